"""Stopping a user's own system, in a loop with a plant that shares no code with it."""

from collections import deque

import numpy as np
import pytest
from helpers import ROOT

from hcbf_ros import Guard
from hcbf_ros.perception.feed import Reason
from hcbf_ros.settings.validation import validate
from hcbf_ros.sim import messages

SYSTEMS = ROOT / "test" / "support" / "braked_systems.py"
TICK = 0.02


class Loop:
    """A mass under its input, integrated exactly. Its driver acts 0.1 s late, and gives zero input in silence."""

    def __init__(self, system, speed=0.0, noise=0.0):
        self.guard = Guard(validate({"model": "custom", "system": f"{SYSTEMS}:{system}", "solver": "daqp"}))
        self.gravity = 9.81 * (system == "drone")
        self.now, self.position, self.speed, self.noise = 100.0, 5.0, speed, noise
        self.in_flight, self.random = deque([self.gravity] * 5), np.random.default_rng(0)

    def run(self, seconds, command=None, blind=False):
        decisions = []
        for _ in range(round(seconds / TICK)):
            if not blind:
                state = np.array([self.position, self.speed]) + self.random.normal(0, self.noise, 2)
                self.guard.receive("state", messages.numbers(state), self.now)
            if command is not None:
                self.guard.receive("cmd_in", messages.numbers(np.array([command])), self.now)
            decisions.append(self.guard.tick(self.now))
            sent = decisions[-1].command
            self.in_flight.append(0.0 if sent is None else sent[0])
            acceleration = self.in_flight.popleft() - self.gravity
            self.position += TICK * (self.speed + TICK * acceleration / 2)
            self.speed, self.now = self.speed + TICK * acceleration, self.now + TICK
        return decisions

    def until_silent(self, **options):
        sent = []
        while (command := self.run(TICK, **options)[0].command) is not None:
            sent.append(command[0])
            assert len(sent) < 500
        return sent


@pytest.mark.parametrize("command", [None, 9.81])
def test_before_its_first_state_nothing_is_sent_and_the_reason_says_so(command):
    decisions = Loop("drone").run(3, command, blind=True)
    assert all(one.command is None and "nothing is sent" in one.reason for one in decisions)
    assert decisions[0].state == "stopped" and decisions[-1].state == ("stopped" if command else "idle")


def test_a_drone_hovers_from_its_first_state_for_as_long_as_no_command_comes():
    loop = Loop("drone")
    assert [one.command[0] for one in loop.run(2)] == pytest.approx([9.81] * 100)
    assert loop.position == pytest.approx(5)


@pytest.mark.parametrize("fault", [{}, {"command": np.nan}, {"blind": True}, {"command": 12.0, "blind": True}], ids=str)
def test_a_climbing_drone_is_brought_to_a_hover_and_kept_there(fault):
    loop = Loop("drone")
    loop.run(0.5, 11.0)
    decisions = loop.run(3.5, **fault)
    assert all(one.command is not None for one in decisions) and decisions[-1].state == "stopped"
    assert abs(loop.speed) < 0.01 and loop.position > 5


@pytest.mark.parametrize("noise", [0.0, 0.02])
def test_a_halt_leaves_a_drone_hovering_on_its_brake_and_then_hands_over(noise):
    loop = Loop("drone", speed=1.0, noise=noise)
    loop.run(0.2, 9.81)
    loop.guard.halt(Reason("told to"))
    sent = loop.until_silent()
    assert sent[-1] == pytest.approx(9.81, abs=0.01 + 16 * noise) and abs(loop.speed) < 0.01 + noise


@pytest.mark.sampled
@pytest.mark.parametrize("ending", ["timeout", "halt"])
@pytest.mark.parametrize(("noise", "blind"), [(0.0, False), (0.0, True), (0.02, False)])
def test_a_coasting_puck_is_braked_to_rest_before_silence(ending, noise, blind):
    loop = Loop("puck", speed=0.86, noise=noise)
    loop.run(0.2, 0.0)
    if ending == "halt":
        loop.guard.halt(Reason("told to"))
    loop.until_silent(blind=blind)
    assert abs(loop.speed) < 0.01 + 2 * noise
    loop.speed = 1.0  # another controller has taken over
    assert all(one.command is None and one.state == "idle" for one in loop.run(1))


def test_a_puck_whose_data_never_came_is_braked_to_rest_when_its_state_is_lost():
    loop = Loop("puck_with_data", speed=0.86)
    loop.run(TICK)
    loop.until_silent(blind=True)
    assert abs(loop.speed) < 0.01


@pytest.mark.parametrize("system", ["puck_that_needs_its_data", "puck_on_a_short_table"])
def test_a_lost_state_that_the_model_cannot_predict_is_not_braked_from_for_ever(system):
    loop = Loop(system, speed=0.86)
    loop.run(TICK)
    last = loop.run(2, 0.0, blind=True)[-1]
    assert last.command is None and "nothing is sent" in last.reason and abs(loop.speed) < 0.86


def test_a_state_from_before_a_silence_is_not_braked_from():
    loop = Loop("drone")
    loop.guard.halt(Reason("told to"))
    loop.until_silent()
    loop.run(2, blind=True)
    loop.guard.halt(None)
    assert all(one.command is None and "nothing is sent" in one.reason for one in loop.run(1, 9.81, blind=True))
    assert loop.run(TICK)[0].command is not None


def test_a_brake_that_fails_is_not_replaced_by_zero_and_is_tried_again():
    loop = Loop("puck_with_a_faulty_brake", speed=1.0)
    loop.position = 600.0
    last = loop.run(2)[-1]
    assert (last.command, last.state) == (None, "stopped") and "brake is undefined" in last.reason
    loop.position = 0.0
    assert loop.until_silent() and abs(loop.speed) < 0.01


def test_the_stop_of_last_resort_is_the_brake_of_a_fresh_state_or_nothing():
    loop = Loop("drone", speed=0.5)
    robot, inputs = loop.guard.robot, loop.guard.inputs
    assert robot.last_stop(inputs, loop.now) is None
    loop.run(TICK)
    assert robot.last_stop(inputs, loop.now) == pytest.approx([7.81]) and robot.last_stop(inputs, loop.now + 1) is None


def test_a_negative_barrier_is_named_though_the_command_passes():
    loop = Loop("drone")
    loop.position = 0.4
    decision = loop.run(TICK, 15.0)[0]
    assert decision.state == "relaxed" and "the barrier of floor is negative: h = -0.2" in decision.reason


def test_a_system_without_a_brake_gets_zero_and_then_silence():
    loop = Loop("puck_without_a_brake", speed=0.86)
    assert loop.run(TICK, blind=True)[0].command.tolist() == [0.0]
    loop.run(0.2, 0.0)
    sent = loop.until_silent()
    assert not any(sent) and len(sent) == pytest.approx(75, abs=2)
