"""The bicycle model, with the base frame on the rear axle: `ω = v·tan(φ) / wheelbase` for the steering angle φ."""

import math
from collections.abc import Sequence

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.hierarchy.limits import Limits
from hcbf_ros.plane import Twist, scaled
from hcbf_ros.robots.base.drive import Bounds, Drive, Sample, ramp, ramp_down, sample_times, share_within
from hcbf_ros.settings.parameters import Settings

CENTRES, STAYS, CARRIES_ON = range(3)
"""On a zero command the steering goes back to straight; stays where it is; or goes on to the last angle asked for."""

_LAWS = [(on_zero, side) for on_zero in (CENTRES, STAYS, CARRIES_ON) for side in (1, -1)]
_TURN_RATE_ERROR = 0.05  # rad/s by which odometry's ω may be off; at a crawl it tells nothing of the steering
_AT_LOCK = 1 + 1e-9  # a command that is beyond the lock by mere rounding is within it


class CarDrive(Drive):
    """Odometry gives the steering angle only roughly, so each law is taken from both ends of its range."""

    laws = len(_LAWS)

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._wheelbase, self._lock, self._rate = (
            settings.wheelbase,
            settings.max_steering_angle,
            settings.max_steering_rate,
        )
        self._sharpest = math.tan(self._lock) / self._wheelbase  # 1/m
        self.turning_radius = 1 / self._sharpest
        speed, push = settings.top_speeds[0], max(self.accel[0], self.decel[0])
        self.swerve = push + speed * speed * self._sharpest
        self.spin = push * self._sharpest + speed * self._rate / (self._wheelbase * math.cos(self._lock) ** 2)

    def begin(self, law: int, measured: Sample) -> Sample:
        speed, _, turn = measured.twist
        turn = turn * math.copysign(1.0, speed) + _LAWS[law][1] * _TURN_RATE_ERROR
        angle = self._angle_for(abs(speed), turn)
        return measured._replace(steering=(angle, angle))

    def step(self, law: int, sample: Sample, command: Twist, dt: float) -> Sample:
        angle, aim = sample.steering
        speed, _, turn = command
        aim = self._angle_for(abs(speed), turn * math.copysign(1.0, speed)) if speed else self._aim_at_rest(law, sample)
        final_speed, ahead = ramp(sample.twist[0], speed, self.accel[0], self.decel[0], dt)
        final_angle, angle_times_dt = ramp(angle, aim, self._rate, self._rate, dt)
        turned = ahead * math.tan(angle_times_dt / dt) / self._wheelbase
        twist = final_speed, 0.0, final_speed * math.tan(final_angle) / self._wheelbase
        return sample.moved(dt, (ahead, 0.0, turned), twist, (final_angle, aim))

    def braking_travel(self, starts: Sequence[Sample], timed: bool) -> tuple[Array, Array]:
        columns = [
            (start.twist[0], start.steering[0], self._aim_at_rest(law, start)) for law, start in enumerate(starts)
        ]
        speeds, angles, aims = np.array(columns).T[:, :, None]  # each of shape (laws, 1)
        stop_times = np.abs(speeds) / self.decel[0]
        times = sample_times(float(stop_times.max()), straight=False)
        travel = np.zeros((len(starts), 3, len(times)))
        travel[:, 0] = speeds * ramp_down(stop_times, times)
        most = self._rate * (times[1:] + times[:-1]) / 2  # rad that the steering can have moved by each leg's middle
        midway = angles + np.minimum(np.maximum(aims - angles, -most), most)
        travel[:, 2, 1:] = ((travel[:, 0, 1:] - travel[:, 0, :-1]) * np.tan(midway)).cumsum(axis=1) / self._wheelbase
        return times, travel

    def lingering(self, twist: Twist) -> Array:
        """The turn lasts as long as the travel does."""
        return np.full(3, abs(twist[0]) / self.decel[0] / 2)

    def followable(self, twist: Twist, bounds: Bounds) -> Twist:
        """Steered no further than the lock, and then slowed along that arc."""
        speed, _, turn = twist
        most = abs(speed) * self._sharpest
        within_lock = speed, 0.0, turn if abs(turn) <= most * _AT_LOCK else math.copysign(most, turn)
        (speed, _, turn), (low, high) = scaled(within_lock, share_within(within_lock, bounds)), bounds
        return min(max(speed, low[0]), high[0]), 0.0, min(max(turn, low[2]), high[2])

    def limits(self, lower: Array, upper: Array, metric: Array) -> Limits:
        """The box, cut by the lock: `±ω ≤ |v| / turning_radius`. The box holds speeds of one sign only."""
        along = self._sharpest if upper[0] > 0 else -self._sharpest
        return Limits(lower, upper, metric, (np.array([[-along, 0.0, 1.0], [-along, 0.0, -1.0]]), np.zeros(2)))

    def _angle_for(self, speed: float, turn: float) -> float:
        """For a speed that is not negative."""
        return min(max(math.atan2(turn * self._wheelbase, speed), -self._lock), self._lock)

    @staticmethod
    def _aim_at_rest(law: int, sample: Sample) -> float:
        return (0.0, *sample.steering)[_LAWS[law][0]]
