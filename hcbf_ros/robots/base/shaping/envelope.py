"""The braking envelope that proposals keep to. It is a little wider than the check's, which then seldom acts."""

from hcbf_ros.geometry.footprint import Footprint
from hcbf_ros.geometry.plane import Twist
from hcbf_ros.methods.braking import safe_speed
from hcbf_ros.methods.model import HOLD_TICKS
from hcbf_ros.robots.base.braking.drive import Drive
from hcbf_ros.robots.base.safety.gate import Situation
from hcbf_ros.robots.base.shaping.rows import SafetyRows
from hcbf_ros.settings.parameters import Settings

_BUFFER = 2e-3  # m outside the check's margin, at which a proposal stops the base


class Envelope:
    def __init__(self, settings: Settings, footprint: Footprint, drive: Drive, margin: float) -> None:
        """`margin` is the stopping check's."""
        self._reach, self._drive = footprint.reach, drive
        self.margin, self.aimed = margin, margin + _BUFFER
        self.reaction = settings.latency + HOLD_TICKS * settings.period
        self.braking = drive.braking

    def distance(self, speed: float) -> float:
        """How far the base runs straight on from a speed, reaction included."""
        return speed * (self.reaction + speed / (2 * self.braking))

    def speed(self, room: float, delay: float = 0.0) -> float:
        """The inverse of `distance`, for a reaction that is longer by `delay`."""
        return float(safe_speed(room, self.braking, self.reaction + delay))

    def rows(self, command: Twist, situation: Situation) -> SafetyRows:
        nearby = situation.nearby
        rows = SafetyRows(nearby, *command, self.reaction, *self._drive.coast_time(command))
        rows.add_fixed(nearby, self.aimed, self.margin, situation.effective_margin, self._reach)
        if nearby.moving:
            rows.add_moving(nearby, self.aimed, self.braking, situation.forecast.start.time)
        return rows
