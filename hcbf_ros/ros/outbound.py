"""Data to rclpy's messages. Every number passes through `float`, since any other type can abort the process."""

import array
import functools
import importlib
from types import SimpleNamespace
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from hcbf_ros.sim import messages


@functools.cache
def message_type(name: str) -> Any:
    """The class for `package/Name`."""
    package, _, kind = name.partition("/")
    return getattr(importlib.import_module(f"{package}.msg"), kind)


def stamp(seconds: float) -> Time:
    return Time(**vars(messages.time(seconds)))


def to_ros(plain: SimpleNamespace, message: Any) -> Any:
    """Copy the fields of one of the simulator's messages into rclpy's."""
    for name, value in vars(plain).items():
        if isinstance(value, SimpleNamespace):
            to_ros(value, getattr(message, name))
        elif isinstance(value, np.ndarray):
            setattr(message, name, array.array(getattr(message, name).typecode, value.tolist()))
        elif isinstance(value, bytes):  # an array of the right type is taken whole, unchecked byte by byte
            setattr(message, name, array.array("B", value))
        elif isinstance(value, list) and value and isinstance(value[0], SimpleNamespace):
            kind = message_type(message.get_fields_and_field_types()[name].removeprefix("sequence<").rstrip(">"))
            setattr(message, name, [to_ros(item, kind()) for item in value])
        else:
            setattr(message, name, value)
    return message


def status(
    name: str, level: bytes, text: str, values: dict[str, Any], reused: DiagnosticStatus | None = None
) -> DiagnosticStatus:
    """`reused` is an earlier one with the same name and keys. Filling it in is much cheaper than making one."""
    message = reused or DiagnosticStatus(name=name, hardware_id=name, values=[KeyValue(key=key) for key in values])
    message.level, message.message = level, text
    for pair, value in zip(message.values, values.values(), strict=True):
        pair.value = f"{value:.6g}" if isinstance(value, float) else str(value)
    return message
