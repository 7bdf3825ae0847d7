"""Closed loops and a fake-clock rig, shared by the tests."""

import functools
import math
from pathlib import Path

import numpy as np

from hcbf_ros.runtime.data import Odometry, Scan
from hcbf_ros.runtime.runtime import Runtime
from hcbf_ros.settings.files import load
from hcbf_ros.sim.loop import simulate

ROOT = Path(__file__).parents[1]
PENDULUM = f"{ROOT / 'docs' / 'pendulum.py'}:pendulum"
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


class Rig:
    """A runtime on a fake clock. `step` feeds it healthy inputs, but for those named in `without`."""

    def __init__(self, config, now=1.7e9, **changes):
        self.runtime = Runtime(load(config, **changes))
        self.settings, self.inputs, self.now = self.runtime.settings, self.runtime.inputs, now
        self.command = np.array([0.3, 0.0, 0.0][: self.runtime.controller.inputs])
        self.position, self.yaw, self.twist = 0j, 0.0, (0.0, 0.0, 0.0)
        self.ranges, self.gap = np.full(360, np.inf), 200.0

    def odometry(self, **changes):
        sample = Odometry(self.now, self.position, self.yaw, self.twist, "odom")._replace(**changes)
        if self.settings.model == "custom":
            self.inputs.on_state(np.array([sample.position.real, sample.twist[0]]), 2, self.now)
        else:
            self.inputs.on_odometry(sample, self.now)

    def scan(self, name="scan", mount=None, **changes):
        scan = Scan(self.now, "base_link", self.ranges, -math.pi, math.tau / 360, 10.0)._replace(**changes)
        self.inputs.surroundings.on_ranges(name, scan, self.now, mount)

    def step(self, seconds=0.02, without=()):
        for _ in range(round(seconds / 0.02)):
            self.now += 0.02
            self.runtime.observe_clock(self.now)
            self.position += 0.02 * complex(*self.twist[:2]) * np.exp(1j * self.yaw)
            if "state" not in without:
                self.odometry()
            if "scan" in self.settings.sources and "scan" not in without:
                self.scan()
            if self.settings.model == "acc" and "lead" not in without:
                self.inputs.on_lead(Odometry(self.now, self.position + self.gap, 0, self.twist), self.now)
            if "command" not in without:
                self.runtime.on_command(self.command, self.now)
            decision = self.tick()
        return decision

    def tick(self):
        return self.runtime.tick(self.now)

    def points(self):
        """The obstacles as the controller gets them, as complex numbers."""
        return self.inputs.snapshot(self.now)[1].obstacles[:, :2].dot([1, 1j])
