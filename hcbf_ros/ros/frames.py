"""Transforms from TF, where tf2_ros is installed. A look-up never waits."""

from typing import Any

from rclpy.node import Node
from rclpy.time import Time

from hcbf_ros.arrays import Array
from hcbf_ros.ros import inbound


class Frames:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._buffer: Any = None
        self._tried = False
        self.warning = ""

    def lookup(self, target: str, source: str, stamp: float, timeout: float) -> Array | None:
        """The transform at `stamp`; else the latest, unless that is more than `timeout` older."""
        if not self._tried:
            self._listen()
        if self._buffer is None:
            return None
        for time in (Time(nanoseconds=max(round(stamp * 1e9), 0)), Time()):
            try:
                found = self._buffer.lookup_transform_core(target, source, time)
            except self._unavailable:
                continue
            age = stamp - (inbound.seconds(found.header.stamp) or stamp)  # a static transform has no stamp
            return inbound.transform(found.transform) if age <= timeout else None
        return None

    def forget(self) -> None:
        """After the clock jumped back, TF would ignore all new data as old. Static transforms stay."""
        if self._buffer is not None:
            self._buffer.clear()

    def _listen(self) -> None:
        """Only once a transform is needed: following a busy /tf in Python is not free."""
        self._tried = True
        try:
            import tf2_ros
        except ImportError:
            self.warning = "tf2_ros is not installed, so a sensor outside the base frame needs its mount parameter"
            return
        self._buffer, self._unavailable = tf2_ros.Buffer(), tf2_ros.TransformException
        self._listener = tf2_ros.TransformListener(self._buffer, self._node)
