"""The campaign's closed loop: a scenario's base, sensors and fault round a `Guard`, with the judge looking on."""

import cmath
import math
from collections import deque
from typing import Any

import numpy as np
from campaign_faults import ODOMETRY, ODOMETRY_RESTART
from campaign_judge import Judge
from campaign_record import Record, Scenario, Sighting, Tick, twist_of
from campaign_sensors import BASE_FRAME, PERIOD

from hcbf_ros import Guard
from hcbf_ros.runtime.decision import Decision
from hcbf_ros.sim import messages
from hcbf_ros.sim.loop import command_message
from hcbf_ros.sim.plants.base import BasePlant
from hcbf_ros.sim.plants.car import CarPlant
from hcbf_ros.sim.world import DiscWorld

_SAME_TIME = 1e-6  # s
_MOST_SENSOR_DELAY = 3  # ticks from a healthy sensor's stamp to the arrival of its message


class Run:
    """`guard` replaces the one that the robot's parameters give."""

    decision: Decision

    def __init__(self, scenario: Scenario, guard: Guard | None = None) -> None:
        robot, rng = scenario.robot, scenario.rng
        self.scenario, self.record, self.guard = scenario, Record(), guard or Guard(robot.settings)
        self.judge = Judge(scenario, self.record)
        plant_type = CarPlant if robot.model == "ackermann" else BasePlant
        self._plant = plant_type(robot.settings, DiscWorld(np.zeros((0, 3))))  # only its motion and drift are used
        self._plant.state[2] = scenario.world.start_yaw
        self._configurations = robot.settings, robot.settings_with(scenario.fault.changes)
        self._is_reconfigured = self._has_restarted = False
        # So that walls do not lie along the axes of the filter's grid.
        self._odometry_origin = complex(*rng.uniform(-20, 20, 2)), rng.uniform(-math.pi, math.pi)
        self._ticks_per_message = round(PERIOD * robot.settings.rate)
        self._phases = rng.integers(self._ticks_per_message, size=len(robot.sensors)).tolist()
        self._delays = (rng.integers(_MOST_SENSOR_DELAY + 1, size=len(robot.sensors)) * robot.settings.period).tolist()
        names = ODOMETRY, *(sensor.name for sensor in robot.sensors)
        self._in_transit: dict[str, deque[tuple[float, Any, Sighting | None]]] = {name: deque() for name in names}
        for sensor in robot.sensors:
            if sensor.placed_by == "tf":
                self.guard.receive("tf_static", sensor.link(0.0), 0.0)

    def play(self, until: float = math.inf) -> "Run":
        """Run to the scenario's end, or until the judge ends the run, or through the tick at the time `until`."""
        settings = self.scenario.robot.settings
        for index in range(round(self.scenario.duration * settings.rate)):
            self._tick(index, index * settings.period)
            if self.judge.is_over or index * settings.period >= until - _SAME_TIME:
                break
        self.judge.finish()
        return self

    def odometry_pose(self) -> tuple[complex, float]:
        """Return the base's pose as working odometry would give it now."""
        (position, yaw), (origin, turned) = self._reckoned_pose(), self._odometry_origin
        return (position - origin) * cmath.rect(1.0, -turned), yaw - turned

    def _reckoned_pose(self) -> tuple[complex, float]:
        x, y, yaw = self._plant.state[:3].tolist()
        return self._plant.to_odometry(complex(x, y)), yaw + self._plant.drift.yaw_error

    def _tick(self, index: int, now: float) -> None:
        scenario, plant, guard = self.scenario, self._plant, self.guard
        plant.advance_to(now)
        x, y, yaw = plant.state[:3].tolist()
        position, twist = complex(x, y), twist_of(plant.state[3:])
        scenario.crowd.advance_to(now, position, yaw, twist)
        if scenario.fault.has_changed_parameters(now) != self._is_reconfigured:
            self._is_reconfigured = not self._is_reconfigured
            guard.configure(self._configurations[self._is_reconfigured])
        self._send_odometry(now)
        self._send_readings(index, now, position, yaw)
        self._deliver(index, now)
        asked = scenario.planner.command(
            now, plant.state, self.judge.standing, lambda command: self.judge.is_free(position, yaw, command)
        )
        guard.receive(guard.command_name, command_message(guard.robot, asked, now), now)
        self.decision = decision = guard.tick(now)
        sent = None if decision.command is None else decision.command.copy()
        if sent is not None:
            plant.command(sent)
        status = decision.state, decision.reason, decision.warnings
        self.record.ticks.append(Tick(now, position, yaw, twist, scenario.planner.manner, asked, sent, *status))
        self.judge.watch()

    def _send_odometry(self, now: float) -> None:
        fault, plant = self.scenario.fault, self._plant
        if fault.silences(ODOMETRY, now):
            return
        if fault.kind == ODOMETRY_RESTART and now >= fault.end and not self._has_restarted:
            self._odometry_origin, self._has_restarted = self._reckoned_pose(), True
        (velocity, turn), (of_speed, of_turn) = twist_of(plant.state[3:]), plant.settings.sim_twist_noise
        ahead, aside, turning = self.scenario.rng.standard_normal(3).tolist()
        velocity += of_speed * complex(ahead, aside * plant.settings.holonomic)
        twist = plant.drift.twist((velocity.real, velocity.imag, turn + of_turn * turning))
        message = messages.odometry(now, *self.odometry_pose(), twist, BASE_FRAME)
        self._in_transit[ODOMETRY].append((now + fault.delay(ODOMETRY, now), message, None))

    def _send_readings(self, index: int, now: float, position: complex, yaw: float) -> None:
        scenario, fault = self.scenario, self.scenario.fault
        for sensor, phase, delay in zip(scenario.robot.sensors, self._phases, self._delays, strict=True):
            if index % self._ticks_per_message == phase and not fault.silences(sensor.name, now):
                hits = sensor.rays.cast(scenario.crowd.with_world(), position, yaw)
                message, shown = sensor.read(now, hits, fault.cover_of(sensor, now), scenario.rng)
                arrival = now + delay + fault.delay(sensor.name, now)
                self._in_transit[sensor.name].append((arrival, message, Sighting(sensor, position, yaw, shown)))

    def _deliver(self, index: int, now: float) -> None:
        """Each input's messages arrive in order, so that a backlog comes in a burst."""
        for name, queue in self._in_transit.items():
            while queue and queue[0][0] <= now + _SAME_TIME:
                _, message, sighting = queue.popleft()
                self.guard.receive(name, message, now)
                if sighting:
                    self.record.sightings.append((index, sighting))
