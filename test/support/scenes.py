"""Bases in simulated rooms, driven through `Guard`. Contact is judged by the simulator's geometry alone."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import RECTANGLE

from hcbf_ros import Guard
from hcbf_ros.settings.files import load
from hcbf_ros.sim import messages
from hcbf_ros.sim.loop import command_message
from hcbf_ros.sim.planners import LikeNav2, pursue
from hcbf_ros.sim.plants.kinds import PLANTS
from hcbf_ros.sim.world import Room

BASES = {
    "round": {},
    "oblong": {
        "footprint": RECTANGLE,
        "max_velocity": [1, 0, 1.5],
        "min_velocity": [-1, 0, -1.5],
        "max_decel": [-1, 0, -2],
    },
}
TUGGER = {
    "footprint": [[1.6, 0.45], [-0.4, 0.45], [-0.4, -0.45], [1.6, -0.45]],
    "wheelbase": 1.2,
    "max_steering_angle": 0.9,
    "max_steering_rate": 0.8,
    "max_velocity": [1.5, 0, 1.6],
    "min_velocity": [-1.0, 0, -1.6],
    "max_accel": [0.8, 0, 1],
    "max_decel": [-1, 0, -1],
}
FRONT, SIDE, TOP = {"round": 0.22, "oblong": 0.3}, {"round": 0.22, "oblong": 0.2}, {"round": 0.5, "oblong": 1.0}
MARGIN, HALF_WALL = 0.05, 0.02
CLEAN = {}
NOISY = {"sim_scan_noise": 0.01, "sim_scan_dropouts": 0.05, "sim_scan_mixed": 0.3, "sim_twist_noise": [0.01, 0.02]}
VERY_NOISY = NOISY | {"sim_scan_noise": 0.03, "sim_scan_dropouts": 0.3, "sim_twist_noise": [0.03, 0.06]}
EPOCH = 1.7e9
EVERY_BASE = pytest.mark.parametrize(("name", "steer"), [(name, steer) for name in BASES for steer in (True, False)])
EITHER_BASE = pytest.mark.parametrize("name", BASES)


def base(name, **changes):
    return load("diff_drive", **BASES[name] | changes)


def room(discs=(), walls=()):
    return Room(discs, walls, 2 * HALF_WALL)


def wall_ahead(distance, degrees=0.0):
    """A long wall whose face crosses the x axis there, turned off square by that much."""
    normal = np.exp(1j * math.radians(degrees))
    ends = distance + HALF_WALL * normal + np.array([-30j, 30j]) * normal
    return [ends[0].real, ends[0].imag, ends[1].real, ends[1].imag]


def door(x, half_width, y=0.0):
    return [[x, y + side * (half_width + HALF_WALL), x, y + side * 4] for side in (1, -1)]


def drive(settings, world, command, seconds, sense=None, until=None, plant=None, guard=None):
    """`command` is held, or is a function of the plant. `sense(plant, stamp)` may replace the plant's messages.

    Gives arrays over the ticks, with the plant, the guard and the last decision.
    """
    plant, guard = plant or PLANTS[settings.model](settings, world), guard or Guard(settings)
    log, decisions, begun = [], [], plant.time
    for tick in range(round(seconds * settings.rate)):
        plant.advance_to(begun + (tick + bool(begun)) * settings.period)
        now = EPOCH + plant.time
        for topic, message in sense(plant, now) if sense else plant.messages(now):
            guard.receive(topic, message, now)
        asked = np.array(command(plant) if callable(command) else command, dtype=float)
        guard.receive("cmd_vel_in", command_message(guard.robot, asked, now), now)
        decisions.append(guard.tick(now))
        plant.command(decisions[-1].command)
        log.append((plant.time, plant.state, asked, decisions[-1].command, plant.clearance()))
        if log[-1][-1] <= 0 or (until and until(plant)):
            break
    time, state, asked, sent, clearance = map(np.array, zip(*log, strict=True))
    arrays = {"time": time, "state": state, "asked": asked, "sent": sent, "clearance": clearance}
    return SimpleNamespace(**arrays, plant=plant, guard=guard, decisions=decisions, last=decisions[-1])


def towards(goal):
    """A planner that slows down for its goal, as it must with the braking that it has."""

    def command(plant):
        distance = abs(goal - complex(*plant.state[:2]))
        speed = min(plant.settings.max_velocity[0], distance, math.sqrt(-plant.settings.max_decel[0] * distance))
        return pursue(plant.settings, plant.state, goal, speed)

    return command


def along(corners, speed):
    """Pure pursuit of the point 0.5 m further along a path."""
    lengths = np.append(0, abs(np.diff(corners)).cumsum())
    path = np.interp(np.arange(0, lengths[-1], 0.01), lengths, corners)

    def command(plant):
        nearest = abs(path - complex(*plant.state[:2])).argmin()
        return pursue(plant.settings, plant.state, path[min(nearest + 50, len(path) - 1)], speed)

    return command


def like_nav2(settings, planner, manner, seed):
    nav2 = LikeNav2(settings, manner, seed)
    return lambda plant: nav2.command(plant.time, planner(plant))


def unfiltered_time(settings, world, command, until):
    plant = PLANTS[settings.model](settings, world)
    while not until(plant):
        plant.command(np.array(command(plant) if callable(command) else command, dtype=float))
        plant.advance_to(plant.time + settings.period)
        assert plant.time < 60
    return plant.time


def cloud(stamp, frame, points, kind="<f4", padding=4, **changes):
    """A PointCloud2 of rows x, y, z."""
    data = np.pad(np.array(points, dtype=kind).reshape(-1, 3).view("u1"), ((0, 0), (0, padding)))
    size = np.dtype(kind).itemsize
    message = {
        "header": messages.header(stamp, frame),
        "fields": [SimpleNamespace(name=name, offset=size * i, datatype=6 + size // 4) for i, name in enumerate("xyz")],
        "height": 1,
        "width": len(data),
        "point_step": data.shape[1],
        "row_step": data.size,
        "is_bigendian": kind[0] == ">",
        "data": data.tobytes(),
    }
    return SimpleNamespace(**message | changes)


def camera_points(plant, world, tallness, blind=0.0, height=0.3, half_view=0.76, half_tall=0.5):
    """What a level depth camera at the base's origin sees of upright things and the floor: rows x, y, z about it."""
    across, up = np.linspace(-1, 1, 120) * math.tan(half_view), np.linspace(-1, 1, 40)[:, None] * math.tan(half_tall)
    rays = 1 + 1j * across
    origins = np.full(len(rays), complex(*plant.state[:2]))
    depth = world.cast(origins, rays / abs(rays) * np.exp(1j * plant.state[2]), 6.0) / abs(rays)
    to_floor = np.where(up < 0, -height / up, np.inf)
    depth = np.minimum(np.where(height + depth * up <= tallness, depth, np.inf), to_floor)
    seen = (depth > blind) & (depth < 6)
    return np.column_stack([(depth * part)[seen] for part in (1, across, up)])


def with_cloud(make, name="scan", every=5):
    """A `sense` that sends odometry, and `make(plant, stamp)` at every few ticks."""

    def sense(plant, stamp):
        due = round(plant.time * 50) % every == 0
        return [("odom", plant.odometry(stamp)), *([(name, make(plant, stamp))] if due else [])]

    return sense
