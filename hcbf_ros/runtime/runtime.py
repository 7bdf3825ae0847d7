"""The rules of one tick: filter, stop or stay silent, and say why."""

import math
from collections.abc import Mapping

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.control.factory import build_controller
from hcbf_ros.control.interface import CommandLog, Pending, Scene
from hcbf_ros.control.result import Result, Status
from hcbf_ros.errors import SolverError
from hcbf_ros.runtime.data import Decision, Reason
from hcbf_ros.runtime.feed import Feed
from hcbf_ros.runtime.inputs import Inputs, topics_of
from hcbf_ros.runtime.stopper import FAILURES, Stopper
from hcbf_ros.settings.parameters import BASES, PLANAR, Settings

_AT_REST = 0.01  # m/s or rad/s
_PASSED = Reason("the command is safe")
_JUMPED = Reason("the clock jumped back", "earlier inputs were dropped")
_PAUSED = Reason("the clock is paused", "is /clock being published?")


class Runtime:
    """Feed `inputs` and `on_command` as messages arrive, and call `tick` at the filter's rate."""

    def __init__(self, settings: Settings, topics: Mapping[str, str] | None = None) -> None:
        self.settings, self.controller = settings, build_controller(settings)
        self.topics = dict(topics or topics_of(settings))
        self.inputs = Inputs(settings, self.topics)
        self._now = -math.inf
        self._watched = math.nan, 0.0
        self.halted: Reason | None = None
        self._forget()

    def _forget(self) -> None:
        self._commands, self._log = Feed(self.topics["command"]), CommandLog()
        self._nominal = np.zeros(self.controller.inputs)
        self._busy: float | None = None  # when there last was a live command, or motion to brake
        self._blocked: float | None = None
        self._clock_fault: Reason | None = None
        self._stopped = False  # whether a stop has gone out since commands ceased
        self._handed_over = False  # whether the robot was left at rest, so that any motion is now another's doing
        self._stopper = Stopper(self._log)

    def configure(self, settings: Settings) -> None:
        """Take new settings. If they are refused, nothing has changed."""
        self.controller, self.settings = build_controller(settings), settings
        self.inputs.configure(settings)

    def observe_clock(self, now: float) -> bool:
        """Call before anything that happens at `now`. Returns whether the clock jumped back, dropping the inputs."""
        jumped = now < self._now - 1e-3
        if jumped:
            self.drop()
            self._clock_fault = _JUMPED
        elif now > self._now and self._clock_fault is _PAUSED:
            self.drop()
        self._now = now
        return jumped

    def clock_paused(self, now: float, steady: float) -> bool:
        """Whether the clock has stood still for `source_timeout` of real time. Call a few times a second."""
        self.observe_clock(now)
        if now != self._watched[0]:
            self._watched = now, steady
        elif steady - self._watched[1] > self.settings.source_timeout and self._clock_fault is not _PAUSED:
            self.drop()
            self._clock_fault = _PAUSED
        return self._clock_fault is _PAUSED

    def drop(self) -> None:
        """Forget every input, so that nothing old can move the robot."""
        self.inputs.drop()
        self._forget()

    def halt(self, why: Reason | None) -> None:
        """Refuse commands, bring the robot to rest and fall silent. None resumes, with the next command."""
        self.halted, self._commands = why, Feed(self.topics["command"])
        self._stopped = self._handed_over = False

    def on_command(self, command: Array, now: float) -> None:
        self.observe_clock(now)
        if self.halted or self._clock_fault is _PAUSED:
            return
        self._clock_fault = None
        if len(command) != self.controller.inputs:
            self._commands.reject(now, "has the wrong length", f"{len(command)} numbers, not {self.controller.inputs}")
        elif not all(map(math.isfinite, command.tolist())):
            self._commands.reject(now, "is not finite")
        else:
            self._nominal = command
            self._commands.accept(now)

    def tick(self, now: float) -> Decision:
        self.observe_clock(now)
        inputs = self.inputs
        patience = self.settings.cmd_timeout + self.settings.period  # so a planner at 1 / cmd_timeout is not cut
        live = not self._commands.silent(now, patience)
        faults = (
            [self.halted]
            if self.halted
            else [self._clock_fault, *inputs.faults(now), self._commands.fault(now, patience)]
        )
        found = tuple(filter(None, faults))
        state, scene = inputs.snapshot(now)
        scene.previous = self._log.last
        if not found and state is not None:
            try:
                decision = self._filter(state, self._pending(now), scene)
            except FAILURES as error:
                found = (Reason("the solver failed", str(error)),)
        braking = False
        if found:
            stop, braking = self._stopper.command(
                self.controller, self.settings, state, inputs.state_feed.stamp, scene, now
            )
            decision = Decision(stop, "stopped", found, self._nominal if live else None)

        self._fall_silent(decision, now, live, braking, known=state is not None)
        self._blocked = (now if self._blocked is None else self._blocked) if live and self._vetoed(decision) else None
        decision.blocked_for = 0.0 if self._blocked is None else now - self._blocked
        decision.warnings = inputs.surroundings.warnings()
        self.sent(decision.command, now)
        return decision

    def sent(self, command: Array | None, now: float) -> None:
        """Note what went to the robot. A later call for the same instant replaces an earlier one."""
        self._log.record(now, command, self.settings.latency + 2 * self.settings.source_timeout)

    def _fall_silent(self, decision: Decision, now: float, live: bool, braking: bool, known: bool) -> None:
        """Once commands have ceased and the robot has been stopped for long enough, let a mux hand over."""
        self._handed_over &= not live
        busy = live or (braking and not self._handed_over)
        if busy or self._busy is None:
            self._busy = now
        elif self._stopped and (self.halted or now - self._busy > self.settings.stop_pub_timeout):
            decision.command, decision.state = None, "idle"
            self._handed_over |= known and not braking
        self._stopped = not busy

    def _pending(self, now: float) -> Pending:
        return self._log.pending(min(self.inputs.state_feed.stamp, now), now, self.settings.latency)

    def _filter(self, state: Array, pending: Pending, scene: Scene) -> Decision:
        result = self.controller.decide(state, pending, self._nominal, scene)
        if not all(map(math.isfinite, result.u.tolist())):
            raise SolverError("its answer is not finite")
        limiting = "" if result.limiting is None else self._name_of(result.limiting)
        return Decision(
            result.u,
            result.status.value,
            (_explain(result, limiting),),
            self._nominal,
            result,
            scene.obstacles,
            limiting,
        )

    def _vetoed(self, decision: Decision) -> bool:
        if decision.result is None:
            return True
        if not decision.limiting:
            return False
        sample = self.inputs.poses.latest
        if self.settings.model in BASES:
            motion = decision.result.u.tolist()
            return max(map(abs, motion[:-1] if self._nominal[:-1].any() else motion)) < _AT_REST
        return sample is not None and max(map(abs, sample.twist)) < _AT_REST

    def _name_of(self, barrier: int) -> str:
        if self.settings.model in PLANAR:
            return self.inputs.surroundings.name_of(barrier)
        if self.settings.model == "acc":
            return self.topics["lead"]
        return self.controller.model.system.barriers[barrier].name or f"barrier {barrier}"  # type: ignore[attr-defined]


def _explain(result: Result, limiting: str) -> Reason:
    if result.status is Status.PASSED:
        return _PASSED
    if result.status is Status.INFEASIBLE:
        return Reason("the method's QP is infeasible, so the robot brakes")
    if result.status is Status.RELAXED:
        return Reason(f"no command keeps clear of {limiting} as required", f"short by {result.slacks.max():.3g}")
    return Reason(
        f"limited by {limiting}" if limiting else f"changed by {result.note or 'the goal or the input limits'}"
    )
