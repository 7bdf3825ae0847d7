"""Running a node as a process, so that it has the last word on a signal or an exception."""

import gc
import signal
import sys
from collections.abc import Callable
from typing import Any

import rclpy
from rclpy.signals import SignalHandlerOptions

from hcbf_ros.errors import HcbfError
from hcbf_ros.ros.parameters import parameter_files
from hcbf_ros.ros.spinning import Spinner


def run(make_node: Callable[[], Any], last_word: Callable[[Any, Spinner], None] | None = None) -> int:
    """Spin until SIGINT, SIGTERM or SIGHUP. rclpy's own handlers would close the context before a stop is sent."""
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup is honoured
            signal.signal(number, lambda received, _: signals.append(received))
    try:
        return _spin(make_node, last_word, signals)
    finally:
        # The middleware's threads end only once the node is freed. They should not still run while Python exits.
        gc.unfreeze()
        gc.collect()
        rclpy.try_shutdown()


def _spin(make_node: Callable[[], Any], last_word: Callable[[Any, Spinner], None] | None, signals: list[int]) -> int:
    try:
        parameter_files(sys.argv)
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        node = make_node()
    except HcbfError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    spinner = Spinner(node)
    gc.freeze()  # what start-up has made stays, so the collector need not walk through it again and again
    try:
        while not signals:
            spinner.spin_once(0.2)
    finally:
        if last_word:
            last_word(node, spinner)
        spinner.shutdown()
        node.destroy_node()
    return 0
