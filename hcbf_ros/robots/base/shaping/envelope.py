"""The braking envelope that suggestions keep to. It is a little wider than the gate's, which then seldom refuses."""

import math

import numpy as np

from hcbf_ros.geometry.footprint import Footprint
from hcbf_ros.geometry.plane import Twist, speed_of
from hcbf_ros.methods.braking import safe_speed
from hcbf_ros.methods.interface import HOLD_TICKS
from hcbf_ros.robots.base.braking.drive import Drive, Forecast
from hcbf_ros.robots.base.safety.gate import Situation
from hcbf_ros.robots.base.shaping.rows import SafetyRows
from hcbf_ros.settings.parameters import Settings

_BUFFER = 2e-3  # m outside the gate's margin, at which a suggestion stops the base
_MARGINS_KEPT = 2  # beyond a stop, within which an obstacle gets a barrier: the margin, and as much again to spare


class Envelope:
    """Stopping distances, and the barriers that follow from them."""

    def __init__(self, settings: Settings, footprint: Footprint, drive: Drive, margin: float) -> None:
        """`margin` is the gate's."""
        self._settings, self._reach, self._drive = settings, footprint.reach, drive
        self.margin, self.stop_clearance = margin, margin + _BUFFER
        self.reaction = settings.latency + HOLD_TICKS * settings.period
        self.braking = drive.braking
        origin_outside_by = max(float(footprint.nearest(np.zeros(1, dtype=complex))[0][0]), 0.0)
        self._swept_by_a_turn = 0.0 if footprint.round else footprint.reach + origin_outside_by

    def distance(self, speed: float) -> float:
        """Return how far the base runs straight on from a speed, reaction included."""
        return speed * (self.reaction + speed / (2 * self.braking))

    def speed(self, room: float) -> float:
        """Return the inverse of `distance`."""
        return float(safe_speed(room, self.braking, self.reaction))

    def horizon(self, command: Twist, forecast: Forecast) -> float:
        """Return the distance from the footprint beyond which a static obstacle needs no barrier, in metres."""
        start, measured, settings = forecast.start, forecast.measured, self._settings
        speed = max(settings.back_out_speed, speed_of(command), speed_of(start.twist), speed_of(measured.twist))
        turn = max(abs(start.twist[2]), abs(measured.twist[2]), settings.top_speeds[2])
        side = speed / math.sqrt(2) if settings.holonomic else 0.0  # a diagonal asks most of the wheels
        stop = speed * (self.reaction + self._drive.coast_time((side or speed, side, turn)).travel)
        driven_past = abs(start.position - measured.position)
        return stop + self._swept_by_a_turn + driven_past + _MARGINS_KEPT * self.stop_clearance

    def rows(self, command: Twist, situation: Situation, with_moving: bool = True) -> SafetyRows:
        """Return the barriers' rows for a command: those of static obstacles, and `with_moving` those of the others."""
        nearby = situation.nearby
        rows = SafetyRows(nearby, *command, self.reaction, *self._drive.coast_time(command))
        rows.add_static(nearby, self.stop_clearance, self.margin, situation.effective_margin, self._reach)
        if nearby.moving and with_moving:
            rows.add_moving(nearby, self.stop_clearance, self.braking, situation.forecast.start.time)
        return rows
