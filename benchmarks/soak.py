"""The filter over real topics while everything round it misbehaves.

This process is the physical world: a base with a cheap lidar, driven at random among posts and people. Its ROS node,
which is all that the filter sees, drops sensors, sends NaN, moves the clock, and is destroyed and made again.
"""

import argparse
import math
import os
import time
from collections import Counter
from typing import Any

import numpy as np
import rclpy
from common import header, resident_megabytes, row
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan

from hcbf_ros.ros import outbound
from hcbf_ros.ros.demo import node_process
from hcbf_ros.ros.isolation import local_only
from hcbf_ros.settings.files import find_config, load
from hcbf_ros.sim import messages
from hcbf_ros.sim.planners import Reckless
from hcbf_ros.sim.plants.base import BasePlant
from hcbf_ros.sim.world import DiscWorld, clutter

FAULTS = (
    "scan dropout",
    "odometry dropout",
    "command dropout",
    "NaN scans",
    "NaN odometry",
    "NaN commands",
    "clock jumps back",
    "clock jumps ahead",
    "clock pauses",
    "restart",
)

WALKERS = [[0, -2, 6, 2, 1.2], [1, 3, 1, -3, 0.9], [-0.8, 1, 5, -1, 0.6]]


class Peers:
    """The driver, the lidar, the planner and the clock, in a DDS participant that can be restarted."""

    def __init__(self, on_command: Any) -> None:
        self.context = rclpy.Context()
        rclpy.init(context=self.context)
        self.node = rclpy.create_node("peers", namespace="soak", context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        topics = {"odom": Odometry, "scan": LaserScan, "cmd_vel_in": Twist, "clock": Clock}
        self.send = {topic: self.node.create_publisher(kind, topic, 1).publish for topic, kind in topics.items()}
        self.node.create_subscription(Twist, "cmd_vel", on_command, 10)

    def close(self) -> None:
        self.executor.shutdown()
        self.node.destroy_node()
        rclpy.shutdown(context=self.context)


class Soak:
    def __init__(self) -> None:
        self.settings = load("cheap_lidar", sim_walkers=WALKERS)
        wall = 4.5 + 5.5 * np.exp(1j * np.linspace(0, math.tau, 150))
        discs = np.vstack((clutter(0, 0.7).discs, np.column_stack((wall.real, wall.imag, np.full(150, 0.2)))))
        self.plant, self.driver = BasePlant(self.settings, DiscWorld(discs)), Reckless(self.settings, 0)
        self.peers, self.started = Peers(self.on_command), time.monotonic()
        self.faults: Counter[str] = Counter()
        self.commands = self.bad_commands = 0
        self.offset, self.heard, self.least, self.travelled = 1000.0, 0.0, math.inf, 0.0

    def advance(self) -> None:
        """In steps, so that no contact and no expiry of the driver's watchdog is skipped over."""
        plant, now = self.plant, time.monotonic() - self.started
        while plant.time < now - 1e-6:
            if plant.time - self.heard > 0.1:
                plant.command(np.zeros(2))
            before = plant.state[:2]
            plant.advance_to(min(now, plant.time + 0.02))
            self.least = min(self.least, plant.clearance())
            self.travelled += math.dist(before, plant.state[:2])

    def on_command(self, message: Twist) -> None:
        u, settings = np.array([message.linear.x, message.angular.z]), self.settings
        self.commands += 1
        if ((settings.min_velocity[::2] <= u) & (u <= settings.max_velocity[::2])).all():
            self.advance()
            self.heard = self.plant.time
            self.plant.command(u)
        else:
            self.bad_commands += 1

    def run(self, fault: str, seconds: float) -> None:
        self.faults[fault] += 1
        self.offset += {"clock jumps back": -30.0, "clock jumps ahead": 30.0}.get(fault, 0.0)
        if fault == "restart":
            self.peers.close()
            self.peers = Peers(self.on_command)
        for _ in range(round(seconds * 50)):
            due = time.monotonic() + 0.02
            self.advance()
            self.publish(fault)
            while (left := due - time.monotonic()) > 0:
                self.peers.executor.spin_once(timeout_sec=left)

    def publish(self, fault: str) -> None:
        plant, send, stamp = self.plant, self.peers.send, self.plant.time + self.offset
        if fault != "clock pauses":
            send["clock"](Clock(clock=outbound.stamp(stamp)))
        odometry, scan, command = plant.odometry(stamp), plant.scan(stamp), self.driver.command(plant.time)
        if fault == "NaN odometry":
            odometry.twist.twist = messages.twist(math.nan, math.nan, math.nan)
        if fault != "odometry dropout":
            send["odom"](outbound.to_ros(odometry, Odometry()))
        if scan and fault != "scan dropout":
            scan.ranges *= math.nan if fault == "NaN scans" else 1.0
            send["scan"](outbound.to_ros(scan, LaserScan()))
        if fault != "command dropout":
            speed, turn = command * (math.nan if fault == "NaN commands" else 1.0)
            send["cmd_vel_in"](outbound.to_ros(messages.twist(speed, 0.0, turn), Twist()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    seconds = 60 * parser.parse_args().minutes
    os.environ.update(local_only())
    arguments = ["--params-file", str(find_config("cheap_lidar")), "-p", "use_sim_time:=true", "--log-level", "error"]
    with node_process("filter_node", [*arguments, "-r", "__ns:=/soak", "-r", "/clock:=clock"]) as node:
        soak, rng, memory = Soak(), np.random.default_rng(0), []
        while soak.plant.time < seconds and node.poll() is None:
            soak.run("", rng.uniform(1, 4))
            soak.run(FAULTS[soak.faults[""] % len(FAULTS)], rng.uniform(0.1, 2))
            if soak.plant.time > 60 and node.poll() is None:
                memory.append(resident_megabytes(node.pid))
        alive = node.poll() is None
        soak.peers.close()
    header(
        "Time",
        "Faults",
        "Travelled",
        "Least clearance",
        "Commands",
        "Non-finite or out of limits",
        "Crashed",
        "Memory after 1 min",
    )
    span = f"{min(memory):.1f} to {max(memory):.1f} MB" if memory else "not reached"
    figures = (f"{soak.plant.time:.0f} s", soak.faults[""], f"{soak.travelled:.0f} m", f"{soak.least * 1e3:.0f} mm")
    row(*figures, soak.commands, soak.bad_commands, "no" if alive else "yes", span)
