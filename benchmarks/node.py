"""The node's delay beside a bare relay, its memory, and its worst tick under heavy sensors."""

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
from sensor_msgs.msg import LaserScan, PointCloud2, PointField

from hcbf_ros.ros import inbound, outbound
from hcbf_ros.ros.demo import node_process
from hcbf_ros.ros.isolation import local_only
from hcbf_ros.runtime import data
from hcbf_ros.runtime.guard import Runtime
from hcbf_ros.settings.files import find_config, load
from hcbf_ros.sim.planners import Reckless
from hcbf_ros.sim.plants import BasePlant
from hcbf_ros.sim.world import DiscWorld, clutter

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
        """Commands come every 15 ms or so, faster than the timer, so that each output answers one of them."""
        ranges, delays = DiscWorld(np.array(discs, dtype=float)).ranges(0j, 0.0, 360, 5.0), []
        for index in range(count):
            now = time.time()
            self._odom.publish(
                outbound.odometry(data.Odometry(now, 0.5 * now % 1e4 + 0j, 0.0, (0.5, 0.0, 0.0), "odom"), "base_link")
            )
            if index % 6 == 0:
                self._scan.publish(outbound.scan(data.Scan(now, "base_link", ranges, -math.pi, math.tau / 360, 5.0)))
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


def worst_tick(model: str, solver: str, footprint: str) -> None:
    """Driven at random through clutter, with both sensors' messages converted anew at every tick."""
    sources = {"observation_sources": ["scan", "cloud"], "cloud.type": "pointcloud"}
    settings = load(
        model, solver=solver, footprint=footprint, sim_beams=1440, sim_scan_rate=50, sim_start=[], **sources
    )
    plant, runtime, driver = BasePlant(settings, clutter(1, 0.8)), Runtime(settings), Reckless(settings, 1)
    while plant.clearance() < 0.1 or plant.state[0] < 4:
        plant.state[0] += 0.1
    rng, ticks, sensing = np.random.default_rng(0), [], []
    fields = [PointField(name=name, offset=4 * i, datatype=PointField.FLOAT32, count=1) for i, name in enumerate("xyz")]
    for tick in range(3000):
        now = 1 + tick / 50
        plant.advance_to(now)
        sample = plant.scan(now)
        assert sample is not None and plant.clearance() > 0
        beams = rng.choice(np.flatnonzero(np.isfinite(sample.ranges)), 30_000)
        flat = (sample.ranges[beams] + rng.uniform(0, 0.05, 30_000)) * np.exp(
            1j * (beams * sample.angle_increment - math.pi)
        )
        points = np.column_stack((flat.real, flat.imag, rng.uniform(0, 0.55, 30_000))).astype("f4")
        scan = outbound.scan(sample)
        cloud = PointCloud2(header=scan.header, height=1, width=30_000, fields=fields, point_step=12, row_step=360_000)
        cloud.data.frombytes(points.tobytes())
        runtime.inputs.on_odometry(plant.odometry(now), now)
        started = time.perf_counter()
        for name, message in (("scan", scan), ("cloud", cloud)):
            inbound.deliver_ranges(runtime.inputs.surroundings, name, message, now, None)
        sensed = time.perf_counter()
        runtime.on_command(driver.command(now), now)
        decision = runtime.tick(now)
        ticks.append(time.perf_counter() - started)
        sensing.append(sensed - started)
        assert decision.result is not None
        plant.command(decision.result.u)
    figures = np.median(sensing), np.median(ticks), np.percentile(ticks, 99), max(ticks)
    row(
        f"`{model}`",
        "rectangle" if footprint else "disc",
        f"`{solver}`",
        *(f"{1e3 * figure:.2f} ms" for figure in figures),
    )


if __name__ == "__main__":
    os.environ.update(local_only())
    delay_and_memory()
    header("Base", "Footprint", "Solver", "Reading both sensors", "Whole tick, median", "p99", "Worst")
    rectangle = "[[0.21, 0.165], [-0.21, 0.165], [-0.21, -0.165], [0.21, -0.165]]"
    for case in (
        ("diff_drive", "daqp", ""),
        ("diff_drive", "daqp", rectangle),
        ("diff_drive", "osqp", rectangle),
        ("omni", "daqp", rectangle),
    ):
        worst_tick(*case)
