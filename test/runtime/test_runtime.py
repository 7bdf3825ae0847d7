"""The stop rules, for every model, on a fake clock."""

from types import SimpleNamespace

import numpy as np
import pytest
from helpers import PENDULUM, Rig, marker, parameter_file

from hcbf_ros import Guard, HcbfError
from hcbf_ros.errors import SolverError
from hcbf_ros.hierarchy.solver import Solver
from hcbf_ros.perception.feed import Reason
from hcbf_ros.settings.files import load
from hcbf_ros.sim.loop import command_message, sense
from hcbf_ros.sim.plants.kinds import build_plant

STAMPED = ["double_integrator", "acc", "diff_drive", "omni"]


@pytest.fixture(params=[*STAMPED, "custom"])
def rig(request, tmp_path):
    if request.param != "custom":
        return Rig(request.param)
    pytest.importorskip("sympy")
    return Rig(parameter_file(tmp_path / "own.yaml", model="custom", system=PENDULUM, latency=0))


def is_a_blind_stop(rig, decision):
    """The pendulum has a brake, which needs a state."""
    return decision.command is None if rig.settings.model == "custom" else decision.command.max() <= 0


def test_missing_then_stale_state_stops_until_it_returns(rig):
    topic = rig.inputs.state_feed.topic
    missing = rig.step(3, without=["state"])
    assert missing.state == "stopped" and f"{topic} is missing" in missing.reason and is_a_blind_stop(rig, missing)
    assert rig.step().state == rig.step(0.4, without=["state"]).state == "passed"
    stale = rig.step(0.2, without=["state"])
    assert f"{topic} is stale" in stale.reason and "0.60 s" in stale.reason and stale.command.max() <= 0
    assert rig.step().state == "passed"


def test_a_dead_planner_gets_a_stop_and_then_silence(rig):
    rig.step()
    assert rig.step(0.5, without=["command"]).state == "passed"
    for seconds in (0.06, 0.9):
        stop = rig.step(seconds, without=["command"])
        assert f"{rig.guard.command_name} is stale" in stop.reason and not stop.command.any()
    assert rig.step(0.1, without=["command"]).command is None
    rig.twist = (0.3, 0, 0)  # the mux has handed over, and someone else drives
    assert rig.step(0.2, without=["command"]).command is None
    rig.twist = (0, 0, 0)
    assert rig.step().state == "passed"


@pytest.mark.parametrize("config", ["diff_drive", "omni", "ackermann", "double_integrator"])
def test_silence_after_a_zero_command_is_idle_once_the_robot_stands(config):
    rig = Rig(config)
    rig.step()
    rig.command[:] = 0
    rig.step()
    states = [rig.step(without=["command"]) for _ in range(100)]
    assert {one.state for one in states} == {"passed", "idle"} and not any(one.warnings for one in states)
    assert [one.command is None for one in states].index(True) == pytest.approx(76, abs=1)  # after stop_pub_timeout
    rig.twist = (0.3, 0, 0)
    rig.step(0.1)
    assert rig.step(0.6, without=["command"]).state == "stopped"
    rig.twist = (0.02, 0, 0)
    assert rig.step(0.3, without=["command"]).state == "idle"


def test_a_zero_command_hides_no_other_fault():
    rig = Rig("diff_drive")
    rig.command[:] = 0
    rig.step()
    assert rig.step(0.6, without=["command", "scan"]).state == "stopped"
    rig.command[:] = np.nan
    rig.step()
    assert rig.step(0.6, without=["command"]).state == "stopped"


@pytest.mark.parametrize(("config", "changes"), [("diff_drive", {"cmd_vel_in_stamped": True}), ("acc", {})])
def test_commands_that_arrive_late_are_obeyed_with_a_warning_of_their_age(config, changes):
    rig = Rig(config, **changes)

    def warnings_on(stamp):
        rig.send(rig.guard.command_name, command_message(rig.guard.robot, rig.command, stamp))
        decision = rig.step(without=["command"])
        assert decision.state == "passed"
        return [text for text in decision.warnings if "old when they arrive" in text]

    texts = {text for age in (3.0, 3.2, 2.9) for text in warnings_on(rig.now - age)}
    assert len(texts) == 1 and "3.0 s old" in texts.pop() and "8.0 s old" in warnings_on(rig.now - 8)[0]
    assert not rig.step(0.6, without=["command"]).warnings
    assert not any(warnings_on(stamp) for stamp in (rig.now - 0.2, 0.0, 12.5, rig.now + 5))
    repeated = rig.now
    assert not any(warnings_on(repeated) for _ in range(50))


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_non_finite_input_stops(rig, bad):
    rig.step()
    rig.odometry(twist=(bad, 0, 0))
    assert "is not finite" in rig.tick().reason and not rig.tick().command.any()
    rig.command = rig.command * 0 + bad
    stop = rig.step(3)
    assert "_in is not finite" in stop.reason and not stop.command.any() and stop.blocked_for > 2.9


def test_a_clock_that_jumps_back_or_pauses_drops_the_inputs(rig):
    rig.step(1)
    rig.now -= 30
    jumped = rig.tick()
    assert "jumped back" in jumped.reason and is_a_blind_stop(rig, jumped)
    assert rig.step().state == "passed"
    assert not rig.guard.clock_paused(rig.now, 100.0) and rig.guard.clock_paused(rig.now, 100.6)
    rig.ask()
    assert "clock is paused" in rig.tick().reason
    assert rig.step(without=["command"]).state == "stopped" and rig.step().state == "passed"


@pytest.mark.parametrize("failure", ["raises", "nan"])
def test_a_failed_solver_brakes_and_reports(rig, monkeypatch, failure):
    def broken(_, limits, A, b, nominal, ranking):
        if failure == "raises":
            raise SolverError("out of order")
        return nominal * np.nan

    rig.twist, rig.ranges[100:260], rig.command[-1] = (0.3, 0, 0), 0.32, 0.1
    rig.step()
    monkeypatch.setattr(Solver, "solve", broken)
    decision = rig.step()
    assert "the solver failed" in decision.reason and decision.command[0] <= 0 and np.isfinite(decision.command).all()


def test_a_halt_sends_a_stop_and_falls_silent(rig):
    rig.step()
    rig.guard.halt(Reason("told to"))
    assert not rig.step().command.any()
    assert rig.step(0.3).command is None
    rig.guard.halt(None)
    assert rig.step().state == "passed"


@pytest.mark.parametrize("config", STAMPED)
@pytest.mark.parametrize(
    ("now", "stamp", "cause"),
    [
        (1.7e9, 1.7e9 + 0.2, None),
        (1.7e9, 1.7e9 - 0.2, None),
        (1.7e9, 0, "zero stamps"),
        (1.7e9, 12.5, "set use_sim_time to true"),
        (12.5, 1.7e9, "stamped in wall time"),
        (1.7e9, 1.7e9 + 5, "in the future"),
        (1.7e9, 1.7e9 - 5, "clock is behind"),
    ],
)
def test_small_skew_is_tolerated_and_gross_skew_is_named(config, now, stamp, cause):
    rig = Rig(config, now)
    rig.step(without=["state"])
    rig.odometry(stamp=stamp)
    decision = rig.tick()
    assert decision.state == "passed" if cause is None else decision.state == "stopped" and cause in decision.reason


@pytest.mark.parametrize("config", STAMPED)
def test_repeated_stamps_go_stale(config):
    rig = Rig(config)
    first = rig.now
    for _ in range(40):
        rig.odometry(stamp=first)
        decision = rig.step(without=["state"])
    assert "its stamp repeats" in decision.reason


@pytest.mark.parametrize("config", STAMPED)
def test_one_wild_odometry_sample_changes_nothing(config):
    rig = Rig(config, **({"obstacles": [[2, 0.5, 0.1]]} if config != "acc" else {}))
    rig.twist = (0.3, 0, 0)
    assert rig.step(0.2).state == "passed"
    rig.step(without=["state"])
    rig.odometry(twist=(90.0, 0, -124.0))
    assert rig.tick().state == rig.step().state == "passed"


def test_odometry_that_stays_wild_stops_a_base():
    rig = Rig("diff_drive")
    rig.step()
    rig.twist = (0, 0, -124.0)
    assert "odom is implausible" in rig.step(0.06).reason


@pytest.mark.parametrize("config", ["agv", "diff_drive"])
def test_an_odometry_reset_misplaces_nothing(config):
    rig = Rig(config, obstacles=[[7, 6, 0.5]])
    rig.position, rig.yaw, rig.ranges[180] = 7 + 4j, np.pi / 2, 1.0
    rig.step()
    rig.send("obstacles", SimpleNamespace(markers=[marker("a", 6 + 4j)]))
    rig.position, rig.yaw = 0j, 0.0
    assert rig.step(without=["scan"]).state != "stopped"
    assert rig.points() == pytest.approx([2, 1j] if config == "agv" else [2, 1, 1j])
    assert config != "agv" or rig.inputs.goal == pytest.approx([-4, -3])


def test_a_correction_by_localisation_leaves_configured_obstacles_where_they_are():
    rig = Rig("agv")
    rig.step()
    rig.position = 1 + 1j
    rig.step()
    assert rig.points() == pytest.approx([5 + 3j])


def test_a_vetoed_command_keeps_zeros_coming_and_says_for_how_long():
    rig = Rig("diff_drive", steer=False)
    rig.ranges[170:191] = 0.25
    decision = rig.step(5)
    assert not decision.command.any() and decision.limiting == "scan"
    assert decision.blocked_for == pytest.approx(5, abs=0.05)


def test_the_agvs_twist_is_read_in_the_child_frame():
    rig = Rig("double_integrator")
    rig.yaw, rig.twist = np.pi / 2, (1.0, 0, 0)
    rig.step()
    assert rig.inputs.snapshot(rig.now)[0][2:] == pytest.approx([0, 1])


@pytest.mark.parametrize("blind", [False, True])
@pytest.mark.parametrize(("config", "start"), [("agv", [-6, 3, 4, 0]), ("acc", [0, 10, 100])])
def test_an_acceleration_model_is_braked_to_rest_even_without_odometry(config, start, blind):
    settings = load(config, sim_start=start, latency=0.04)
    plant, guard = build_plant(settings), Guard(settings)
    for now in np.arange(0, 7, 0.02):
        plant.advance_to(now)
        if now < 0.1 or not blind:
            sense(plant, guard, now)
        if (command := guard.tick(now).command) is not None:
            plant.command(command)
    assert command is None and abs(plant.messages(7)[0][1].twist.twist.linear.x) < 1e-3 and plant.clearance() > 0


def test_barriers_still_apply_while_braking():
    rig = Rig("double_integrator")
    for x in (1.2, 1.1):
        rig.step(0.1)
        rig.send("obstacles", SimpleNamespace(markers=[marker("a", x, 0.3)]))
    rig.command = rig.command * np.nan
    decision = rig.step()
    assert decision.state == "stopped" and decision.command[0] < 0


def test_an_unknown_topic_lists_the_known_ones():
    with pytest.raises(HcbfError, match=r"no input 'laser'.*odom, obstacles, scan, cmd_vel_in"):
        Guard.from_config("diff_drive").receive("laser", None, 0.0)


@pytest.mark.parametrize("now", [None, "1", float("nan")])
def test_a_time_that_is_no_number_is_refused(now):
    with pytest.raises(HcbfError, match="now must be"):
        Guard.from_config("diff_drive").tick(now)


@pytest.mark.parametrize("topic", ["odom", "scan", "cmd_vel_in", "obstacles"])
@pytest.mark.parametrize("message", [None, "text", SimpleNamespace(header=3)])
def test_a_message_that_cannot_be_read_is_a_stop_that_names_its_topic(topic, message):
    rig = Rig("diff_drive")
    rig.step()
    rig.send(topic, message)
    decision = rig.tick()
    assert decision.state == "stopped" and f"{topic} is unusable" in decision.reason and not decision.command.any()


@pytest.mark.parametrize(("gap", "is_called_safe"), [(0.02, False), (0.08, True)])
def test_a_base_that_leaves_its_margin_is_not_called_safe(gap, is_called_safe):
    rig = Rig("diff_drive", obstacles=[[-(0.22 + gap + 0.1), 0.0, 0.1]])
    decision = rig.step(0.3)
    assert decision.state == "passed"
    assert ("is safe" in decision.reason, "inside the margin" in decision.reason) == (
        is_called_safe,
        not is_called_safe,
    )
