"""`Guard`: all that the node does, without ROS. Filter, stop or stay silent, and say why."""

import math
import numbers
import os
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import FAILURES, InputError, OutOfTimeError, SolverError
from hcbf_ros.messages import inbound
from hcbf_ros.messages.ports import Port
from hcbf_ros.methods.interface import CommandLog, Scene
from hcbf_ros.methods.reckoning import Reckoning
from hcbf_ros.perception.feed import Feed, Reason
from hcbf_ros.perception.transforms import Transforms
from hcbf_ros.robots.kinds import build_robot
from hcbf_ros.runtime.decision import Decision, explain
from hcbf_ros.settings.files import load
from hcbf_ros.settings.parameters import Settings

TF, TF_STATIC = "tf", "tf_static"

_CLOCK_JITTER = 1e-3  # s; a smaller step back in time is no jump
_JUMPED = Reason("the clock jumped back", "earlier inputs were dropped")
_PAUSED = Reason("the clock is paused", "is /clock being published?")
_UNREADABLE = (AttributeError, TypeError, ValueError, IndexError, OverflowError)
"""What reading a message raises when a field is missing, or holds the wrong kind of thing."""


class Guard:
    """Hand it each message with `receive`, and call `tick` at the filter's rate. One thread at a time.

    Those two and `from_config` are kept from release to release. The other members serve the node and replay.
    """

    _clock_fault: Reason | None

    def __init__(self, settings: Settings, topic_of: Callable[[str, Port], str] | None = None) -> None:
        """`topic_of` gives, for an input's name and port, the topic that reasons should name."""
        self.settings, self.robot = settings, build_robot(settings)
        self.command_name = self.robot.command_in.topic
        ports = self.robot.ports | {self.command_name: self.robot.command_in}
        self.topics = {name: topic_of(name, port) if topic_of else port.topic for name, port in ports.items()}
        self.transforms = Transforms()
        self.inputs = self.robot.make_inputs(self.topics, self.transforms)
        self.halted: Reason | None = None
        self.time_budget = math.inf
        """Real seconds that a tick may take before it brakes instead. Unlimited offline, so that runs repeat."""
        self._now = -math.inf
        self._watched = math.nan, 0.0
        self._unread: dict[str, str] = {}  # warnings on unreadable messages of inputs that the robot can do without
        self._forget()

    @classmethod
    def from_config(cls, config: str | os.PathLike[str], **parameters: Any) -> "Guard":
        """A guard from a shipped config's name or a parameter file's path. Keywords override parameters."""
        return cls(load(config, **parameters))

    def receive(self, topic: str, message: Any, now: float) -> None:
        """Take any object with the fields of that input's ROS message. `now` is in seconds, on the stamps' clock."""
        if topic not in self.topics and topic not in (TF, TF_STATIC):
            raise InputError(f"there is no input '{topic}'. The inputs are: {', '.join([*self.topics, TF, TF_STATIC])}")
        self._observe_clock(now)
        if self._unread:
            self._unread.pop(topic, None)
        try:
            if topic == self.command_name:
                self._on_command(self.robot.read_command(message), now)
            elif topic in self.topics:
                self.inputs.receive(topic, message, now)
            else:
                self.transforms.add(inbound.links(message), static=topic == TF_STATIC)
        except _UNREADABLE as error:
            self._reject(topic, str(error), now)

    def tick(self, now: float) -> Decision:
        """What to send now. The guard takes it that this is sent."""
        self._observe_clock(now)
        deadline = time.perf_counter() + self.time_budget
        patience = self.settings.cmd_timeout + self.settings.period  # so a planner at 1 / cmd_timeout is not cut
        live = not self._commands.silent(now, patience)
        faults = self._faults(now, patience)
        state, scene = self.inputs.snapshot(now)
        scene.previous, scene.deadline = self._log.last, deadline
        if not faults and state is not None:
            try:
                decision = self._filter(state, scene, now)
            except OutOfTimeError as error:
                faults = (Reason("the tick ran out of time", str(error)),)
            except FAILURES as error:
                faults = (Reason("the solver failed", str(error)),)
        braking = False
        if faults:
            stop, braking = self.robot.stop(state, self.inputs.state_feed.stamp, scene, now, self._reckoning)
            decision = Decision(stop, "stopped", faults, self._nominal if live else None)

        self._fall_silent(decision, now, live, braking, known=state is not None)
        decision.blocked_for = self._blocked_for(now, live and self._vetoed(decision))
        decision.warnings = (*self.inputs.warnings(), *self._unread.values())
        self.sent(decision.command, now)
        return decision

    def sent(self, command: Array | None, now: float) -> None:
        """Note what went to the robot. A later call for the same instant replaces an earlier one."""
        self._log.record(now, command, self.settings.latency + 2 * self.settings.source_timeout)

    def configure(self, settings: Settings) -> None:
        """Take new settings. If they are refused, nothing has changed."""
        self.robot, self.settings = build_robot(settings), settings
        self.inputs.configure(self.robot)

    def halt(self, why: Reason | None) -> None:
        """Refuse commands, bring the robot to rest and fall silent. None resumes, with the next command."""
        self.halted, self._commands = why, Feed(self.topics[self.command_name])
        self._stopped = self._handed_over = False

    def clock_paused(self, now: float, steady: float) -> bool:
        """Whether the clock has stood still for `source_timeout` of real time. Call a few times a second."""
        self._observe_clock(now)
        if now != self._watched[0]:
            self._watched = now, steady
        elif steady - self._watched[1] > self.settings.source_timeout and self._clock_fault is not _PAUSED:
            self._drop()
            self._clock_fault = _PAUSED
        return self._clock_fault is _PAUSED

    def _forget(self) -> None:
        self._commands, self._log = Feed(self.topics[self.command_name]), CommandLog()
        self._reckoning = Reckoning(self._log)
        self._nominal = np.zeros(self.robot.controller.inputs)
        self._busy: float | None = None  # when there last was a live command, or motion to brake
        self._blocked: float | None = None
        self._clock_fault = None
        self._stopped = False  # whether a stop has gone out since commands ceased
        self._handed_over = False  # whether the robot was left at rest, so that any motion is now another's doing

    def _drop(self) -> None:
        """Forget every input, so that nothing old can move the robot."""
        self.inputs.drop()
        self._forget()

    def _observe_clock(self, now: float) -> None:
        if not ((type(now) is float or isinstance(now, numbers.Real)) and math.isfinite(now)):
            raise InputError(f"now must be a finite number of seconds, got {now!r:.60}")
        if now < self._now - _CLOCK_JITTER:
            self._drop()
            self.transforms.forget_moving()
            self._clock_fault = _JUMPED
        elif now > self._now and self._clock_fault is _PAUSED:
            self._drop()
        self._now = now

    def _on_command(self, command: Array, now: float) -> None:
        if self.halted or self._clock_fault is _PAUSED:
            return
        self._clock_fault = None
        size = self.robot.controller.inputs
        if len(command) != size:
            self._commands.reject(now, "has the wrong length", f"{len(command)} numbers, not {size}")
        elif not all(map(math.isfinite, command.tolist())):
            self._commands.reject(now, "is not finite")
        else:
            self._nominal = command
            self._commands.accept(now)

    def _reject(self, topic: str, why: str, now: float) -> None:
        feed = self.inputs.feed(topic) if topic in self.robot.ports else None
        if topic == self.command_name:
            feed = self._commands
        if feed is None:
            self._unread[topic] = f"{self.topics.get(topic, topic)} was ignored: {why}"
        else:
            feed.reject(now, "is unusable", why)

    def _faults(self, now: float, patience: float) -> tuple[Reason, ...]:
        of_inputs = self.inputs.faults(now)
        if self.halted:
            return (self.halted,)
        return tuple(filter(None, (self._clock_fault, *of_inputs, self._commands.fault(now, patience))))

    def _filter(self, state: Array, scene: Scene, now: float) -> Decision:
        pending = self._log.pending(min(self.inputs.state_feed.stamp, now), now, self.settings.latency)
        result = self.robot.controller.decide(state, pending, self._nominal, scene)
        if not all(map(math.isfinite, result.u.tolist())):
            raise SolverError("its answer is not finite")
        limiting = "" if result.limiting is None else self.inputs.name_of(result.limiting)
        reasons = (explain(result, limiting),)
        return Decision(result.u, result.status.value, reasons, self._nominal, result, scene.obstacles, limiting)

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

    def _vetoed(self, decision: Decision) -> bool:
        if decision.result is None:
            return True
        return bool(decision.limiting) and self.robot.is_held(self._nominal, decision.result.u, self.inputs)

    def _blocked_for(self, now: float, blocked: bool) -> float:
        if not blocked:
            self._blocked = None
            return 0.0
        if self._blocked is None:
            self._blocked = now
        return now - self._blocked
