"""The real setup.py and `hcbf_ros.kernels`, on a package of two small kernels; and what users are told."""

import os
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import zipfile

import pytest
from helpers import ROOT

from hcbf_ros import kernels

KERNEL = """
import cython

@cython.cfunc
@cython.nogil
def _sum(count: cython.int) -> cython.double:
    total = 0.0
    for _ in range(count):
        total += 1.0
    return total

def answer():
    return _sum(3), cython.compiled
"""
CALLER = """
import cython
from hcbf_ros.first import _sum

def twice():
    return 2 * _sum(3)
"""
EDITED = KERNEL.replace("+= 1.0", "+= 2.0")
UNTYPED = KERNEL.replace("count: cython.int", "count")
IN_PLACE = ("setup.py", "--quiet", "build_ext", "--inplace")
NO_COMPILER = {"CC": "absent-compiler"}
NO_HEADERS = {"CFLAGS": "-nostdinc"}


def python(folder, *words, **variables):
    environment = os.environ | {"PYTHONPATH": str(folder), "PYTHONDONTWRITEBYTECODE": "1", kernels.INTERPRETED: ""}
    command = [sys.executable, *map(str, words)]
    return subprocess.run(command, cwd=folder, env=environment | variables, capture_output=True, text=True, timeout=300)


def build(folder, *words, **variables):
    done = python(folder, *(words or IN_PLACE), **variables)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def answer(folder, **variables):
    """What the first kernel computes and whether it is compiled; and what the user is told."""
    code = "from hcbf_ros import first, kernels; print(first.answer()); print(kernels.why_interpreted())"
    return build(folder, "-c", code, **variables).stdout.splitlines()


def binaries(folder):
    return {path.name: path.stat().st_mtime_ns for path in sorted(folder.glob("hcbf_ros/*.so"))}


def make_project(folder):
    (package := folder / "hcbf_ros").mkdir(parents=True)
    for name in ("setup.py", "package.xml"):
        shutil.copy2(ROOT / name, folder)
    shutil.copytree(ROOT / "resource", folder / "resource")
    ours = (ROOT / "hcbf_ros" / "kernels.py").read_text(encoding="utf-8")
    (package / "kernels.py").write_text(ours + '\nKERNELS = ("hcbf_ros.first", "hcbf_ros.second")\n', encoding="utf-8")
    (package / "__init__.py").write_text("from hcbf_ros import kernels\n")
    (package / "first.py").write_text(KERNEL)
    (package / "second.py").write_text(CALLER)
    return folder


@pytest.fixture
def project(tmp_path):
    return make_project(tmp_path / "project")


@pytest.fixture(scope="module")
def built_once(tmp_path_factory):
    compiler = os.environ.get("CC") or sysconfig.get_config_var("CC")
    if not shutil.which(compiler.split()[0]) or not os.path.isfile(f"{sysconfig.get_path('include')}/Python.h"):
        pytest.skip("there is no C compiler, or Python has no headers")
    build(folder := make_project(tmp_path_factory.mktemp("built")))
    return folder


@pytest.fixture
def built(built_once, tmp_path):
    return shutil.copytree(built_once, tmp_path / "project")


def test_a_build_with_no_change_does_nothing(built):
    before = binaries(built)
    assert len(before) == 1 and answer(built) == ["(3.0, True)", ""]
    (built / "hcbf_ros" / "first.py").touch()
    assert build(built).stdout == "" and binaries(built) == before


def test_an_edited_kernel_is_not_shadowed_nor_called_in_its_old_form(built):
    (old,), source = binaries(built), built / "hcbf_ros" / "first.py"
    source.write_text(EDITED)
    os.utime(source, (1e9, 1e9))  # older than its binary, as after unpacking an archive
    result, told = answer(built)
    twice = "-c", "from hcbf_ros.second import twice; print(twice())"
    assert (
        result == "(6.0, False)" and "edited since the last build" in told and build(built, *twice).stdout == "12.0\n"
    )
    build(built)
    assert answer(built) == ["(6.0, True)", ""] and build(built, *twice).stdout == "12.0\n"
    assert len(now := binaries(built)) == 1 and old not in now


def test_a_name_that_two_kernels_define_fails_the_build(project):
    (project / "hcbf_ros" / "second.py").write_text(KERNEL)
    done = python(project, *IN_PLACE)
    assert done.returncode == 1 and "hcbf_ros/second.py both define _sum" in done.stderr


def test_another_pythons_binary_stays_until_its_source_changes(built):
    stem, digest, *_ = next(iter(binaries(built))).split(".")
    present, old = (built / "hcbf_ros" / f"{stem}.{one}.cpython-39-x86_64-linux-gnu.so" for one in (digest, "0" * 12))
    present.touch()
    old.touch()
    build(built)
    assert present.exists() and not old.exists()


def test_the_variable_switches_the_binaries_off(built):
    result, told = answer(built, HCBF_INTERPRETED="1")
    assert result == "(3.0, False)" and "HCBF_INTERPRETED=1" in told and "gcc" not in told


def test_installing_over_an_install_leaves_no_old_binary(built, tmp_path):
    target = tmp_path / "installed"
    build(built, "setup.py", "install_lib", "--install-dir", target)
    (built / "hcbf_ros" / "first.py").write_text(EDITED)
    build(built, "setup.py", "install_lib", "--install-dir", target)
    assert answer(target) == ["(6.0, True)", ""] and len(binaries(target)) == 1
    assert len(list(built.glob("build/lib*/hcbf_ros/*.so"))) == 1  # from which a wheel is packed


def test_a_script_beside_the_clone_imports_the_editable_install(built, tmp_path):
    pytest.importorskip("wheel", reason="older setuptools needs the wheel package for an editable install")
    clone = built.rename(tmp_path / "hcbf_ros")
    shutil.copy2(ROOT / "setup.cfg", clone)
    build(clone, "-c", "from setuptools import build_meta; build_meta.build_editable('dist')")
    with zipfile.ZipFile(next(clone.glob("dist/*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    (tmp_path / "script.py").write_text(
        "import site; site.addsitedir('site'); import hcbf_ros; print(hcbf_ros.__file__)"
    )
    assert build(tmp_path, "-S", "script.py").stdout.strip() == str(clone / "hcbf_ros" / "__init__.py")


def test_an_sdist_holds_sources_only(built):
    build(built, "setup.py", "sdist")
    with tarfile.open(next(built.glob("dist/*.tar.gz"))) as archive:
        names = [name.partition("/")[2] for name in archive.getnames()]
    assert {"hcbf_ros/first.py", "package.xml"} <= set(names)
    assert not [name for name in names if name.endswith((".c", ".so"))]


@pytest.mark.parametrize("lack", [NO_COMPILER, NO_HEADERS], ids=["compiler", "headers"])
def test_without_the_tools_for_c_it_builds_and_runs_interpreted(project, lack):
    assert "apt install gcc python3-dev" in build(project, **lack).stderr
    result, told = answer(project)
    assert result == "(3.0, False)" and "not compiled" in told and "apt install gcc" in told


@pytest.mark.parametrize("lack", [{}, NO_COMPILER], ids=["with a compiler", "without"])
def test_an_untyped_variable_fails_the_build(project, lack):
    (project / "hcbf_ros" / "first.py").write_text(UNTYPED)
    done = python(project, *IN_PLACE, **lack)
    assert done.returncode == 1 and "without gil" in done.stderr and "hcbf_ros/first.py:" in done.stderr


def test_an_error_in_a_kernels_c_is_not_taken_for_a_missing_compiler(built):
    (built / "hcbf_ros" / "first.py").write_text(EDITED)
    done = python(built, *IN_PLACE, CFLAGS="-DPyInit_compiled=1")
    assert done.returncode == 1 and "interpreted" not in done.stderr


@pytest.mark.parametrize(
    ("cython", "found"), [("raise ImportError", "has none"), ("__version__ = '0.29.28'", "has 0.29.28")]
)
def test_a_missing_or_old_cython_is_told_in_one_line(project, cython, found):
    (project / "Cython.py").write_text(cython)
    assert build(project, "setup.py", "--name").stdout.strip().replace("-", "_") == "hcbf_ros"  # as colcon reads it
    for words, code in ((IN_PLACE, 1), (("-c", "import hcbf_ros.first"), 2)):
        done = python(project, *words)
        assert done.returncode == code and "Traceback" not in done.stderr
        assert f'{found}: pip install "Cython>={kernels.OLDEST_CYTHON}"' in done.stderr


@pytest.mark.parametrize("page", ["pyproject.toml", "README.md"])
def test_one_oldest_cython_is_asked_for(page):
    assert f'"Cython>={kernels.OLDEST_CYTHON}"' in (ROOT / page).read_text(encoding="utf-8")


def test_check_says_how_the_kernels_run(hcbf, tmp_path):
    assert (kernels.why_interpreted() or "compiled") in hcbf("check", "diff_drive")[1]
    for name in ("hcbf_ros", "config"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("*.so"))
    told = build(tmp_path, "-m", "hcbf_ros.cli", "check", "diff_drive").stdout
    assert "run interpreted" in told and "apt install gcc python3-dev" in told and "is valid" in told


def test_the_node_says_that_it_runs_interpreted_and_still_filters(graph, monkeypatch):
    monkeypatch.setenv(kernels.INTERPRETED, "1")
    graph.start("diff_drive", source_timeout=30.0, cmd_timeout=30.0, rate=2.0)  # however slow this machine is
    _, status, *_ = graph.driving(ahead=0.25)
    graph.until(lambda: status["limiting"] == "/scan")
    assert graph.log.read_text().count("kernels run interpreted") == 1
