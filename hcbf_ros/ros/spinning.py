"""Waiting for a node's work: on a kept wait set where this release of rclpy allows, and else on its executor."""

import os
import time
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

PUBLIC_EXECUTOR = "HCBF_PUBLIC_EXECUTOR"
"""With this environment variable set to 1, only rclpy's own executor is used."""

_HOUSEKEEPING = 0.5  # s between the executor's turns, for what the wait set leaves out, such as events of QoS


class Spinner:
    def __init__(self, node: Node) -> None:
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        self._kept = None if os.environ.get(PUBLIC_EXECUTOR) == "1" else _kept_wait_set(node)
        self._executors_turn = 0.0

    def spin_once(self, seconds: float) -> None:
        """Wait for up to this long, and do some of the work that is due."""
        if self._kept is None:
            self._executor.spin_once(timeout_sec=seconds)
            return
        has_a_request = self._kept.spin_once(round(seconds * 1e9))
        if has_a_request or time.monotonic() >= self._executors_turn:
            self._executor.spin_once(timeout_sec=0)
            self._executors_turn = time.monotonic() + _HOUSEKEEPING

    def shutdown(self) -> None:
        self._kept = None
        self._executor.shutdown()


def _kept_wait_set(node: Node) -> Any:
    try:
        from hcbf_ros.ros.wait_set import KeptWaitSet

        kept = KeptWaitSet(node)
        kept.try_out()
    except (ImportError, AttributeError, TypeError, RuntimeError) as error:
        node.get_logger().warning(f"this version of rclpy is not known ({error}), so the node will take more CPU")
        return None
    return kept
