"""A node's parameters: gathered from its files and flags, validated, declared, and changed whole."""

import itertools
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from hcbf_ros.errors import HcbfError, InputError
from hcbf_ros.settings.files import ros_value, settle
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.settings.sections import ParameterFile
from hcbf_ros.settings.spec import Spec
from hcbf_ros.settings.validation import belongs_to_ros, flatten, specs_of_settings, validate

_QOS = "qos_overrides"


def parameter_files(arguments: Sequence[str]) -> list[ParameterFile]:
    """The files named on the command line. One that ROS's parser would reject is refused with the cause."""
    files = [ParameterFile(Path(path)) for path in _following(arguments, "--params-file")]
    rules = (rule.partition(":=") for rule in _following(arguments, "-r", "--remap"))
    new_names = [name for key, _, name in rules if key.endswith(("__node", "__name"))]
    for file in files:
        file.require_ros_syntax(*new_names)
    return files


def read_settings(node: Node, stand_in: str | None = None) -> Settings:
    """The settings of a node made with `automatically_declare_parameters_from_overrides`.

    The simulator also reads the sections of the node named `stand_in`, so that both describe the same robot.
    """
    name = node.get_fully_qualified_name()
    names = [f"{name.rpartition('/')[0]}/{stand_in}", name] if stand_in else [name]
    files = parameter_files(sys.argv)
    in_files = {key for file in files for key in file.values_for(*names)}
    # Files are read as the library reads them, since the releases differ over wildcards. rclpy reads the flags.
    given = {key: p.value for key, p in node.get_parameters_by_prefix("").items() if not belongs_to_ros(key)}
    flagged = _flagged()
    overrides = {key: value for key, value in given.items() if key in flagged or key not in in_files}
    settings, foreign = settle(files, names, overrides, node.get_logger().warning)
    if all(belongs_to_ros(key) or key in foreign for key in (*in_files, *overrides)):
        raise InputError("no parameters were given. Add: --ros-args --params-file FILE")
    if foreign:
        node.get_logger().warning(f"not parameters of this node, and left to other nodes: {', '.join(foreign)}")
    for key in given:
        node.undeclare_parameter(key)
    for key in node.get_parameters_by_prefix(_QOS):  # each subscription declares its own again, as read-only
        node.undeclare_parameter(f"{_QOS}.{key}")
    return settings


def warn_of_unused_overrides(node: Node) -> None:
    """Once the inputs are subscribed to. ROS passes over an override with a mistyped topic in silence."""
    name = node.get_fully_qualified_name()
    given = {key for file in parameter_files(sys.argv) for key in file.values_for(name)} | _flagged()
    unused = sorted(key for key in given if key.startswith(f"{_QOS}.") and not node.has_parameter(key))
    if unused:
        node.get_logger().warning(
            f"no input uses {', '.join(unused)}. The form is {_QOS}./full/topic/name.subscription.reliability"
        )


def declare_settings(node: Node, settings: Settings, apply: Callable[[Settings], None] | None) -> None:
    """Declare every parameter. A change is validated as a whole and passed to `apply`, or is refused."""
    specs, values = specs_of_settings(settings), flatten(settings)
    for name, spec in specs.items():
        node.declare_parameter(
            name, ros_value(values[name]), _descriptor(spec, apply is not None), ignore_override=True
        )

    def on_set(parameters: list[Parameter]) -> SetParametersResult:
        changes = {p.name: p.value for p in parameters if not belongs_to_ros(p.name)}
        try:
            if None in changes.values():
                raise InputError("a parameter cannot be unset")
            if changes and apply is not None:
                apply(validate(values | changes))
                values.update(changes)
        except HcbfError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(on_set)


def _flagged() -> set[str]:
    """The names of the parameters that are set on the command line."""
    return {rule.partition(":=")[0].rpartition(":")[2] for rule in _following(sys.argv, "-p", "--param")}


def _following(arguments: Sequence[str], *flags: str) -> list[str]:
    return [value for flag, value in itertools.pairwise(arguments) if flag in flags]


def _descriptor(spec: Spec, changeable: bool) -> ParameterDescriptor:
    """Typing is dynamic so that 50 will do for 50.0; `Spec.parse` checks the type instead."""
    descriptor = ParameterDescriptor(dynamic_typing=True, read_only=not (spec.live and changeable))
    descriptor.description = f"{spec.description} [{spec.unit}]" if spec.unit else spec.description
    descriptor.additional_constraints = f"{spec.kind}: {spec.allowed()}".rstrip(": ")
    if spec.kind == "double" and spec.allowed():
        descriptor.floating_point_range = [FloatingPointRange(from_value=float(spec.low), to_value=float(spec.high))]
    return descriptor
