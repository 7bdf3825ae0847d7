"""A bag run through `Guard`."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from hcbf_ros.errors import InputError
from hcbf_ros.geometry.footprint import Footprint
from hcbf_ros.messages import inbound
from hcbf_ros.perception.feed import UNIX_TIME
from hcbf_ros.replay.bag import Bag
from hcbf_ros.replay.fit import Fit
from hcbf_ros.replay.mounts import settle_mount
from hcbf_ros.replay.timeline import Timeline
from hcbf_ros.replay.topics import Chosen, find_topics, with_recorded_sensor
from hcbf_ros.robots.kinds import build_robot
from hcbf_ros.robots.odometric import ODOM
from hcbf_ros.runtime.guard import TF, Guard
from hcbf_ros.settings.names import STOP, input_of, source_of
from hcbf_ros.settings.parameters import Settings

_LONGEST_GAP = 600.0  # s; a longer silence is a jump of the recorder's clock, and is not ticked through
_OWN_PARTS = "inside the footprint"  # how the guard words its warning that a source may see the robot itself


class Replay:
    """The robot in the bag followed the recorded commands, so those are what the filter takes to be in flight."""

    def __init__(self, bag: Bag, configured: Settings, chosen: Chosen) -> None:
        settings = with_recorded_sensor(bag, configured, chosen)
        robot = build_robot(settings)
        if "Twist" not in robot.command_in.type:
            raise InputError(f"replay is for robots that take a twist, but the config's model is {settings.model}")
        self._bag, self._settings, self.topics = bag, settings, find_topics(bag, robot, chosen)
        names = {"state": ODOM, "command": robot.command_in.topic}
        found = {names.get(role, input_of(role)): topic for role, topic in self.topics.items()}
        self._inputs = {topic: [name for name in found if found[name] == topic] for topic in found.values()}
        self.timeline = Timeline(settings.period)
        self._fits = {name: Fit() for name in settings.sources if input_of(name) in found}
        self._notes: dict[str, str] = {}
        if "command" not in self.topics:
            found[names["command"]] = f"the twist of {found[ODOM]}"
            self._notes["command"] = f"the bag has no commands, so the twist of {found[ODOM]} is used instead"
        for name, source in settings.sources.items():
            if source.type != configured.sources[name].type:
                self._notes["type"] = f"{name}.type is changed to {source.type}, to match the bag"
        if settings.stop_topic:
            settings = self._with_recorded_stops(settings)
        self._guard = Guard(settings, lambda name, port: found.get(name, port.topic))
        self._not_started = {f"{topic} is missing" for topic in found.values()}
        self._offset, self._ceiling, self._now = 0.0, math.inf, -math.inf

        recorded, odometry = bag.first(self.topics["state"])
        self._odometry_child, stamp = (odometry.child_frame_id.lstrip("/"), inbound.seconds(odometry.header.stamp))
        self._clock = ""
        if stamp < UNIX_TIME and abs(recorded - stamp) > 1:
            self._clock = "/clock" if bag.types.get("/clock") == "Clock" else self.topics["state"]
            self._offset, self._ceiling = stamp - recorded, stamp
            self._notes["time"] = f"the stamps are simulation time, so the clock follows {self._clock}"
            if self._clock == "/clock":
                self._ceiling = inbound.seconds(bag.first("/clock")[1].clock)

    @property
    def notes(self) -> list[str]:
        """What was found out, or assumed."""
        return [*self._notes.values(), *self._guard.inputs.findings()]

    def run(self, progress: Callable[[float, str], None]) -> None:
        bag, period = self._bag, self._settings.period
        roles = self._inputs
        space = self.topics["state"].rpartition("/")[0]
        tf = [
            topic
            for topic in ("/tf_static", "/tf", f"{space}/tf_static", f"{space}/tf")
            if bag.types.get(topic) == "TFMessage"
        ]
        for _, _, message in bag.messages([topic for topic in tf if topic.endswith("static")]):
            self._guard.transforms.add(inbound.links(message), static=True)
        ticks = 0
        for topic, recorded, message in bag.messages([*roles, self._clock, *(t for t in tf if t.endswith("tf"))]):
            elapsed = recorded - bag.start
            if elapsed - ticks * period > _LONGEST_GAP:
                self._notes["gap"] = f"gaps of more than {_LONGEST_GAP:g} s were skipped"
                ticks = int(elapsed / period)
            while ticks * period < elapsed:
                self._tick(ticks * period)
                ticks += 1
            progress(elapsed / max(bag.duration, period), f"{elapsed:.0f} of {bag.duration:.0f} s")
            if topic == self._clock:
                self._set_clock(recorded, inbound.seconds(message.clock if topic == "/clock" else message.header.stamp))
            for name in roles.get(topic, ()):
                self._deliver(name, message, self._time(recorded))
            if topic in tf:
                self._guard.receive(TF, message, self._time(recorded))
        self._judge_the_outline()

    def _with_recorded_stops(self, settings: Settings) -> Settings:
        """A bag holds no calls of `resume`, and may lack the stop input itself."""
        if STOP not in self.topics:
            self._notes["stop"] = f"the bag has no Bool on {settings.stop_topic}, so the stop input is left out"
            return replace(settings, stop_topic="")
        if settings.stop_latches:
            self._notes["stop"] = "calls of resume are not recorded, so a stop ends when its input is false again"
        return replace(settings, stop_latches=False)

    def _set_clock(self, recorded: float, simulated: float) -> None:
        """Between /clock's messages time runs on, but not far: the simulation may have been paused."""
        self._offset, self._ceiling = (simulated - recorded, simulated + 0.1 if self._clock == "/clock" else math.inf)
        if simulated < self._now - self._settings.source_timeout:
            self._now = simulated

    def _time(self, recorded: float) -> float:
        self._now = max(self._now, min(recorded + self._offset, self._ceiling))
        return self._now

    def _tick(self, elapsed: float) -> None:
        now = self._time(self._bag.start + elapsed)
        decision = self._guard.tick(now)
        self._guard.sent(decision.nominal, now)
        self.timeline.add(elapsed, decision, self._not_started)

    def _deliver(self, name: str, message: Any, now: float) -> None:
        guard, source = self._guard, source_of(name)
        is_source = source in self._fits and name == input_of(source)
        if is_source:
            on_arrival = self._settings.sources[source].stamp == "arrival"
            stamp = now if on_arrival else inbound.seconds(message.header.stamp)
            guessed, note = settle_mount(guard, source, inbound.frame_of(message), stamp, self._odometry_child)
            self._notes.setdefault(f"{source} mount, guessed {guessed}", note)
        guard.receive(name, message, now)
        if name == ODOM and "command" not in self.topics:
            guard.receive(guard.command_name, message.twist.twist, now)
        if is_source and guard.inputs.surroundings is not None:
            returns = guard.inputs.surroundings.latest_returns().get(source)
            if returns is not None:
                self._fits[source].add(returns, Footprint(guard.settings))

    def _judge_the_outline(self) -> None:
        """Returns that come and go inside the outline are not parts of the robot: masking them would blind it."""
        for name, fit in self._fits.items():
            topic, warnings = self.topics[name], self.timeline.warnings
            if fit.is_too_large:
                if not fit.may_be_own_part:
                    warnings -= {text for text in warnings if text.startswith(f"{topic} ") and _OWN_PARTS in text}
                warnings.add(fit.advice(topic, self._guard.settings))
