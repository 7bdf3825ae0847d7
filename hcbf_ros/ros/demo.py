"""The two nodes as processes on real topics, watched from a third."""

import contextlib
import math
import os
import signal
import statistics
import subprocess
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from hcbf_ros.errors import HcbfError
from hcbf_ros.robots.kinds import build_robot
from hcbf_ros.ros.isolation import OWN_REMAPPINGS, local_only
from hcbf_ros.ros.outbound import message_type
from hcbf_ros.settings.files import FILTER_NODE, SIMULATOR_NODE
from hcbf_ros.settings.parameters import Settings

_PATIENCE = 30.0  # s without simulated time moving on


@contextlib.contextmanager
def node_process(module: str, ros_arguments: Sequence[str], **options: Any) -> Iterator["subprocess.Popen[bytes]"]:
    """One of our nodes, which is asked to end, and then made to, when the block does."""
    process = subprocess.Popen(
        [sys.executable, "-m", f"hcbf_ros.ros.{module}", "--ros-args", *ros_arguments], **options
    )
    try:
        yield process
    finally:
        process.send_signal(signal.SIGINT)
        try:
            process.wait(10)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


class _Watch:
    def __init__(self, node: Any, settings: Settings) -> None:
        self.plant: dict[str, float] = {}
        self.state, self.commands, self.first, self.last = "", 0, math.nan, math.nan
        self.solve_times: deque[float] = deque(maxlen=100_000)
        node.create_subscription(DiagnosticStatus, f"{SIMULATOR_NODE}/status", self._on_plant, 10)
        node.create_subscription(DiagnosticStatus, f"{FILTER_NODE}/status", self._on_filter, 100)
        output = build_robot(settings).command_out
        node.create_subscription(message_type(output.type), output.topic, self._on_command, 100)

    def _on_plant(self, message: Any) -> None:
        self.plant = {pair.key: float(pair.value) for pair in message.values}

    def _on_filter(self, message: Any) -> None:
        values = {pair.key: pair.value for pair in message.values}
        self.state = values["state"]
        if values["finished_by"]:
            self.solve_times.append(float(values["solve_time"]))

    def _on_command(self, _: Any) -> None:
        self.last = time.monotonic()
        self.commands, self.first = self.commands + 1, self.first if self.commands else self.last


def run_demo(
    settings: Settings, ros_arguments: Sequence[str], namespace: str, show: Callable[[str], None]
) -> dict[str, Any]:
    """Run until arrival, contact or `sim_duration`; or, where someone else drives, until Ctrl-C."""
    os.environ.update(local_only())
    rules = [word for source, target in OWN_REMAPPINGS for word in ("-r", f"{source}:={target}")]
    arguments = [*ros_arguments, "-r", f"__ns:=/{namespace}", *rules, "--log-level", "error"]
    with contextlib.ExitStack() as stack:
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        stack.callback(rclpy.try_shutdown)
        node, executor = rclpy.create_node("demo", namespace=namespace), SingleThreadedExecutor()
        stack.callback(node.destroy_node)
        executor.add_node(node)
        watch = _Watch(node, settings)
        processes = {
            name: stack.enter_context(node_process(name, arguments)) for name in ("simulator_node", "filter_node")
        }
        elapsed, progressed = 0.0, time.monotonic()
        try:
            while not _over(watch.plant, settings):
                executor.spin_once(timeout_sec=0.1)
                for name, process in processes.items():
                    if process.poll() is not None:
                        raise HcbfError(f"{name} ended with code {process.returncode}")
                if watch.plant.get("time", 0.0) > elapsed:
                    elapsed, progressed = watch.plant["time"], time.monotonic()
                    figures = (
                        f"{key} {watch.plant[key]:.2f} m"
                        for key in ("distance", "clearance")
                        if math.isfinite(watch.plant[key])
                    )
                    show(", ".join([f"{elapsed:.1f} s", *figures, watch.state]))
                elif settings.sim_nominal and time.monotonic() - progressed > _PATIENCE:
                    raise HcbfError(
                        f"the nodes exchanged no commands for {_PATIENCE:g} s; is loopback traffic blocked?"
                    )
        except KeyboardInterrupt:
            if settings.sim_nominal or not watch.plant:
                raise
    return {
        "duration": watch.plant["time"],
        "arrival": watch.plant["arrival"],
        "final_distance": watch.plant["distance"],
        "least_clearance": watch.plant["least_clearance"],
        "rate": (watch.commands - 1) / (watch.last - watch.first) if watch.commands > 1 else None,
        "solve_time_median": statistics.median(watch.solve_times) if watch.solve_times else None,
    }


def _over(plant: dict[str, float], settings: Settings) -> bool:
    if not plant or not settings.sim_nominal:
        return False
    return plant["time"] >= settings.sim_duration or not math.isnan(plant["arrival"]) or plant["least_clearance"] <= 0
