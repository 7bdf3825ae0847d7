"""What users can write against, as plain data. `released/surface.json` is this at the last release."""

import argparse
import ast
import dataclasses
import inspect
import json
from pathlib import Path

import hcbf_ros
from hcbf_ros.cli.main import parser
from hcbf_ros.settings.parameters import Settings, Source
from hcbf_ros.settings.spec import specs_of


def signature(function):
    """Name, kind and default of each argument."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def calls():
    found = {}
    for name in hcbf_ros.__all__:
        item = getattr(hcbf_ros, name)
        if inspect.isclass(item) and issubclass(item, Exception | str):
            continue
        found[name] = signature(item)
        for method in vars(item) if inspect.isclass(item) else ():
            if not method.startswith("_") and inspect.isroutine(getattr(item, method)):
                found[f"{name}.{method}"] = signature(getattr(item, method))
    source = (Path(hcbf_ros.__file__).parent / "ros" / "launching.py").read_text(encoding="utf-8")
    for node in ast.parse(source).body:  # read, not imported, so that `launch` need not be installed
        if isinstance(node, ast.FunctionDef) and node.name in ("flag", "is_set", "simulation", "filter_alone"):
            defaults = [None] * (len(node.args.args) - len(node.args.defaults)) + ["given"] * len(node.args.defaults)
            found[f"launching.{node.name}"] = [
                [arg.arg, "POSITIONAL_OR_KEYWORD", default]
                for arg, default in zip(node.args.args, defaults, strict=True)
            ]
    return found


def fields():
    result = hcbf_ros.SafetyFilter.from_config("agv").step([0, 0, 0, 0], [0, 0])
    solution = hcbf_ros.solve_hierarchy([], [0], [-1], [1])
    return {
        "names": list(hcbf_ros.__all__),
        "Result": [field.name for field in dataclasses.fields(result)],
        "Solution": [field.name for field in dataclasses.fields(solution)],
        "Status": [f"{status.name}={status.value}" for status in hcbf_ros.Status],
        "InputError": [kind.__name__ for kind in hcbf_ros.InputError.__mro__],
    }


def parameters():
    specs = specs_of(Settings) | {f"<source>.{name}": spec for name, spec in specs_of(Source).items()}
    keys = ("default", "kind", "unit", "low", "high", "choices", "sizes", "models", "live")
    return {name: {key: getattr(spec, key) for key in keys} for name, spec in specs.items()}


def commands():
    subparsers = next(action for action in parser()._actions if isinstance(action, argparse._SubParsersAction))
    return {
        name: [f"{flag} default={action.default}" for action in sub._actions for flag in action.option_strings]
        + [action.dest for action in sub._actions if not action.option_strings]
        for name, sub in subparsers.choices.items()
    }


def surface():
    return json.loads(
        json.dumps({"calls": calls(), "fields": fields(), "parameters": parameters(), "commands": commands()})
    )
