import ast
import re
import subprocess
import sys

from helpers import ROOT

LAYERS = ["errors", "arrays", "hierarchy", "settings", "control", "runtime", "sim", "report", "ros", "cli"]


def test_imports_point_up_the_layers_and_only_ros_imports_ros():
    files = [path for path in (ROOT / "hcbf_ros").rglob("*.py") if path != ROOT / "hcbf_ros" / "__init__.py"]
    assert len(files) > 50
    for path in files:
        layer = path.relative_to(ROOT / "hcbf_ros").parts[0].removesuffix(".py")
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        names = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
        for name in names + [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]:
            top, _, rest = name.partition(".")
            if top == "hcbf_ros":
                assert LAYERS.index(rest.split(".")[0]) <= LAYERS.index(layer), f"{path} imports {name}"
            assert layer == "ros" or not re.fullmatch(r"rclpy|tf2_ros|launch.*|.*_msgs", top), f"{path} imports {name}"


def test_the_library_and_the_offline_commands_load_neither_ros_nor_extras():
    heavy = {"rclpy", "matplotlib", "sympy", "rosbags"}
    code = f"import sys, hcbf_ros.cli.main; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True, cwd=ROOT).strip() == "set()"


def test_the_readmes_example_prints_what_it_shows(capsys):
    code, output = re.search(
        r"```python\n(.*?)```\s*```text\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.S
    ).groups()
    exec(code, {})
    assert capsys.readouterr().out == output
