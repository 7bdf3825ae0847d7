"""The guarantee: a command goes out only if the base, after following it for a tick, can stop in the clear.

The check is a pure function of a `Situation` and a command. It holds no rule of comfort, and no fallback.
"""

from typing import NamedTuple

from hcbf_ros.geometry.distances import Sweep
from hcbf_ros.geometry.footprint import Footprint
from hcbf_ros.geometry.plane import STILL, Twist
from hcbf_ros.robots.base.braking.drive import Drive, Forecast
from hcbf_ros.robots.base.braking.rollout import STEP
from hcbf_ros.robots.base.safety.nearby import Nearby
from hcbf_ros.robots.base.safety.stopping import fixed_blocker, moving_blocker, overshoot
from hcbf_ros.robots.base.safety.unseen import Unseen
from hcbf_ros.settings.parameters import Settings

_SAME_TIME = 1e-3  # s by which a stop may end later than a zero's, and count as the same: 1 mm at 1 m/s


class Situation(NamedTuple):
    """All that the check knows at one tick."""

    forecast: Forecast
    nearby: Nearby
    unseen: Unseen
    effective_margin: float
    """m; the clearance to keep from fixed obstacles. It is the margin, unless the base has found itself inside that."""


class Refusal(NamedTuple):
    obstacle: int | None
    """None: the base would enter space that was never seen too fast."""


class StopCheck:
    def __init__(self, settings: Settings, footprint: Footprint, drive: Drive) -> None:
        self._shape, self._configured_margin = footprint.shape, settings.margin
        arm = 0.0 if footprint.round else footprint.reach  # a disc that turns sweeps nothing new
        acceleration = drive.max_acceleration + arm * (drive.max_angular_acceleration + settings.top_speeds[2] ** 2)
        self.margin = settings.margin + acceleration * STEP * STEP / 8
        """m. A point that accelerates at no more than `a` strays from the chord between two samples by `a·STEP²/8`."""

    def refusal(self, situation: Situation, command: Twist) -> Refusal | None:
        """Why the command may not go out; None if it may.

        A stop needs no check: it continues the path that was checked for the last command sent.
        """
        if not any(command):
            return None
        nearby = situation.nearby
        if nearby.count:
            sweep = self._sweep(situation, command)
            if (obstacle := fixed_blocker(sweep, nearby, situation.effective_margin, may_slide=True)) >= 0:
                return Refusal(obstacle)
            if (obstacle := moving_blocker(sweep, nearby, self.margin, may_stray=True)) >= 0:
                return Refusal(obstacle)
        return Refusal(None) if situation.unseen.is_entered_too_fast(command) else None

    def is_as_good_as_zero(self, situation: Situation, command: Twist) -> bool:
        """Whether the base is at rest as soon as on a zero; and passes the check if moving obstacles do not stray."""
        forecast, nearby = situation.forecast, situation.nearby
        at_rest, on_a_zero = (forecast.stopping_paths(held, timed=False).times[-1] for held in (command, STILL))
        if at_rest > on_a_zero + _SAME_TIME:
            return False
        sweep = self._sweep(situation, command)
        return (
            fixed_blocker(sweep, nearby, situation.effective_margin, may_slide=True) < 0
            and moving_blocker(sweep, nearby, self.margin, may_stray=False) < 0
            and not situation.unseen.is_entered_too_fast(command)
        )

    def is_way_out(self, situation: Situation, command: Twist) -> bool:
        """Whether the stop gets no nearer to any fixed obstacle inside the margin, and keeps that from the rest."""
        return fixed_blocker(self._sweep(situation, command), situation.nearby, self.margin, may_slide=False) < 0

    def may_creep(self, situation: Situation, command: Twist) -> bool:
        """The check without its rule for fixed obstacles."""
        if moving_blocker(self._sweep(situation, command), situation.nearby, self.margin, may_stray=True) >= 0:
            return False
        return not situation.unseen.is_entered_too_fast(command)

    def overshoot(self, situation: Situation, obstacle: int) -> float:
        """m; how much deeper into the margin of one obstacle even a stop now takes the base."""
        if not any(situation.forecast.start.twist):
            return 0.0
        return overshoot(self._sweep(situation, STILL), situation.nearby, obstacle, self._configured_margin)

    def _sweep(self, situation: Situation, command: Twist) -> Sweep:
        """The footprint from the measured pose along each stopping path, in the base frame at the start."""
        forecast = situation.forecast
        start, measured = forecast.start, forecast.measured
        paths = forecast.stopping_paths(command, timed=situation.nearby.moving > 0)
        return Sweep(self._shape, start.position, start.yaw, measured.position, measured.yaw, *paths)
