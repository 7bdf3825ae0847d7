"""The node's delay beside a bare relay, and its memory."""

import contextlib
import math
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import rclpy
from common import header, resident_megabytes, row
from geometry_msgs.msg import Twist, Vector3
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan

from hcbf_ros.ros.demo import node_process
from hcbf_ros.ros.isolation import local_only
from hcbf_ros.ros.outbound import to_ros
from hcbf_ros.settings.files import find_config
from hcbf_ros.sim import messages
from hcbf_ros.sim.world import DiscWorld

SCENES = {
    "nothing near": [[3, 0, 1], [0, 3, 1], [0, -3, 1]],
    "a corridor; the command passes": [[0, 100.45, 100], [0, -100.45, 100]],
    "a post ahead; the command is changed": [[0.6, 0.1, 0.1], [0, 100.6, 100], [0, -100.6, 100]],
}


class Driver:
    """Sends odometry, scans and commands into one namespace, and times each command's return."""

    def __init__(self, namespace: str) -> None:
        self._node = node = rclpy.create_node("driver", namespace=namespace)
        self._executor = rclpy.executors.SingleThreadedExecutor()
        self._executor.add_node(node)
        self._odom, self._scan = (
            node.create_publisher(Odometry, "odom", 1),
            node.create_publisher(LaserScan, "scan", 1),
        )
        self._command, self._answered = node.create_publisher(Twist, "cmd_vel_in", 1), 0.0
        node.create_subscription(Twist, "cmd_vel", self._on_answer, 1)

    def _on_answer(self, _: Twist) -> None:
        self._answered = time.perf_counter()

    def _idle(self, seconds: float) -> None:
        end = time.perf_counter() + seconds
        while (left := end - time.perf_counter()) > 0:
            self._executor.spin_once(timeout_sec=left)

    def delays(self, discs: list[list[float]], count: int) -> list[float]:
        """Commands come every 15 ms or so, faster than the timer, so that each output answers one of them.

        The twist is that of driving, and the pose stands, so that the scene is the same throughout."""
        beams = np.exp(1j * np.radians(np.arange(-180, 180)))
        ranges, delays = DiscWorld(np.array(discs, dtype=float)).cast(0 * beams, beams, 5.0), []
        for index in range(count):
            now = time.time()
            self._odom.publish(to_ros(messages.odometry(now, 0j, 0.0, (0.5, 0.0, 0.0)), Odometry()))
            if index % 6 == 0:
                self._scan.publish(
                    to_ros(messages.scan(now, "base_link", ranges, -math.pi, math.tau / 360, 5.0), LaserScan())
                )
            self._idle(0.006)
            command, sent = Twist(linear=Vector3(x=0.5)), time.perf_counter()
            self._command.publish(command)
            while self._answered < sent and time.perf_counter() < sent + 0.2:
                self._executor.spin_once(timeout_sec=0.05)
            delays.append(self._answered - sent)
            self._idle(0.006)
        return delays[12:]


def delay_and_memory() -> None:
    rclpy.init()
    arguments = ["--params-file", str(find_config("diff_drive")), "-r", "__ns:=/filter", "--log-level", "error"]
    with node_process("filter_node", arguments) as node, contextlib.ExitStack() as stack:
        relay = subprocess.Popen(
            [sys.executable, Path(__file__).with_name("relay.py"), "--ros-args", "-r", "__ns:=/relay"]
        )
        stack.callback(relay.kill)
        drivers = Driver("filter"), Driver("relay")
        for driver in drivers:
            while min(driver.delays(SCENES["nothing near"], 20)) < 0:
                assert node.poll() is None and relay.poll() is None
        header("Scene", "Filter, median / p99", "Relay, median / p99", "Ratio of medians")
        for name, discs in SCENES.items():
            ours, bare = np.hstack([[driver.delays(discs, 62) for driver in drivers] for _ in range(10)]) * 1e6
            row(
                name,
                *(f"{np.median(d):.0f} / {np.percentile(d, 99):.0f} µs" for d in (ours, bare)),
                f"{np.median(ours) / np.median(bare):.2f}",
            )
        print(f"\nThe node's resident memory: {resident_megabytes(node.pid):.0f} MB")


if __name__ == "__main__":
    os.environ.update(local_only())
    delay_and_memory()
