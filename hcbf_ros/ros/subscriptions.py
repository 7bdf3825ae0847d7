"""The filter's subscriptions, other than the command's. Their callbacks only hand the message to the guard."""

import functools
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from hcbf_ros.messages.ports import Port
from hcbf_ros.ros.outbound import message_type
from hcbf_ros.runtime.guard import TF, TF_STATIC, Guard

TF_TYPE = "tf2_msgs/TFMessage"
_TF_DEPTH = 100  # as tf2's own listener has


def qos_of(port: Port) -> QoSProfile:
    reliability = ReliabilityPolicy.RELIABLE if port.reliable else ReliabilityPolicy.BEST_EFFORT
    return QoSProfile(depth=port.depth, reliability=reliability)


def tf_qos(name: str) -> QoSProfile:
    durability = DurabilityPolicy.TRANSIENT_LOCAL if name == TF_STATIC else DurabilityPolicy.VOLATILE
    return QoSProfile(depth=_TF_DEPTH, durability=durability)


class Subscriptions:
    def __init__(self, node: Node, guard: Guard, now: Callable[[], float]) -> None:
        self._node, self._guard, self._now = node, guard, now
        self._tried_tf = False
        self.warnings: tuple[str, ...] = ()
        for name, port in guard.robot.ports.items():
            self._subscribe(name, port.type, port.topic, qos_of(port))

    def follow_tf_if_wanted(self) -> None:
        """Only once a transform is needed: following a busy /tf in Python is not free."""
        if self._tried_tf or not self._guard.transforms.wanted:
            return
        self._tried_tf = True
        try:
            for name in (TF, TF_STATIC):
                self._subscribe(name, TF_TYPE, f"/{name}", tf_qos(name))
        except ImportError:
            self.warnings = ("tf2_msgs is not installed, so a sensor outside the base frame needs its mount parameter",)

    def _subscribe(self, name: str, kind: str, topic: str, qos: QoSProfile) -> None:
        self._node.create_subscription(message_type(kind), topic, functools.partial(self._on_message, name), qos)

    def _on_message(self, name: str, message: Any) -> None:
        self._guard.receive(name, message, self._now())
