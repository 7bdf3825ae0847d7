"""The latest of every input, turned into a controller's state and scene."""

import cmath
import math
from collections.abc import Mapping

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.control.factory import configured_goal
from hcbf_ros.control.interface import Scene
from hcbf_ros.runtime.data import Odometry, Reason
from hcbf_ros.runtime.feed import Feed
from hcbf_ros.runtime.odometry import Implausible, PoseHistory
from hcbf_ros.runtime.surroundings import Surroundings
from hcbf_ros.settings.parameters import BASES, Settings

_AT_ORIGIN = 0.1  # m; a pose that jumps to within this of the origin is an odometry reset


def topics_of(settings: Settings) -> dict[str, str]:
    """The relative topic of each input, and of the output, by role."""
    output = "cmd_vel" if settings.model in BASES else "cmd" if settings.model == "custom" else "cmd_accel"
    topics = {name: source.topic or name for name, source in settings.sources.items()}
    state = "state" if settings.model == "custom" else "odom"
    return topics | {
        "state": state,
        "command": f"{output}_in",
        "output": output,
        "lead": "lead_odom",
        "obstacles": "obstacles",
    }


class Inputs:
    def __init__(self, settings: Settings, topics: Mapping[str, str]) -> None:
        self._settings, self._topics = settings, topics
        self.surroundings = Surroundings(settings, topics)
        self.goal = configured_goal(settings)
        self._was_reset = False
        self.drop()

    def configure(self, settings: Settings) -> None:
        if (settings.goal, settings.set_speed) != (self._settings.goal, self._settings.set_speed):
            self.goal = configured_goal(settings)
        self._settings = settings
        self.poses.configure(settings)
        self.surroundings.configure(settings)

    def drop(self) -> None:
        """Forget all that was received, but for the goal."""
        self.state_feed, self.lead_feed = Feed(self._topics["state"]), Feed(self._topics["lead"])
        self.poses = PoseHistory(self._settings)
        self._vector: Array | None = None
        self._lead: Odometry | None = None
        self.surroundings.drop()

    def on_odometry(self, sample: Odometry, now: float) -> None:
        feed = self.state_feed
        if not feed.check_stamp(now, sample.stamp, self._settings.source_timeout):
            return
        if not math.hypot(sample.position.real, sample.position.imag, sample.yaw, *sample.twist) < 1e12:
            feed.reject(now, "is not finite")
            return
        if self._settings.model == "diff_drive":
            sample = sample._replace(twist=(sample.twist[0], 0.0, sample.twist[2]))
        try:
            jump = self.poses.add(sample)
        except Implausible:
            feed.reject(now, "is implausible", f"a twist of {sample.twist} is far beyond max_velocity")
            return
        feed.accept(now, sample.stamp)
        if jump is not None:
            # Any other jump is a correction by localisation, under which what was configured stays put.
            self._was_reset |= abs(sample.position) < _AT_ORIGIN < max(abs(jump.position), abs(jump.yaw))
            self.surroundings.carry(jump, self._was_reset)
            if self._was_reset and self._settings.model == "agv" and self.goal is not None:
                goal = jump.place(complex(*self.goal))
                self.goal = np.array([goal.real, goal.imag])
            if self._lead is not None and cmath.isfinite(self._lead.position):
                self._lead = self._lead._replace(
                    position=jump.place(self._lead.position), yaw=self._lead.yaw + jump.yaw
                )

    def on_state(self, state: Array, size: int, now: float) -> None:
        """A user's model's state, which has no stamp."""
        if state.shape != (size,):
            self.state_feed.reject(now, "has the wrong length", f"{len(state)} numbers, not {size}")
        elif not np.abs(state).max() < 1e12:
            self.state_feed.reject(now, "is not finite")
        else:
            self._vector = state
            self.state_feed.accept(now)

    def on_lead(self, lead: Odometry, now: float) -> None:
        """A lead at x = +Inf is a clear road."""
        if not self.lead_feed.check_stamp(now, lead.stamp, self._settings.source_timeout):
            return
        if lead.position.real == math.inf or math.hypot(lead.position.real, lead.position.imag, lead.twist[0]) < 1e12:
            self._lead = lead
            self.lead_feed.accept(now, lead.stamp)
        else:
            self.lead_feed.reject(now, "is not finite")

    def faults(self, now: float) -> list[Reason | None]:
        timeout = self._settings.source_timeout
        others = (
            [self.lead_feed.fault(now, timeout)] if self._settings.model == "acc" else self.surroundings.faults(now)
        )
        return [self.state_feed.fault(now, timeout), *others]

    def snapshot(self, now: float) -> tuple[Array | None, Scene]:
        """The last good state, and the scene at its stamp."""
        model, sample = self._settings.model, self.poses.latest
        if sample is None:
            return self._vector, Scene(np.zeros((0, 3)))
        if model == "acc":
            gap, lead_speed = self._gap(sample)
            return np.array([sample.position.real, sample.twist[0], gap]), Scene(
                np.zeros((0, 3)), self.goal, lead_speed
            )
        obstacles = self.surroundings.table(now, sample.stamp, self.poses)
        scene = Scene(obstacles, self.goal, sight=self.surroundings.sight)
        (vx, vy, turn), x, y = sample.twist, sample.position.real, sample.position.imag
        if model == "agv":
            velocity = complex(vx, vy) * cmath.rect(1.0, sample.yaw)
            return np.array([x, y, velocity.real, velocity.imag]), scene
        return np.array([x, y, sample.yaw, vx, vy, turn] if model == "omni" else [x, y, sample.yaw, vx, turn]), scene

    def _gap(self, car: Odometry) -> tuple[float, float]:
        """The gap and the lead's speed at the car's stamp. A clear road may have a stopped car just out of range."""
        settings, lead = self._settings, self._lead
        clear = settings.lead_range, settings.lead_speed if settings.barrier == "paper" else 0.0
        if lead is None or lead.position.real == math.inf:
            return clear
        speed, age = lead.twist[0], car.stamp - lead.stamp
        final = max(speed - settings.lead_decel * age, 0.0) if settings.barrier == "road" and age > 0 else speed
        travel = speed * age if final == speed else (speed * speed - final * final) / (2 * settings.lead_decel)
        gap = ((lead.position - car.position) * cmath.rect(1.0, -car.yaw)).real + travel
        return (gap, final) if gap < settings.lead_range else clear
