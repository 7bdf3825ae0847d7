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
from hcbf_ros.perception.feed import Reason
from hcbf_ros.perception.localization.tf_tree import Transforms
from hcbf_ros.robots.kinds import build_robot
from hcbf_ros.runtime.commands import Commands
from hcbf_ros.runtime.decision import APPROACHING, INVALID_SOURCE, STOP_INPUT, Decision, explain
from hcbf_ros.runtime.outline import Outline
from hcbf_ros.runtime.ports import FOOTPRINT, input_ports, output_port, zone_ports
from hcbf_ros.runtime.silence import Silence
from hcbf_ros.runtime.stop_input import StopInput
from hcbf_ros.runtime.zones.zones import Zones, attribute
from hcbf_ros.settings.files import load
from hcbf_ros.settings.names import STOP
from hcbf_ros.settings.parameters import Settings

TF, TF_STATIC = "tf", "tf_static"

_CLOCK_JITTER = 1e-3  # s; a smaller step back in time is no jump
_ADVICE_AFTER = 1.0  # s of being blocked, in which a sensor would have cleared what it can see
_SETTLING = 0.2  # s of gentle braking before silence, which take the last few cm/s off an accelerated robot
_JUMPED = Reason("the clock jumped back", "earlier inputs were dropped")
_PAUSED = Reason("the clock is paused", "is /clock being published?")
_SWITCHED_OFF = Reason("THE FILTER IS SWITCHED OFF", "commands pass unchecked until enabled is true")
_UNREADABLE = (AttributeError, TypeError, ValueError, IndexError, OverflowError)
"""What reading a message raises when a field is missing, or holds the wrong kind of thing."""


class Guard:
    """Hand it each message with `receive`, and call `tick` at the filter's rate. One thread at a time.

    Those two, `from_config`, `clear_memory` and `resume` are kept from release to release. The other members serve
    the node and replay.
    """

    _clock_fault: Reason | None

    def __init__(self, settings: Settings, topic_of: Callable[[str, Port], str] | None = None) -> None:
        """`topic_of` gives, for an input's name and port, the topic that reasons should name."""
        self.settings, self.robot = settings, build_robot(settings)
        self._configured = settings  # as given; in `settings` a published outline has replaced the footprint
        self.command_name = self.robot.command_in.topic
        self.ports, self.output = input_ports(self.robot), output_port(self.robot)
        self.topics = {name: topic_of(name, port) if topic_of else port.topic for name, port in self.ports.items()}
        self.transforms = Transforms()
        self.inputs = self.robot.make_inputs(self.topics, self.transforms)
        self.zones = self._new_zones(settings)
        self._outline = (
            Outline(self.topics[FOOTPRINT], self.transforms, self.inputs) if FOOTPRINT in self.ports else None
        )
        self._stop_input = StopInput(self.topics[STOP]) if settings.stop_topic else None
        self.halted: Reason | None = None
        self.time_budget = math.inf
        """Real seconds that a tick may take before it brakes instead. Unlimited offline, so that runs repeat."""
        self._now = -math.inf
        self._watched = math.nan, 0.0
        self._unread: dict[str, str] = {}  # warnings on unreadable messages of inputs that the robot can do without
        self._forget()

    @classmethod
    def from_config(cls, config: str | os.PathLike[str], **parameters: Any) -> "Guard":
        """A guard from a built-in config's name or a parameter file's path. Keywords override parameters."""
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
                self._on_command(message, now)
            elif topic == STOP and self._stop_input:
                self._stop_input.receive(message, now, self.settings)
            elif topic == FOOTPRINT and self._outline:
                self._outline.receive(message, now)
                self._follow_outline()
            elif self.zones and topic in self.zones.published:
                self.zones.on_shape(topic, message)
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
        live = not self._commands.feed.silent(now, patience)
        self._follow_outline()
        unheard = self._commands.feed.fault(now, patience)
        asked_to_stop = self._stop_input.fault(now, self.settings) if self._stop_input else None
        faults = self._faults(now, asked_to_stop, unheard)
        state, scene = self.inputs.snapshot(now)
        scene.previous, scene.sent, scene.now, scene.deadline = self._log.last, self._log, now, deadline
        if not faults and state is not None:
            try:
                decision = self._filter(state, scene, now)
            except OutOfTimeError as error:
                faults = (Reason("the control cycle ran out of time", str(error)),)
            except FAILURES as error:
                faults = (Reason("the solver failed", str(error)),)
        braking = False
        if faults:
            decision, braking = self._stop(state, scene, now, faults)
            if live:
                decision.nominal, decision.monitor = (
                    self._commands.latest,
                    STOP_INPUT if asked_to_stop else INVALID_SOURCE,
                )
            elif faults == (unheard,) and self._commands.ended_at_rest(self.robot.is_standing(self.inputs)):
                decision.state = "idle"

        self._fall_silent(decision, now, live, braking, known=state is not None and decision.command is not None)
        decision.blocked_for = self._blocked_for(now, live and self._vetoed(decision))
        if decision.blocked_for >= _ADVICE_AFTER and decision.result and decision.result.limiting is not None:
            decision.reasons += self.inputs.advice_on(decision.result.limiting)
        decision.warnings = self._warnings(live)
        self.sent(decision.command, now)
        return decision

    def clear_memory(self) -> int:
        """Forget the obstacles that no source shows now. Returns how many places were forgotten."""
        surroundings = self.inputs.surroundings
        return 0 if surroundings is None else surroundings.clear_memory()

    def resume(self) -> bool:
        """Release a stop that `stop_latches` holds. Returns false, and releases nothing, while its cause lasts."""
        return self._stop_input is None or self._stop_input.resume(self._now, self.settings)

    def sent(self, command: Array | None, now: float) -> None:
        """Note what went to the robot. A later call for the same instant replaces an earlier one."""
        self._log.record(now, command, self.settings.latency + 2 * self.settings.source_timeout)
        self.inputs.note_sent(command, now)

    def configure(self, settings: Settings) -> None:
        """Take new settings. If they are refused, nothing has changed."""
        if zone_ports(settings) != zone_ports(self.settings):
            raise InputError(
                "where a zone's shape comes from (a topic or the parameters), and that topic's type, cannot change "
                "while running"
            )
        in_force = self._outline.applied_to(settings) if self._outline else settings
        robot = build_robot(in_force)
        robot.take_over_from(self.robot)
        self.robot, self.settings, self._configured = robot, in_force, settings
        self.inputs.configure(self.robot)
        if self.zones:
            self.zones.configure(in_force)
        else:
            self.zones = self._new_zones(in_force)

    def halt(self, why: Reason | None) -> None:
        """Refuse commands, bring the robot to rest and fall silent. None resumes, with the next command."""
        self.halted, self._commands = why, self._no_commands()
        self._silence.restart()

    def clock_paused(self, now: float, steady: float) -> bool:
        """Whether the clock has stood still for `source_timeout` of real time. Call a few times a second."""
        self._observe_clock(now)
        if now != self._watched[0]:
            self._watched = now, steady
        elif steady - self._watched[1] > self.settings.source_timeout and self._clock_fault is not _PAUSED:
            self._drop()
            self._clock_fault = _PAUSED
        return self._clock_fault is _PAUSED

    def _new_zones(self, settings: Settings) -> Zones | None:
        return Zones(settings, self.topics, self.transforms, self.inputs) if settings.zones else None

    def _no_commands(self) -> Commands:
        return Commands(self.topics[self.command_name], self.robot.controller.inputs)

    def _forget(self) -> None:
        self._commands, self._log = self._no_commands(), CommandLog()
        self._reckoning = Reckoning(self._log)
        self._silence = Silence()
        self._blocked: float | None = None
        self._clock_fault = None

    def _drop(self) -> None:
        """Forget every input, so that nothing old can move the robot."""
        self.inputs.drop()
        if self._stop_input:
            self._stop_input.forget_times()
        if self._outline:
            self._outline.drop()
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

    def _on_command(self, message: Any, now: float) -> None:
        command = self.robot.read_command(message)
        if self.halted or self._clock_fault is _PAUSED:
            return
        self._clock_fault = None
        if self._commands.take(command, now) and self.zones:
            self.zones.on_command(command)
        if hasattr(message, "header"):
            self._commands.check_age(message.header, now, self.settings.cmd_timeout)

    def _follow_outline(self) -> None:
        if self._outline and self._outline.update(self.settings):
            try:
                self.configure(self._configured)
            except InputError as error:
                self._outline.reject(str(error))

    def _reject(self, topic: str, why: str, now: float) -> None:
        if topic == FOOTPRINT and self._outline:
            self._outline.reject(why)
            return
        if self.zones and topic in self.zones.published:
            self.zones.published[topic].reject(why)
            return
        feed = self.inputs.feed(topic) if topic in self.robot.ports else None
        if topic == self.command_name:
            feed = self._commands.feed
        elif topic == STOP and self._stop_input:
            feed = self._stop_input.feed
        if feed is None:
            self._unread[topic] = f"{self.topics.get(topic, topic)} was ignored: {why}"
        else:
            feed.reject(now, "is unusable", why)

    def _faults(self, now: float, of_stop_input: Reason | None, of_command: Reason | None) -> tuple[Reason, ...]:
        of_inputs = self.inputs.faults(now)
        if self.halted:
            return (self.halted,)
        of_outline = self._outline.fault(now, self.settings.source_timeout) if self._outline else None
        return tuple(filter(None, (of_stop_input, self._clock_fault, *of_inputs, of_outline, of_command)))

    def _warnings(self, live: bool) -> tuple[str, ...]:
        switch = () if self.settings.enabled else (str(_SWITCHED_OFF),)
        outline = self._outline.warnings(self._configured) if self._outline else ()
        zones = self.zones.warnings() if self.zones else ()
        late = (self._commands.warning,) if live and self._commands.warning else ()
        return (*switch, *self.inputs.warnings(), *outline, *zones, *late, *self._unread.values())

    def _filter(self, state: Array, scene: Scene, now: float) -> Decision:
        """Zones come first and the controller last, so that all that a base is sent has passed the gate."""
        nominal = self._commands.latest
        if not self.settings.enabled:
            if self.zones:
                self.zones.skip_tick()
            return Decision(nominal.copy(), "disabled", (_SWITCHED_OFF,), nominal)
        restriction = self.zones.restriction(nominal, now) if self.zones else None
        if restriction is None:
            return self._control(state, nominal, scene, now)
        scene.speed_limits = restriction.speed, restriction.turn
        slowed = nominal * restriction.share + 0.0  # adding zero turns −0 into 0
        return attribute(self._control(state, slowed, scene, now), restriction, nominal)

    def _control(self, state: Array, nominal: Array, scene: Scene, now: float) -> Decision:
        pending = self._log.pending(min(self.inputs.state_feed.stamp, now), now, self.settings.latency)
        result = self.robot.controller.decide(state, pending, nominal, scene)
        if time.perf_counter() > scene.deadline:  # the answer is for a state that has passed
            raise OutOfTimeError(f"it took more than {self.time_budget:g} s")
        if not all(map(math.isfinite, result.u.tolist())):
            raise SolverError("its answer is not finite")
        limiting = "" if result.limiting is None else self.inputs.name_of(result.limiting)
        reasons = (explain(result, limiting),)
        decision = Decision(result.u, result.status.value, reasons, nominal, result, scene.obstacles, limiting)
        if limiting:
            decision.monitor = APPROACHING
        return decision

    def _stop(self, state: Array | None, scene: Scene, now: float, faults: tuple[Reason, ...]) -> tuple[Decision, bool]:
        """The decision, and whether stops must go on."""
        if self.zones:
            self.zones.skip_tick()
        stop, braking = self.robot.stop(state, self.inputs.state_feed.stamp, scene, now, self._reckoning)
        if isinstance(stop, Reason):
            return Decision(None, "stopped", (*faults, stop)), braking
        return Decision(stop, "stopped", faults), braking or (self._reckoning.rest.needs_input and not self.halted)

    def _fall_silent(self, decision: Decision, now: float, live: bool, braking: bool, known: bool) -> None:
        """Once commands have ceased and the robot has been stopped for long enough, let a mux hand over."""
        linger = 0.0 if self.halted else self.settings.stop_pub_timeout
        if decision.command is not None and not live and decision.command.any():
            linger = max(linger, _SETTLING)
        if not self._silence.is_due(now, linger, live, braking, known):
            return
        last = self._log.last
        if last is not None and last.any() and self.inputs.odometry is not None:
            decision.command = np.zeros_like(last)  # it may stand for ever, and a trace of braking would add up
        else:
            decision.command, decision.state = None, "idle"

    def _vetoed(self, decision: Decision) -> bool:
        if decision.result is None:
            return decision.state != "disabled"
        return bool(decision.limiting) and self.robot.is_held(self._commands.latest, decision.result.u, self.inputs)

    def _blocked_for(self, now: float, blocked: bool) -> float:
        if not blocked:
            self._blocked = None
            return 0.0
        if self._blocked is None:
            self._blocked = now
        return now - self._blocked
