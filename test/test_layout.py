import ast
import graphlib
import re
import subprocess
import sys

import pytest
from helpers import ROOT

from hcbf_ros.kernels import KERNELS

PACKAGE = ROOT / "hcbf_ros"
LAYERS = [
    *("kernels", "errors", "arrays", "geometry.plane", "hierarchy", "settings", "geometry", "methods"),
    *("perception.data", "perception.feed", "perception.localization", "perception.sensors", "perception.local_map"),
    *("perception.tracking", "perception.markers", "perception", "messages"),
    *("robots.interface", "robots.odometric", "robots.affine"),
    *("robots.base.braking", "robots.base.safety", "robots.base.shaping", "robots.base.steering", "robots.base"),
    *("robots.ackermann", "robots"),
    *("runtime.decision", "runtime.ports", "runtime.zones", "runtime", "sim", "replay", "report", "nav2", "ros", "cli"),
]
"""A module may import from its own layer and from earlier ones."""
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text(encoding="utf-8"))
    for path in PACKAGE.rglob("*.py")
    if path != PACKAGE / "__init__.py"
}


def imports(module):
    """Every module that one imports, inside functions too."""
    for node in ast.walk(SOURCES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            inner = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in SOURCES else node.module for name in inner)


def layer_of(module):
    """The innermost entry of `LAYERS` that holds a module."""
    return max((layer for layer in LAYERS if f"{module}.".startswith(f"hcbf_ros.{layer}.")), key=len)


@pytest.mark.parametrize("package", ["perception", "robots/base", "runtime"])
def test_each_folder_of_a_large_package_is_a_layer(package):
    folders = {init.parent.relative_to(PACKAGE).as_posix() for init in (PACKAGE / package).glob("*/__init__.py")}
    assert folders
    assert {folder.replace("/", ".") for folder in folders} <= set(LAYERS)


def test_imports_point_up_the_layers_and_only_ros_imports_ros():
    assert len(SOURCES) > 50
    for module in SOURCES:
        layer = layer_of(module)
        for name in imports(module):
            top = name.partition(".")[0]
            if top == "hcbf_ros":
                assert LAYERS.index(layer_of(name)) <= LAYERS.index(layer), f"{module} imports {name}"
            of_ros = re.fullmatch(r"rclpy|tf2_ros|bondpy|launch.*|.*_msgs|.*_srvs", top)
            assert layer == "ros" or not of_ros, f"{module} imports {name}"


def test_the_gate_depends_on_no_steering_shaping_or_solver():
    reached, waiting = set(), ["hcbf_ros.robots.base.safety.gate"]
    while waiting:
        reached.add(module := waiting.pop())
        if layer_of(module) != "settings":  # which imports the solvers only to list their names
            waiting += set(imports(module)) & set(SOURCES) - reached
    assert "hcbf_ros.robots.base.safety.stopping" in reached
    assert [name for name in reached if re.search(r"\.(steering\.|shaping|suggester|hierarchy)", name)] == []


def test_no_imports_go_round_in_a_circle():
    order = graphlib.TopologicalSorter({module: set(imports(module)) & set(SOURCES) for module in SOURCES})
    assert set(order.static_order()) == set(SOURCES)


def test_only_the_tables_and_the_parameters_know_a_models_name():
    def reads_the_name(node):
        """Other than to print it."""
        printed = {id(part.value) for part in ast.walk(node) if isinstance(part, ast.FormattedValue)}
        return any(
            (
                isinstance(part, ast.Attribute)
                and ast.unparse(part).endswith("settings.model")
                and id(part) not in printed
            )
            or (isinstance(part, ast.Name) and part.id in ("BASES", "PLANAR", "MODELS"))
            for part in ast.walk(node)
        )

    knowing = {module.removeprefix("hcbf_ros.") for module, tree in SOURCES.items() if reads_the_name(tree)}
    knowing.discard("settings.validation")  # which passes it on, to pick the declarations
    assert knowing == {"settings.parameters", "settings.models", "robots.kinds", "sim.plants.kinds"}


def test_each_kernel_comes_after_those_that_it_imports():
    for index, kernel in enumerate(KERNELS):
        assert set(imports(kernel)) & set(KERNELS) <= set(KERNELS[:index]), kernel


def test_every_module_that_uses_cython_is_compiled():
    assert {module for module in SOURCES if "cython" in imports(module)} == set(KERNELS)


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_kernels_loops_are_all_nogil_so_that_the_build_refuses_an_untyped_variable(kernel):
    looping = [
        function
        for function in ast.walk(SOURCES[kernel])
        if isinstance(function, ast.FunctionDef)
        and any(isinstance(node, ast.For | ast.While | ast.comprehension) for node in ast.walk(function))
    ]
    assert [one.name for one in looping if "cython.nogil" not in map(ast.unparse, one.decorator_list)] == []
    assert not [name for name in imports(kernel) if name.startswith("hcbf_ros.settings")]


def test_no_type_check_is_waived():
    assert [path for path in PACKAGE.rglob("*.py") if "type: ignore" in path.read_text(encoding="utf-8")] == []


def test_the_library_and_the_offline_commands_load_neither_ros_nor_extras():
    heavy = {"rclpy", "matplotlib", "sympy", "rosbags"}
    code = f"import sys, hcbf_ros.cli.main; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True, cwd=ROOT).strip() == "set()"


@pytest.mark.parametrize("page", ["README.md", "docs/getting-started.md"])
def test_an_example_prints_what_its_page_shows(capsys, page):
    examples = re.findall(r"```python\n([^`]*)```\s*```text\n([^`]*)```", (ROOT / page).read_text(encoding="utf-8"))
    assert examples
    for code, output in examples:
        exec(code, {})
        assert capsys.readouterr().out == output
