"""The filter's subscriptions. But for the command's, their callbacks only hand the message to the guard."""

import functools
from collections.abc import Callable
from typing import Any

from rclpy.exceptions import ParameterException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSPolicyKind, QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions
from rclpy.serialization import deserialize_message

from hcbf_ros.errors import InputError
from hcbf_ros.messages import cdr
from hcbf_ros.messages.ports import Port
from hcbf_ros.ros.outbound import message_type
from hcbf_ros.runtime.guard import TF, TF_STATIC, Guard

TF_TYPE = "tf2_msgs/TFMessage"
_TF_DEPTH = 100  # as tf2's own listener has
_OVERRIDABLE = QoSOverridingOptions(
    (QoSPolicyKind.RELIABILITY, QoSPolicyKind.DURABILITY, QoSPolicyKind.HISTORY, QoSPolicyKind.DEPTH)
)


def qos_of(port: Port) -> QoSProfile:
    reliability = ReliabilityPolicy.RELIABLE if port.reliable else ReliabilityPolicy.BEST_EFFORT
    durability = DurabilityPolicy.TRANSIENT_LOCAL if port.latched else DurabilityPolicy.VOLATILE
    return QoSProfile(depth=port.depth, reliability=reliability, durability=durability)


def tf_qos(name: str) -> QoSProfile:
    durability = DurabilityPolicy.TRANSIENT_LOCAL if name == TF_STATIC else DurabilityPolicy.VOLATILE
    return QoSProfile(depth=_TF_DEPTH, durability=durability)


def resolved(node: Node, topic: str) -> str:
    """A topic's full name, after remapping."""
    try:
        return str(node.resolve_topic_name(topic))
    except Exception:  # which type depends on the release
        raise InputError(f"'{topic}' is not a valid topic name: check the parameters that name topics") from None


class Subscriptions:
    def __init__(self, node: Node, guard: Guard, now: Callable[[], float]) -> None:
        self._node, self._guard, self._now = node, guard, now
        self._tried_tf = False
        self.warnings: tuple[str, ...] = ()
        for name, port in guard.ports.items():
            if name != guard.command_name:
                self.subscribe(port, functools.partial(self._on_message, name))

    def subscribe(self, port: Port, callback: Callable[[Any], None]) -> None:
        """With the port's quality of service, but for what `qos_overrides` says."""
        topic = resolved(self._node, port.topic)
        try:
            self._create(port.type, port.topic, callback, qos_of(port), qos_overriding_options=_OVERRIDABLE)
        except (RuntimeError, ValueError, TypeError, AssertionError, ParameterException) as error:
            raise InputError(f"qos_overrides.{topic}.subscription cannot be used: {error}") from None

    def follow_tf_if_wanted(self) -> None:
        """Only once a transform is needed: following a busy /tf in Python is not free."""
        if self._tried_tf or not self._guard.transforms.wanted:
            return
        self._tried_tf = True
        try:
            message_type(TF_TYPE)
        except ImportError:
            self.warnings = ("tf2_msgs is not installed, so a sensor outside the base frame needs its mount parameter",)
            return
        for name in (TF, TF_STATIC):
            self._create(TF_TYPE, f"/{name}", functools.partial(self._on_message, name), tf_qos(name))

    def _create(self, name: str, topic: str, callback: Callable[[Any], None], qos: QoSProfile, **options: Any) -> None:
        kind = message_type(name)

        def on_bytes(data: bytes) -> None:
            callback(cdr.read(name, data) or deserialize_message(data, kind))

        raw = cdr.can_read(name)
        self._node.create_subscription(kind, topic, on_bytes if raw else callback, qos, raw=raw, **options)

    def _on_message(self, name: str, message: Any) -> None:
        self._guard.receive(name, message, self._now())
