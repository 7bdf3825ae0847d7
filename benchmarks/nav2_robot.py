"""A simulated base on real topics, in real time, which notes what it is sent and what it truly touches.

Simulated time would not do: Nav2's controller and smoother keep their rates by the wall clock.
"""

import math
import time
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from bases import is_moving_towards
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.callback_groups import ReentrantCallbackGroup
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
TRACE = "time", "x", "y", "yaw", "v", "w", "asked_v", "asked_w", "sent_v", "sent_w", "clearance", "to_walkers"
_DEPTH = 200  # commands; some seconds of them
TOUCHES = "moving towards", "moving otherwise", "at rest"
_MOVING = 0.05  # m/s
_PARTED = 0.3  # m; until a walker is this far off again, both legs count as one touch


class Command(NamedTuple):
    published: float
    """s, by the publisher's middleware, so that the listener's own delay does not count."""
    velocity: Array


class _Polled(ReentrantCallbackGroup):
    def can_execute(self, _: Any) -> bool:
        return False


class Commands:
    """All commands on a topic. They are polled, with rclpy's private API: its executor hands over one at a time, so
    on a busy computer the base would act on them later than its `latency` allows."""

    def __init__(self, node: Node, topic: str) -> None:
        self._subscription = node.create_subscription(Twist, topic, lambda _: None, _DEPTH, callback_group=_Polled())
        self.heard: list[Command] = []

    def poll(self) -> list[Command]:
        """Those that are new."""
        count = len(self.heard)
        while taken := self._subscription.handle.take_message(Twist, False):
            twist, info = taken
            self.heard.append(Command(info["source_timestamp"] * 1e-9, np.array([twist.linear.x, twist.angular.z])))
        return self.heard[count:]


class Robot:
    def __init__(self, node: Node, settings: Settings, world: World, space: str = "") -> None:
        self.plant, self._world, self._epoch = BasePlant(settings, world), world, time.time()
        self.least_clearance = math.inf
        self.touches = Counter[str]()
        """Touches of a walker, by what the base was doing as each began: one of `TOUCHES`."""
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
        self.sent, self.asked = (Commands(node, f"{space}/{topic}") for topic in ("cmd_vel", "cmd_vel_smoothed"))
        self.trace: list[list[float]] = []
        """A row of `TRACE` for each tick."""
        node.create_timer(settings.period, self._tick)

    @property
    def position(self) -> complex:
        return complex(*self.plant.state[:2])

    def start_walkers(self, rows: list[list[float]]) -> None:
        """They set off with the goal, so that each run of a scene meets them alike."""
        if rows:
            walkers, start = Walkers(rows), self.plant.time
            self._legs = self.plant.movers = lambda at: walkers.legs(max(at - start, 0.0))

    def _tick(self) -> None:
        self.asked.poll()
        for command in self.sent.poll():
            self._move_until(command.published)
            self._commanded = command.published
            self.plant.command(command.velocity)
        now, plant = time.time(), self.plant
        self.longest_gap, self._ticked = max(self.longest_gap, now - self._ticked), now
        self._move_until(now)
        self._tf.publish(to_ros(plant.transform(now), TFMessage()))
        self._odometry.publish(to_ros(plant.odometry(now), Odometry()))
        if scan := plant.scan(now):
            self._scans.publish(to_ros(scan, LaserScan()))
        latest = [side.heard[-1].velocity if side.heard else (0.0, 0.0) for side in (self.asked, self.sent)]
        self.trace.append([now, *plant.state, *latest[0], *latest[1], self._clearance(), self._note_walkers()])

    def _move_until(self, end: float) -> None:
        """In steps of a tick at most, so that a stall of this process hides no contact."""
        plant, end = self.plant, end - self._epoch
        for until in (*np.arange(plant.time, end, plant.settings.period)[1:], end):
            plant.advance_to(until)
            if until + self._epoch - self._commanded > _DRIVER_TIMEOUT:
                plant.command(plant.brake())
            self.least_clearance = min(self.least_clearance, self._clearance())

    def _clearance(self, world: World | None = None) -> float:
        return (world or self._world).clearance(self.position, self.plant.state[2], self.plant.settings)

    def _note_walkers(self) -> float:
        """Gives the clearance from them."""
        if self._legs is None:
            return math.inf
        legs = self._legs(self.plant.time)
        gap = self._clearance(DiscWorld(legs))
        if gap <= 0 and not self._is_touching:
            self.touches[self._doing(legs)] += 1
        self._is_touching = gap <= 0 or (self._is_touching and gap < _PARTED)
        return gap

    def _doing(self, legs: Array) -> str:
        towards, otherwise, at_rest = TOUCHES
        if is_moving_towards(legs, self.plant):
            return towards
        return otherwise if abs(self.plant.state[3]) > _MOVING else at_rest
