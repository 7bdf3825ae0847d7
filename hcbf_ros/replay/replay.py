"""A bag run through `Guard`."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from hcbf_ros.errors import InputError
from hcbf_ros.messages import inbound
from hcbf_ros.perception.feed import UNIX_TIME
from hcbf_ros.replay.bag import Bag
from hcbf_ros.replay.timeline import Timeline
from hcbf_ros.robots.interface import Robot
from hcbf_ros.robots.kinds import build_robot
from hcbf_ros.robots.odometric import ODOM
from hcbf_ros.runtime.guard import TF, Guard
from hcbf_ros.settings.parameters import Settings

_LONGEST_GAP = 600.0  # s; a longer silence is a jump of the recorder's clock, and is not ticked through


def find_topics(bag: Bag, robot: Robot, chosen: Mapping[str, str | None]) -> dict[str, str]:
    """The bag's topic for each input: the one chosen, else the one of the usual name, else the only one."""
    settings = robot.settings
    wanted = {
        "state": ("--odom", ("Odometry",), [ODOM]),
        "command": ("--cmd", ("Twist", "TwistStamped"), [robot.command_in.topic, robot.command_out.topic]),
    }
    for name in settings.sources:
        option = "--scan" if name == next(iter(settings.sources)) else f"-p {name}.topic:=TOPIC"
        wanted[name] = option, (robot.ports[name].type.partition("/")[2],), [robot.ports[name].topic]
    found: dict[str, str] = {}
    for role, (option, types, names) in wanted.items():
        candidates = sorted(topic for topic, kind in bag.types.items() if kind in types and topic not in found.values())
        if choice := chosen.get(option):
            guesses = [[topic for topic in candidates if topic.strip("/") == choice.strip("/")]]
        else:
            guesses = [[t for t in candidates if f"/{t}".endswith(f"/{name.strip('/')}")] for name in names] + [
                candidates
            ]
        matches = next(filter(None, guesses), [])
        if not candidates:
            held = ", ".join(f"{topic} ({kind})" for topic, kind in sorted(bag.types.items()))
            raise InputError(f"{bag.path} has no {' or '.join(types)} messages. It has: {held or 'nothing'}")
        if len(matches) != 1:
            raise InputError(f"choose the {types[0]} topic with {option}. The candidates are: {', '.join(candidates)}")
        found[role] = matches[0]
    return found


class Replay:
    """The robot in the bag followed the recorded commands, so those are what the filter takes to be in flight."""

    def __init__(self, bag: Bag, settings: Settings, chosen: Mapping[str, str | None]) -> None:
        robot = build_robot(settings)
        if "Twist" not in robot.command_in.type:
            raise InputError(f"replay is for robots that take a twist, but the config's model is {settings.model}")
        self._bag, self._settings, self.topics = bag, settings, find_topics(bag, robot, chosen)
        names = {"state": ODOM, "command": robot.command_in.topic}
        found = {names.get(role, role): topic for role, topic in self.topics.items()}
        self._inputs = {topic: name for name, topic in found.items()}
        self._guard = Guard(settings, lambda name, port: found.get(name, port.topic))
        self.timeline = Timeline(settings.period)
        self._notes: dict[str, str] = {}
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
        return list(self._notes.values())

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
                self._notes["gap"] = f"silences of over {_LONGEST_GAP:g} s were skipped"
                ticks = int(elapsed / period)
            while ticks * period < elapsed:
                self._tick(ticks * period)
                ticks += 1
            progress(elapsed / max(bag.duration, period), f"{elapsed:.0f} of {bag.duration:.0f} s")
            if topic == self._clock:
                self._set_clock(recorded, inbound.seconds(message.clock if topic == "/clock" else message.header.stamp))
            if topic in roles:
                self._deliver(roles[topic], message, self._time(recorded))
            elif topic in tf:
                self._guard.receive(TF, message, self._time(recorded))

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
        waiting = {f"{topic} is missing" for topic in self.topics.values()} | {f"{self.topics['command']} is stale"}
        self.timeline.add(elapsed, decision, waiting)

    def _deliver(self, name: str, message: Any, now: float) -> None:
        if name in self._settings.sources:
            self._note_mount(name, inbound.frame_of(message), inbound.seconds(message.header.stamp))
        self._guard.receive(name, message, now)

    def _note_mount(self, name: str, frame: str, stamp: float) -> None:
        """Say where a sensor is taken to sit. Where the bag does not tell, the guard is told what to assume."""
        settings, topic, transforms = self._settings, self.topics[name], self._guard.transforms
        if settings.sources[name].mount:
            self._notes[name] = f"{topic} is mounted as {name}.mount says"
            return
        key = settings.base_frame, frame
        transforms.assumed.pop(key, None)
        for base in (settings.base_frame, self._odometry_child):
            if (mount := transforms.lookup(base, frame, stamp, settings.source_timeout)) is not None:
                origin = "the bag's TF" if frame != base else "its frame"
                self._notes.setdefault(name, f"{topic} is at {mount[:3, 3].round(3).tolist()} m in {base}, by {origin}")
                transforms.assumed[key] = mount
                return
        self._notes.setdefault(
            f"{name} assumed",
            f"the bag has no TF for '{frame}', so {topic} is assumed to sit at the base's origin, facing forward. "
            f"To say otherwise: -p {name}.mount:=[x,y,z,roll,pitch,yaw]",
        )
        transforms.assumed[key] = np.eye(4)
