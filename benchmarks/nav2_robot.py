"""A simulated base on real topics, in real time, which notes what it is sent and what it truly touches.

Simulated time would not do: Nav2's controller and smoother keep their rates by the wall clock.
"""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from sensor_msgs.msg import LaserScan
from tf2_msgs.msg import TFMessage

from hcbf_ros.arrays import Array
from hcbf_ros.ros.outbound import to_ros
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.sim import messages
from hcbf_ros.sim.plants.base import BasePlant
from hcbf_ros.sim.walkers import Walkers
from hcbf_ros.sim.world import DiscWorld, World

_DRIVER_TIMEOUT = 0.5  # s of silence, after which the base brakes
_MOVING = 0.05  # m/s
_PARTED = 0.3  # m; until a walker is this far off again, both legs count as one touch


class Command(NamedTuple):
    published: float
    """s, by the publisher's middleware, so that the listener's own delay does not count."""
    velocity: Array


def commands_on(node: Node, topic: str, then: Callable[[Command], None] = lambda _: None) -> list[Command]:
    heard: list[Command] = []

    def note(twist: Twist, info: dict[str, Any]) -> None:
        heard.append(Command(info["source_timestamp"] * 1e-9, np.array([twist.linear.x, twist.angular.z])))
        then(heard[-1])

    node.create_subscription(Twist, topic, note, 100)
    return heard


class Robot:
    def __init__(self, node: Node, settings: Settings, world: World, space: str = "") -> None:
        self.plant, self._world, self._epoch = BasePlant(settings, world), world, time.time()
        self.least_clearance = self.least_to_walkers = math.inf
        self.walked_into = self.drove_into = 0
        """Touches of a walker, by whether the base was at rest as each began."""
        self.longest_gap = 0.0
        """s between two ticks. A long one shows that the computer was too busy for a fair run."""
        self._legs: Callable[[float], Array] | None = None
        self._is_touching, self._ticked, self._commanded = False, time.time(), 0.0
        self._odometry = node.create_publisher(Odometry, f"{space}/odom", 10)
        self._scans = node.create_publisher(LaserScan, f"{space}/scan", qos_profile_sensor_data)
        self._tf = node.create_publisher(TFMessage, f"{space}/tf", 100)
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        on_map = messages.link(self._epoch, "map", "odom", messages.vector(), messages.turned(0.0))
        fixed = messages.transforms([on_map, self.plant.lidar.link(self._epoch)])
        node.create_publisher(TFMessage, f"{space}/tf_static", latched).publish(to_ros(fixed, TFMessage()))
        self.sent = commands_on(node, f"{space}/cmd_vel", self._on_command)
        node.create_timer(settings.period, self._tick)

    @property
    def position(self) -> complex:
        return complex(*self.plant.state[:2])

    def start_walkers(self, rows: list[list[float]]) -> None:
        """They set off with the goal, so that each run of a scene meets them alike."""
        if rows:
            walkers, start = Walkers(rows), self.plant.time
            self._legs = self.plant.movers = lambda at: walkers.legs(max(at - start, 0.0))

    def _on_command(self, command: Command) -> None:
        self._commanded = time.time()
        self.plant.advance_to(self._commanded - self._epoch)
        self.plant.command(command.velocity)

    def _tick(self) -> None:
        now, plant = time.time(), self.plant
        self.longest_gap, self._ticked = max(self.longest_gap, now - self._ticked), now
        plant.advance_to(now - self._epoch)
        if now - self._commanded > _DRIVER_TIMEOUT:
            plant.command(plant.brake())
        self._tf.publish(to_ros(plant.transform(now), TFMessage()))
        self._odometry.publish(to_ros(plant.odometry(now), Odometry()))
        if scan := plant.scan(now):
            self._scans.publish(to_ros(scan, LaserScan()))
        self._note_contacts()

    def _note_contacts(self) -> None:
        pose = self.position, self.plant.state[2], self.plant.settings
        self.least_clearance = min(self.least_clearance, self._world.clearance(*pose))
        if self._legs is None:
            return
        gap = DiscWorld(self._legs(self.plant.time)).clearance(*pose)
        if gap <= 0 and not self._is_touching:
            is_moving = abs(self.plant.state[3]) > _MOVING
            self.drove_into, self.walked_into = self.drove_into + is_moving, self.walked_into + (not is_moving)
        self._is_touching = gap <= 0 or (self._is_touching and gap < _PARTED)
        self.least_to_walkers = min(self.least_to_walkers, gap)
