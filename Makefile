PYTHON ?= python3
VENV ?= .venv
# jazzy or kilted: pinned wheels of that release. system: the ROS 2 that is sourced. none: no ROS at all.
ROS ?= $(if $(ROS_DISTRO),system,jazzy)
# Further requirements, such as PINS="numpy==1.21.*".
PINS ?=
CONFIG ?= agv
# Test processes. The ROS tests mostly wait, so there can be more of these than cores.
JOBS ?= 4

# Our arrays are small, and BLAS's threads only get in each other's way.
export OPENBLAS_NUM_THREADS = 1
export ROS_AUTOMATIC_DISCOVERY_RANGE = LOCALHOST
# The ROS wheels set their library path at start, unless this says that another environment's already did.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE
# The tests start many Python processes, and each would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

COMMA := ,
EXTRAS := plot,maps,sympy,bags,test$(if $(filter jazzy kilted,$(ROS)),$(COMMA)$(ROS))
READY := $(VENV)/ready-$(ROS)$(ROS_DISTRO)
PIP := -m pip install --quiet --disable-pip-version-check
CBFPY := .venv-cbfpy

.PHONY: setup demo test test-interpreted test-gate lint bench

# Compiles the kernels, if any has changed.
setup: $(READY)
	@$(VENV)/bin/python setup.py --quiet build_ext --inplace

# On a system ROS, numpy and scipy stay the system's, which its compiled packages were built against.
$(READY): setup.py setup.cfg
	$(PYTHON) -m venv --clear $(if $(filter system,$(ROS)),--system-site-packages) $(VENV)
	$(VENV)/bin/python $(PIP) --upgrade pip
	$(VENV)/bin/python $(PIP) setuptools
	$(VENV)/bin/python $(PIP) --editable '.[$(EXTRAS)]' $(foreach pin,$(PINS),'$(pin)')
	touch $@

demo: setup
	$(VENV)/bin/hcbf demo $(CONFIG)

test: setup
	$(VENV)/bin/python -m pytest --numprocesses $(JOBS) --dist worksteal $(TESTS)

test-interpreted: setup
	sed '/^#/d' test/interpreted.txt | HCBF_INTERPRETED=1 xargs $(VENV)/bin/python -m pytest --numprocesses $(JOBS)

# Coverage cannot see into compiled code, so the gate's own tests run interpreted. Every branch must be taken.
test-gate: setup
	HCBF_INTERPRETED=1 $(VENV)/bin/python -m coverage run -m pytest test/robots/base/safety/test_clauses.py
	$(VENV)/bin/python -m coverage report

lint: setup
	$(VENV)/bin/python $(PIP) 'ruff==0.17.*' 'mypy==2.4.*' types-PyYAML
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

$(CBFPY)/ready:
	$(PYTHON) -m venv --clear $(CBFPY)
	$(CBFPY)/bin/python $(PIP) cbfpy==0.1.0 elastiqp==0.2.0
	touch $@

bench: setup $(CBFPY)/ready
	for name in speed models; do $(VENV)/bin/python benchmarks/$$name.py $(CBFPY)/bin/python || exit; done
	for name in paper sweep ticks node load soak errands; do $(VENV)/bin/python benchmarks/$$name.py || exit; done
	$(VENV)/bin/python benchmarks/campaign.py --hours 6 --first-seed 30000
ifdef DATA
	for name in drives clouds cars barn crowd road; do $(VENV)/bin/python benchmarks/$$name.py '$(DATA)' || exit; done
else
	@echo "For the benchmarks on public data, add DATA=folder: see docs/benchmarks.md."
endif
	$(VENV)/bin/python benchmarks/nav2.py
