"""What users can write against, as plain data. Each folder of `released/` holds this for one release.

To freeze a release, put its configs and launch files in a new folder there, and copy the last release's other files.
Then, with ROS, `launch_ros` and every type in `OPTIONAL_TYPES`, and with that release's package on the path:
`python test/support/surface.py test/released/COMMIT`.
"""

import argparse
import ast
import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import os
import runpy
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import hcbf_ros
from hcbf_ros.cli.main import main, parser
from hcbf_ros.settings.monitor import SubPolygon, Zone
from hcbf_ros.settings.parameters import Settings, Source
from hcbf_ros.settings.spec import specs_of

# The manual's. The other members of `Guard` and of its decision are internal.
GUARD = ("from_config", "receive", "tick", "clear_memory")
DECISION = ("command", "state", "reason", "warnings")
# Which keys these have depends on what happened in the run.
TALLIES = ("ticks", "seconds", "solver_share")
# rclpy adds more services, and which depends on its release.
OF_RCLPY = ("get_type_description", "get_logger_levels", "set_logger_levels")
# The wheels lack these packages, and only some releases of Nav2 have `Toggle`. The nodes run without them.
OPTIONAL_TYPES = (
    "bond/msg/Status",
    "nav2_msgs/msg/CollisionMonitorState",
    "nav2_msgs/srv/Toggle",
    "tf2_msgs/msg/TFMessage",
)
# The shipped configs that are run with the simulator, and the users' own files that are run without it.
SIMULATED = ("diff_drive", "omni", "ackermann", "walkers", "clouds", "agv", "double_integrator", "acc")
USERS_FILES = ("monitor", "managed")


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
        if item is hcbf_ros.Guard:
            found |= {f"Guard.{method}": signature(getattr(item, method)) for method in GUARD}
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
    decision = hcbf_ros.Guard.from_config("diff_drive").tick(0.0)
    return {
        "names": list(hcbf_ros.__all__),
        "Decision": [name for name in DECISION if hasattr(decision, name)],
        "Result": [field.name for field in dataclasses.fields(result)],
        "Solution": [field.name for field in dataclasses.fields(solution)],
        "Status": [f"{status.name}={status.value}" for status in hcbf_ros.Status],
        "InputError": [kind.__name__ for kind in hcbf_ros.InputError.__mro__],
    }


def parameters():
    specs = specs_of(Settings) | {f"<source>.{name}": spec for name, spec in specs_of(Source).items()}
    specs |= {f"<zone>.{name}": spec for name, spec in specs_of(Zone).items()}
    specs |= {f"<zone>.<sub_polygon>.{name}": spec for name, spec in specs_of(SubPolygon).items()}
    keys = ("default", "kind", "unit", "low", "high", "choices", "sizes", "models", "live")
    return {name: {key: getattr(spec, key) for key in keys} for name, spec in specs.items()}


def commands():
    subparsers = next(action for action in parser()._actions if isinstance(action, argparse._SubParsersAction))
    return {
        name: [f"{flag} default={action.default}" for action in sub._actions for flag in action.option_strings]
        + [action.dest for action in sub._actions if not action.option_strings]
        for name, sub in {"hcbf": parser(), **subparsers.choices}.items()
    }


def surface():
    return json.loads(
        json.dumps({"calls": calls(), "fields": fields(), "parameters": parameters(), "commands": commands()})
    )


def keys_of(data, prefix=""):
    """Every key of a JSON value, as a path."""
    if isinstance(data, list):
        return sorted({key for item in data for key in keys_of(item, prefix)})
    if not isinstance(data, dict):
        return []
    inner = (path for key, value in data.items() if key not in TALLIES for path in keys_of(value, f"{prefix}{key}/"))
    return sorted([*(prefix + key for key in data), *inner])


def json_keys(*words):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        assert main([*map(str, words), "--json"]) == 0
    return keys_of(json.loads(output.getvalue()))


def outputs(config, folder):
    """The JSON keys and CSV columns of the offline commands."""
    words = [config, "-p", "sim_duration:=0.1"]
    return {
        "sim": json_keys("sim", *words, "--csv", folder / "run.csv"),
        "compare": json_keys("compare", *words),
        "csv": (folder / "run.csv").read_text(encoding="utf-8").splitlines()[0].split(","),
    }


def demo_keys(config):
    command = [sys.executable, "-m", "hcbf_ros.cli", "demo", config, "-p", "sim_duration:=0.5", "--json"]
    return keys_of(json.loads(subprocess.run(command, stdout=subprocess.PIPE, timeout=120).stdout))


def file_of(saved, case):
    return saved / f"{case}.yaml" if case in USERS_FILES else saved / "config" / f"{case}.yaml"


def guard_inputs(path):
    """The names that `Guard.receive` takes, with the type of each."""
    return {name: port.type for name, port in hcbf_ros.Guard.from_config(path).ports.items()}


def launch_arguments(path):
    description = runpy.run_path(str(path))["generate_launch_description"]()
    return {
        argument.name: "".join(part.text for part in argument.default_value)
        for argument in description.get_launch_arguments()
    }


def is_installed(kind):
    module, _, name = kind.replace("/", ".").rpartition(".")
    try:
        return hasattr(importlib.import_module(module), name)
    except ImportError:
        return False


def optional_type_of(line):
    """The one of `OPTIONAL_TYPES` that a line of the wiring needs, or None."""
    return next((word for word in line.split() if word in OPTIONAL_TYPES), None)


def manage(graph):
    """Does what makes the filter open its last topics: it forms a bond once activated, and reads TF once it must."""
    from lifecycle_msgs.msg import Transition

    graph.robot(frame="laser")
    assert graph.transition(Transition.TRANSITION_CONFIGURE) == (True, "inactive")
    assert graph.transition(Transition.TRANSITION_ACTIVATE) == (True, "active")


def promises_of_subscriber(graph, node, topic):
    """The publishers that it can hear. A later release may hear more of them."""
    from rclpy.qos import DurabilityPolicy, ReliabilityPolicy

    for info in graph.node.get_subscriptions_info_by_topic(topic):
        if info.node_name == node:
            if info.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT:
                yield "hears best effort"
            yield (
                "hears latched" if info.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL else "hears volatile"
            )


def watch_nodes(graph, saved, case):
    """Starts the nodes on a saved file. Returns a function that lists their topics, services and status keys so far."""
    from diagnostic_msgs.msg import DiagnosticStatus

    if case == "custom":
        graph.start(None, model="custom", system=f"{saved}/custom.py:cart")
    else:
        graph.start(file_of(saved, case))
    if case in SIMULATED:
        graph.start(file_of(saved, case), node="simulator_node")
    names = ["safety_filter", "simulator"] if case in SIMULATED else ["safety_filter"]
    statuses = {name: graph.listen(DiagnosticStatus, f"{name}/status") for name in names}
    graph.until(lambda: all(statuses.values()) and set(names) <= set(graph.node.get_node_names()))
    if case == "managed":
        manage(graph)

    def wiring():
        found = {f"{name} reports {pair.key}" for name, heard in statuses.items() for pair in heard[0].values}
        for node in names:
            for role in ("subscriber", "publisher", "service"):
                for name, (kind, *_) in getattr(graph.node, f"get_{role}_names_and_types_by_node")(node, "/"):
                    if not name.endswith(OF_RCLPY):
                        found.add(line := f"{node} {role} {name} {kind}")
                    if role == "subscriber":
                        found |= {f"{line} {promise}" for promise in promises_of_subscriber(graph, node, name)}
        return found

    return wiring


def freeze(saved, folder):
    from bags import record
    from ros_graph import Graph

    from hcbf_ros.ros.isolation import local_only

    if missing := [kind for kind in OPTIONAL_TYPES if not is_installed(kind)]:
        sys.exit(f"the surface would be incomplete without {', '.join(missing)}")
    frozen = surface() | {
        "inputs": {case: guard_inputs(file_of(saved, case)) for case in (*SIMULATED, *USERS_FILES)},
        "outputs": {path.stem: outputs(path, folder) for path in sorted(saved.glob("config/*.yaml"))},
        "launch": {path.name: launch_arguments(path) for path in sorted(saved.glob("launch/*.py"))},
        "json": {"replay": json_keys("replay", record.__wrapped__(folder)())},
        "wiring": {},
    }
    for domain, case in enumerate((*SIMULATED, *USERS_FILES, "custom"), 201):
        os.environ.update(local_only(), ROS_DOMAIN_ID=str(domain))
        with Graph(folder) as graph:
            wiring = watch_nodes(graph, saved, case)
            discovered = time.monotonic() + 3
            graph.until(lambda: time.monotonic() > discovered)  # noqa: B023
            frozen["wiring"][case] = sorted(wiring())
    frozen["json"]["demo"] = demo_keys(saved / "config" / "diff_drive.yaml")
    groups = (
        f' "{group}": {{\n' + ",\n".join(f'  "{name}": {json.dumps(one)}' for name, one in items.items()) + "\n }"
        for group, items in frozen.items()
    )
    (saved / "surface.json").write_text("{\n" + ",\n".join(groups) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        freeze(Path(sys.argv[1]).resolve(), Path(scratch))
