"""The stop input, for every model."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import PENDULUM, Rig, parameter_file

from hcbf_ros import HcbfError
from hcbf_ros.runtime.decision import Action
from hcbf_ros.settings.files import load
from hcbf_ros.sim.loop import simulate

MODELS = "diff_drive", "omni", "ackermann", "double_integrator", "acc", "custom"


def rig_of(config="diff_drive", **changes):
    return Rig(config, stop_topic="hold", **changes)


def say(rig, value):
    rig.send("stop", SimpleNamespace(data=value))


def moves(rig, seconds=0.02):
    return rig.step(seconds).state != "stopped"


@pytest.mark.parametrize("config", MODELS)
def test_true_brakes_each_model_as_any_fault_does_and_false_releases_it(config, tmp_path):
    if config == "custom":
        config = parameter_file(tmp_path / "own.yaml", model="custom", system=PENDULUM)
    held, faulty = rig_of(config), rig_of(config)
    for rig in (held, faulty):
        rig.twist = (0.3, 0.0, 0.0)
        assert moves(rig, 0.2)
    say(held, True)
    faulty.command = faulty.command * np.nan
    decision = held.step()
    assert (decision.state, decision.reason) == ("stopped", "hold asks for a stop")
    assert decision.command == pytest.approx(faulty.step().command)
    assert not moves(held, 3)
    say(held, False)
    assert moves(held)


def test_a_true_that_is_taken_back_before_the_next_tick_still_stops_that_tick():
    rig = rig_of()
    say(rig, True)
    say(rig, False)
    assert not moves(rig)
    assert moves(rig)


def test_the_stop_holds_while_the_filter_is_switched_off_and_the_monitors_state_names_it():
    rig = rig_of(enabled=False)
    say(rig, True)
    decision = rig.step()
    assert not decision.command.any()
    assert decision.monitor == (Action.STOP, "stop input")


def test_with_a_timeout_the_robot_moves_only_while_falses_keep_coming():
    rig = rig_of(stop_timeout=0.3)
    assert "hold is missing" in rig.step().reason
    say(rig, False)
    assert moves(rig, 0.28)
    assert "hold is stale" in rig.step(0.04).reason
    say(rig, False)
    assert moves(rig)


def test_a_latched_stop_ends_only_by_a_resume_after_the_input_is_false():
    rig = rig_of(stop_latches=True)
    say(rig, True)
    assert not rig.guard.resume()
    say(rig, False)
    assert rig.step(1).reason == "the stop from hold is latched: call resume"
    assert rig.guard.resume()
    assert moves(rig)


@pytest.mark.parametrize("ticks_meanwhile", [True, False])
def test_silence_latches_too_but_not_the_wait_for_the_first_message(ticks_meanwhile):
    rig = rig_of(stop_latches=True, stop_timeout=0.3)
    rig.step(1)
    say(rig, False)
    assert moves(rig)
    if ticks_meanwhile:
        rig.step(0.4)
        assert not rig.guard.resume()
    else:
        rig.now += 0.4
    say(rig, False)
    assert "latched" in rig.step().reason
    assert rig.guard.resume()
    assert moves(rig)


@pytest.mark.parametrize("latches", [True, False])
def test_a_stop_outlives_a_jump_of_the_clock_and_a_change_of_parameters(latches):
    rig = rig_of(stop_latches=latches)
    say(rig, True)
    if latches:
        say(rig, False)
    rig.step()
    rig.now -= 100
    rig.guard.configure(replace(rig.settings, margin=0.1, stop_latches=False))
    assert "hold" in rig.step(1).reason


@pytest.mark.parametrize("message", [SimpleNamespace(), SimpleNamespace(data="false"), SimpleNamespace(data=None)])
def test_a_malformed_message_is_a_fault_that_names_the_topic(message):
    rig = rig_of()
    rig.send("stop", message)
    assert rig.step().reason.startswith("hold is unusable")
    say(rig, False)
    assert moves(rig)


def test_a_source_can_be_named_stop_only_without_the_stop_input():
    rig = Rig("diff_drive", observation_sources=["stop"])
    rig.scan("stop")
    assert moves(rig)
    assert rig.guard.resume()
    with pytest.raises(HcbfError, match="cannot be named 'stop'"):
        rig_of(observation_sources=["stop"])


def test_a_robots_file_with_a_heartbeat_still_drives_in_the_simulator():
    assert simulate(load("diff_drive", stop_topic="hold", stop_timeout=0.2, sim_duration=2)).plant.state[0] > 0.5


def test_check_describes_it(hcbf, tmp_path):
    file = parameter_file(tmp_path / "held.yaml", stop_topic="hold", stop_timeout=0.2, stop_latches="true")
    _, text, _ = hcbf("check", file)
    assert "stops when hold is true, or silent for 0.2 s. The stop lasts until resume" in " ".join(text.split())
