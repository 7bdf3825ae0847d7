"""Closed loops and a fake-clock rig, shared by the tests."""

import functools
import math
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from hcbf_ros import Guard
from hcbf_ros.settings.files import load
from hcbf_ros.sim import messages
from hcbf_ros.sim.loop import command_message, simulate

ROOT = Path(__file__).parents[2]
PENDULUM = f"{ROOT / 'examples' / 'pendulum.py'}:pendulum"
RECTANGLE = [[0.3, 0.2], [-0.3, 0.2], [-0.3, -0.2], [0.3, -0.2]]
SOLVERS = ["osqp", "daqp"]


@functools.cache
def run(config, **changes):
    return simulate(load(config, **changes))


def wall(start, end, count=201):
    return np.linspace(start, end, count)


def parameter_file(path, section="/**", **values):
    lines = [f"{section}:", "  ros__parameters:", *(f"    {name}: {value}" for name, value in values.items())]
    path.write_text("\n".join(lines) + "\n")
    return path


def marker(namespace, centre=0j, radius=0.0, **changes):
    """An unstamped cylinder in the odometry frame."""
    return SimpleNamespace(**vars(messages.cylinder(namespace, 0, 0.0, complex(centre), radius)) | changes)


class Rig:
    """A guard on a fake clock. `step` feeds it healthy inputs, but for those named in `without`."""

    def __init__(self, config, now=1.7e9, **changes):
        self.guard = Guard.from_config(config, **changes)
        self.settings, self.inputs, self.now = self.guard.settings, self.guard.inputs, now
        self.command = np.array([0.3, 0.0, 0.0][: self.guard.robot.controller.inputs])
        self.position, self.yaw, self.twist = 0j, 0.0, (0.0, 0.0, 0.0)
        self.ranges, self.gap = np.full(360, np.inf), 200.0

    def send(self, topic, message):
        self.guard.receive(topic, message, self.now)

    def odometry(self, stamp=None, twist=None):
        stamp, twist = self.now if stamp is None else stamp, twist or self.twist
        if self.settings.model == "custom":
            self.send("state", messages.numbers(np.array([self.position.real, twist[0]])))
        else:
            self.send("odom", messages.odometry(stamp, self.position, self.yaw, twist))

    def scan(self, name="scan", **changes):
        usual = {"stamp": self.now, "frame": "base_link", "ranges": self.ranges.copy(), "range_max": 10.0}
        self.send(name, messages.scan(**usual | {"angle_min": -math.pi, "angle_increment": math.tau / 360} | changes))

    def ask(self):
        self.send(self.guard.command_name, command_message(self.guard.robot, self.command, self.now))

    def step(self, seconds=0.02, without=()):
        for _ in range(round(seconds / 0.02)):
            self.now += 0.02
            self.position += 0.02 * complex(*self.twist[:2]) * np.exp(1j * self.yaw)
            if "state" not in without:
                self.odometry()
            if "scan" in self.settings.sources and "scan" not in without:
                self.scan()
            if self.settings.model == "acc" and "lead" not in without:
                self.send("lead_odom", messages.odometry(self.now, self.position + self.gap, 0, self.twist))
            if "command" not in without:
                self.ask()
            decision = self.tick()
        return decision

    def tick(self):
        return self.guard.tick(self.now)

    def points(self):
        """The obstacles as the controller gets them, as complex numbers."""
        return self.inputs.snapshot(self.now)[1].obstacles[:, :2].dot([1, 1j])
