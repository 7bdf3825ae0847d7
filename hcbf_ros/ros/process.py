"""Running a node as a process, so that it has the last word on a signal or an exception."""

import signal
import sys
from collections.abc import Callable
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from hcbf_ros.errors import HcbfError
from hcbf_ros.ros.parameters import parameter_files


def run(make_node: Callable[[], Any], last_word: Callable[[Any, SingleThreadedExecutor], None] | None = None) -> int:
    """Spin until SIGINT, SIGTERM or SIGHUP. rclpy's own handlers would close the context before a stop is sent."""
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup is honoured
            signal.signal(number, lambda received, _: signals.append(received))
    try:
        parameter_files(sys.argv)
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        node = make_node()
    except HcbfError as error:
        print(f"error: {error}", file=sys.stderr)
        rclpy.try_shutdown()
        return 2
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    try:
        while not signals:
            executor.spin_once(timeout_sec=0.2)
    finally:
        if last_word:
            last_word(node, executor)
        executor.shutdown()
        node.destroy_node()
        rclpy.try_shutdown()
    return 0
