"""Real wheels: other ramp models, lag, physics, and faulty odometry."""

import math
import re

import numpy as np
import pytest
from helpers import RECTANGLE, Rig
from scenes import BASES, EPOCH, MARGIN, TOP, base, drive, room, wall_ahead

from hcbf_ros import Guard
from hcbf_ros.geometry.obstacles import NO_OBSTACLES
from hcbf_ros.methods.interface import Scene
from hcbf_ros.robots.base.braking.drive import Sample
from hcbf_ros.robots.base.braking.wheels import WheeledDrive
from hcbf_ros.settings.files import load
from hcbf_ros.sim import messages
from hcbf_ros.sim.planners import Reckless
from hcbf_ros.sim.plants.base import BasePlant
from hcbf_ros.sim.world import furnished

RAMP_MODELS = ["axes", "wheels", "scaled"]
OMNI = {"footprint": RECTANGLE, "max_velocity": [1, 1, 1.5], "min_velocity": [-1, -1, -1.5], "max_decel": [-1, -1, -2]}


@pytest.mark.sampled
@pytest.mark.parametrize("ramp_model", RAMP_MODELS[1:])
@pytest.mark.parametrize(
    ("config", "shape", "steer"),
    [
        ("diff_drive", BASES["round"], True),
        ("diff_drive", BASES["oblong"], True),
        ("diff_drive", BASES["oblong"], False),
        ("omni", OMNI, True),
    ],
)
def test_the_margin_is_kept_however_the_motor_driver_ramps(ramp_model, config, shape, steer):
    settings = load(config, **shape, steer=steer, sim_drive=ramp_model, sim_track=0.36)
    rng = np.random.default_rng(steer)
    full_scale = rng.choice([-1, -0.5, 0.5, 1, 1], (30, len(settings.axes))) * np.take(
        settings.max_velocity, settings.axes
    )
    run = drive(settings, furnished(rng, 1.8), lambda plant: full_scale[int(plant.time / 0.9)], 14)
    assert MARGIN - 0.01 < run.clearance.min() < 0.15


@pytest.mark.parametrize("ramp_model", range(3))
@pytest.mark.parametrize(("config", "shape"), [("diff_drive", BASES["oblong"]), ("omni", OMNI)])
def test_each_predicted_stop_matches_the_simulated_one(ramp_model, config, shape):
    settings = load(config, **shape, sim_drive=RAMP_MODELS[ramp_model], latency=0)
    for twist in np.random.default_rng(ramp_model).uniform(-1, 1, (8, 3)) * [1, config == "omni", 1.5]:
        plant, start = BasePlant(settings, room()), Sample(0.0, 0j, 0.0, tuple(twist))
        plant.state[3:] = twist[settings.axes]
        forecast, true = WheeledDrive(settings).forecast(start, [], Scene(NO_OBSTACLES)), []
        paths = forecast.stopping_paths(start.twist, timed=True)
        for time in np.arange(0.02, 4, 0.02):
            plant.advance_to(time)
            plant.command(np.zeros(len(settings.axes)))
            true.append((complex(*plant.state[:2]), plant.state[2]))
        end, yaw = true[-1]
        if (
            RAMP_MODELS[ramp_model] == "scaled"
        ):  # the prediction goes on along the same arc, as far as the fastest wheel may need
            share = (yaw / paths.yaws[:, ramp_model][-1]).real
            assert 0 < share <= 1.001
            assert (
                abs(np.interp(abs(yaw), abs(paths.yaws[:, ramp_model]), paths.positions[:, ramp_model]) - end) < 0.003
            )
        else:
            assert abs(paths.positions[-1, ramp_model] - end) < 0.003
            assert paths.yaws[-1, ramp_model] == pytest.approx(yaw, abs=0.01)


@pytest.mark.parametrize("seed", range(6))
def test_the_stop_of_mecanum_wheels_is_predicted_while_they_slip_against_each_other(seed):
    """A change of command has left the four wheels at speeds that no twist explains."""
    limits = {"max_velocity": [1.8, 1.8, 1.5], "min_velocity": [-1.8, -1.8, -1.5], "max_accel": [2.5, 2.5, 2]}
    settings = load("omni", **OMNI | limits, sim_drive="wheels", observation_sources=[], steer=False)
    first, second = np.random.default_rng(seed).uniform(-1, 1, (2, 3)) * limits["max_velocity"]
    run = drive(settings, room(), lambda plant: first if plant.time < 2 else second, 2.7)
    predicted = run.guard.robot.controller.stopping_paths()
    stop = drive(settings, None, [0, 0, 0], 4, plant=run.plant, guard=run.guard)
    assert abs(predicted.positions[-1, RAMP_MODELS.index("wheels")] - complex(*stop.state[-1, :2])) < 0.01


def hard_stop(settings):
    return drive(settings, room(), lambda plant: [settings.max_velocity[0] * (plant.time < 2), 0], 5)


@pytest.mark.parametrize("name", BASES)
def test_a_base_that_stops_as_configured_gets_no_warning(name):
    run = hard_stop(base(name, sim_twist_noise=[0.01, 0.02]))
    latency, decel = map(float, re.findall(r"latency (\S+) and max_decel (\S+)", run.guard.inputs.findings()[0])[0])
    assert not run.last.warnings
    assert latency == pytest.approx(0.1, abs=0.07)
    assert decel == pytest.approx(run.plant.settings.max_decel[0], rel=0.2)


@pytest.mark.parametrize("name", BASES)
@pytest.mark.parametrize("fault", [{"sim_motor_lag": 0.2}, {"max_decel": [-0.6, 0, -2]}, {"latency": 0.3}], ids=str)
def test_a_stop_longer_than_configured_gets_a_warning_with_settings_that_keep_the_margin(name, fault):
    true, configured = base(name, **fault), base(name)
    command = [TOP[name], 0]
    run = drive(configured, None, lambda plant: np.multiply(command, plant.time < 2), 5, plant=BasePlant(true, room()))
    latency, decel = map(float, re.findall(r"Set latency (\S+) and max_decel (\S+)", run.last.warnings[0])[0])
    corrected_settings = base(name, latency=latency, max_decel=[decel, 0, -2], steer=False)
    assert (
        drive(
            corrected_settings, None, command, 6, plant=BasePlant(true, room(walls=[wall_ahead(2.5)]))
        ).clearance.min()
        > 0.035
    )


@pytest.mark.parametrize("twist", ["in the world frame", "always zero"])
@pytest.mark.parametrize("speed_at_start", [0, 1.5])
def test_a_twist_that_contradicts_the_poses_gets_a_warning_and_the_base_still_stops(twist, speed_at_start):
    def wrong(plant, stamp):
        sent = plant.messages(stamp)
        velocity, linear = (
            plant.state[3] * np.exp(1j * plant.state[2]) * ("world" in twist),
            sent[0][1].twist.twist.linear,
        )
        linear.x, linear.y = velocity.real, velocity.imag
        return sent

    settings = base("oblong", max_velocity=[1.5, 0, 1.5], sim_start=[0, 0, math.pi, speed_at_start, 0])
    run = drive(settings, room(walls=[[-3.5, -9, -3.5, 9]]), [1.5, 0], 5, wrong)
    cause = "world frame" if "world" in twist else "does not match its poses"
    assert 0.03 < run.clearance.min() < 0.1
    assert cause in run.last.warnings[0]


def test_corrections_of_the_pose_are_not_taken_for_a_wrong_twist():
    rng, offset = np.random.default_rng(0), [0.0]

    def corrected(plant, stamp):
        sent = plant.messages(stamp)
        offset[0] += rng.normal(0, 0.02) * (round(plant.time * 50) % 25 == 0)
        sent[0][1].pose.pose.position.x += offset[0]
        return sent

    settings = base("round", sim_twist_noise=[0.03, 0.06], observation_sources=[])
    planner = Reckless(settings, 0)
    run = drive(settings, room(), lambda plant: planner.command(plant.time), 40, corrected)
    assert not any("twist" in warning for decision in run.decisions for warning in decision.warnings)


def test_odometry_of_another_frame_is_transformed_or_warned_of():
    rig = Rig("diff_drive")
    camera = messages.odometry(rig.now, 1 + 2.3j, math.pi, (-0.3, -0.4, 1.0), "camera")
    rig.send("odom", camera)
    assert "child_frame_id is 'camera'" in rig.tick().warnings[0]
    rig = Rig("diff_drive")
    rig.send("tf_static", messages.transform(0, "base_link", "camera", 0.3 + 0j, math.pi / 2))
    rig.send("odom", messages.odometry(rig.now, 1 + 2.3j, math.pi, (0.3, -0.4, 1.0), "camera"))
    assert not rig.tick().warnings
    assert rig.inputs.snapshot(rig.now)[0] == pytest.approx([1, 2, math.pi / 2, 0.4, 1])


MOTORS = {"weak": (0.7, 1.0), "strong": (6.0, 1.0), "slippery": (6.0, 0.2)}
"""N·m at each wheel, and the floor's friction."""


def drive_recklessly_in_mujoco(name, motors, seed, seconds):
    """Return whether the base touched anything, how far it drove, and the share of ticks in which the filter acted."""
    from physics import Physics, measure

    tops = base(name).max_velocity[::2]
    settings = base(name, steer=bool(seed % 2), **measure(name, *MOTORS[motors], *tops))
    rng, size = np.random.default_rng(seed), 0.5 + 1.2 * TOP[name]
    discs = [
        disc for disc in rng.uniform([-size, -size, 0.03], [size, size, 0.2], (8, 3)) if math.hypot(*disc[:2]) > 0.7
    ]
    robot, guard, planner = Physics(name, *MOTORS[motors], discs, size), Guard(settings), Reckless(settings, seed)
    path, acted = [], []
    for now in np.arange(0, seconds, 0.02):
        speed, turn = planner.command(now)
        for topic, message in [*robot.messages(EPOCH + now), ("cmd_vel_in", messages.twist(speed, 0, turn))]:
            guard.receive(topic, message, EPOCH + now)
        decision = guard.tick(EPOCH + now)
        robot.tick(decision.command)
        path.append(robot.pose[0])
        acted.append(bool(decision.limiting))
    return robot.touched, abs(np.diff(path)).sum(), np.mean(acted)


@pytest.mark.sampled
@pytest.mark.parametrize("motors", MOTORS)
@pytest.mark.parametrize("name", BASES)
def test_a_base_in_mujoco_that_is_measured_as_the_manual_says_touches_nothing(name, motors):
    pytest.importorskip("mujoco")
    touched, travelled, acted = drive_recklessly_in_mujoco(name, motors, 1, 15)
    assert not touched
    assert travelled > 1
    assert acted > 0.05


def test_the_mujoco_base_reports_contact_and_its_odometry_understates_a_skidding_stop():
    pytest.importorskip("mujoco")
    from physics import Physics

    robot = Physics("oblong", *MOTORS["slippery"], half_room=4.0)
    for _ in range(100):
        robot.tick((1, 0))
    true, reckoned = robot.pose[0].real, robot.reckoned[0].real
    for _ in range(100):
        robot.tick((0, 0))
    assert robot.pose[0].real - true > 1.5 * (robot.reckoned[0].real - reckoned)
    assert not robot.touched
    for _ in range(200):
        robot.tick((1, 0))
    assert robot.touched
