"""Cases in which the output could be rough, or could trap the base. All is judged by the simulator's geometry."""

import math

import numpy as np
import pytest
from sampling import SEEDS
from scenes import (
    EITHER_BASE,
    FRONT,
    HALF_WALL,
    MARGIN,
    NOISY,
    TUGGER,
    VERY_NOISY,
    along,
    base,
    drive,
    like_nav2,
    room,
    towards,
    wall_ahead,
)

from hcbf_ros import SafetyFilter
from hcbf_ros.report.implications import implications
from hcbf_ros.settings.files import load
from hcbf_ros.sim.plants.kinds import PLANTS
from hcbf_ros.sim.world import box, outline_distance

EITHER_LIDAR = pytest.mark.parametrize("lidar", [{}, NOISY], ids=["clean", "noisy"])
EITHER_SIDE = pytest.mark.parametrize("side", [1, -1], ids=["left", "right"])
TICK = 0.02


def variation(values):
    """Return the mean absolute rate of change, per second."""
    return abs(np.diff(values)).mean() / TICK


def changes_of_trend(values, least=0.005):
    """Return how often a rise turns into a fall or back, by more than `least`."""
    count, trend, extreme = 0, 0, values[0]
    for value in values:
        if trend * (value - extreme) > 0:
            extreme = value
        elif abs(value - extreme) > least:
            count, trend, extreme = count + abs(trend), int(np.sign(value - extreme)), value
    return count


def added_turn(run):
    """Return the part of each sent turn that is outside the range from zero to the commanded turn."""
    asked, sent = run.asked[:, -1], run.sent[:, -1]
    return sent - np.clip(sent, np.minimum(asked, 0), np.maximum(asked, 0))


def among_walkers(settings, command, seconds):
    """Return a run, and the least distance from the base's origin to the edge of a leg."""
    run = drive(settings, room(walls=box(-4, -4, 7.5, 4)), command, seconds)
    legs = np.array([run.plant.movers(time) for time in run.time])
    offsets = legs[:, :, :2].dot([1, 1j]) - run.state[:, :2].dot([1, 1j])[:, None]
    return run, (abs(offsets) - legs[:, :, 2]).min()


@pytest.mark.sampled
@EITHER_LIDAR
@EITHER_SIDE
@pytest.mark.parametrize("start", [0.8, 1.2, 1.6])
def test_someone_who_crosses_ahead_does_not_make_the_output_flip(start, side, lidar):
    settings = base("oblong", sim_walkers=[[1.3 + 0.3, side * start, 1.3 + 0.3, -side * 9, 0.5]], **lidar)
    run, _ = among_walkers(settings, [0.5, 0], 8)
    standing = ~run.sent.any(axis=1)
    most_flips = 4 if lidar else 2  # with noise the track may be lost for a moment, in which the base starts again
    assert np.count_nonzero(np.diff(standing)) <= most_flips
    assert variation(run.sent[:, 1]) < 4
    assert run.state[-1, 0] > 2


@EITHER_LIDAR
@pytest.mark.parametrize("seed", range(3))
def test_the_speed_does_not_oscillate_in_a_slalom(seed, lidar):
    aside = np.random.default_rng(seed).uniform(0.26, 0.30, 7) * (-1.0) ** np.arange(7)
    posts = [[1.2 + 0.9 * index, y + math.copysign(0.05, y), 0.05] for index, y in enumerate(aside)]
    weaving = [complex(x, -0.08 * np.sign(y)) for x, y, _ in posts]
    planner = along([0, *weaving, 9] if seed else [0, 9], 0.5)
    run = drive(
        base("oblong", sim_seed=seed, **lidar), room(posts), planner, 30, until=lambda plant: plant.state[0] > 7.5
    )
    taken = run.asked[:, 0] - run.sent[:, 0]
    assert run.state[-1, 0] > 7.5
    assert changes_of_trend(taken) / run.time[-1] < 2
    assert changes_of_trend(run.sent[:, 0]) / run.time[-1] < 2


@pytest.mark.sampled
@EITHER_BASE
@pytest.mark.parametrize("aside", [0.0, 0.1, -0.2])
@pytest.mark.parametrize("horizon", [1.7, 2.5])
def test_a_controller_that_slows_in_steps_to_stop_short_of_a_post_is_not_steered(name, aside, horizon):
    def sampling(plant):
        return [0.026 * math.floor(min((2 - plant.state[0]) / horizon, 0.5) / 0.026), 0]

    run = drive(base(name, **NOISY), room([[2 + FRONT[name] + 0.2, aside, 0.1]]), sampling, 14)
    assert abs(np.diff(run.sent[:, 1])).max() < 0.1
    assert abs(run.state[-1, 0] - 2) < 0.08
    assert abs(run.state[-1, 1]) < 0.02


@EITHER_BASE
@pytest.mark.parametrize("walker", [[6, 0.1, -9, 0.1, 1.0], [5, 3, -4, -6, 1.2], [2.5, -2, 2.5, 9, 0.5]], ids=str)
def test_what_steering_adds_for_a_walker_ramps_at_max_accel(name, walker):
    settings = base(name, sim_walkers=[walker], **NOISY)
    run, _ = among_walkers(settings, like_nav2(settings, along([0, 12], 0.5), "wavering", 0), 9)
    growth = np.diff(abs(added_turn(run))) - abs(np.diff(run.asked[:, 1]))
    assert abs(added_turn(run)).max() > 0.02
    assert growth.max() <= settings.max_accel[2] * TICK + 1e-6


def gap_to_the_legs(run, tick, later=0.0):
    """Return the true gap from the footprint to the nearest leg, after `later` seconds of the base's own motion."""
    (x, y, yaw, speed, turn), legs = run.state[tick], run.plant.movers(run.time[tick])
    position = complex(x, y) + later * speed * np.exp(1j * yaw)
    distances = outline_distance(legs[:, :2].dot([1, 1j]), position, yaw + later * turn, run.plant.settings)
    return (distances - legs[:, 2]).min()


@EITHER_BASE
@SEEDS
def test_the_base_gives_way_to_the_far_side_of_a_head_on_walker_and_does_not_move_into_them(name, seed):
    """The command wavers, and the walker gives way to nobody.

    The round base gets clear. The oblong one may not: as it turns away, its tail swings into the walker's path.
    """
    side = (-1) ** seed
    settings = base(name, sim_walkers=[[6.5, 0.3 * side, -9, 0.3 * side, 1.0]], sim_seed=seed, **NOISY)
    run, origin_to_leg = among_walkers(settings, like_nav2(settings, along([0, 12], 0.5), "wavering", seed), 9)
    before_they_meet = run.state[:, 0] < 6.5 - run.time
    towards_the_walker = side * run.state[before_they_meet, 1]
    assert towards_the_walker.max() < 0.05
    assert towards_the_walker[-1] < -0.03
    assert origin_to_leg > 0.17  # it would be 0.14 m for a base that kept its line
    assert run.state[-1, 0] > 2.5

    gaps = np.array([gap_to_the_legs(run, tick) for tick in range(len(run.time))])
    if name == "round":
        assert gaps.min() > 0
    contact_or_nearest, instant = np.maximum(gaps, 0).argmin(), 1e-4
    closing_speed = (gaps[contact_or_nearest] - gap_to_the_legs(run, contact_or_nearest, instant)) / instant
    assert closing_speed < 0.01


def from_the_measured_velocity(planner):
    """Return a planner like MPPI: it asks for little more than the base does already, smoothed over a few commands."""
    most_change, smoothing, command = np.array([0.1, 0.175]), 0.2, np.zeros(2)

    def echoing(plant):
        measured = plant.state[3:]
        command[:] += smoothing * (measured + np.clip(planner(plant) - measured, -most_change, most_change) - command)
        return command

    return echoing


@EITHER_BASE
@pytest.mark.parametrize("speed", [0.6, 0.8])
def test_a_planner_that_asks_again_for_what_steering_adds_is_not_spun(name, speed):
    walkers = [[2.0, 2.6, 2.2, -2.6, speed], [6.0, 0.7, -0.5, 0.7, 1.0]]
    settings = base(name, sim_walkers=walkers, **NOISY)
    run, _ = among_walkers(settings, from_the_measured_velocity(along([0, 12], 0.5)), 10)
    assert abs(added_turn(run)).max() > 0.02
    assert abs(run.state[:, 2]).max() < math.radians(50)


@pytest.mark.parametrize("degrees", [90, -90, 180, 45])
@pytest.mark.parametrize("aside", [0.0, 0.15])
def test_a_holonomic_base_is_steered_square_to_its_travel_and_never_back(degrees, aside):
    way = np.exp(1j * math.radians(degrees))
    start, end = (3.5 + 1j * aside) * way, (-3.5 + 1j * aside) * way
    settings = load("omni", sim_walkers=[[start.real, start.imag, end.real, end.imag, 0.7]])
    run, least = among_walkers(settings, [0.5 * way.real, 0.5 * way.imag, 0], 6)
    travel = run.sent[:, :2].dot([1, 1j]) / way
    assert travel.real.min() >= -1e-9
    assert abs(travel).max() <= 0.5 + 1e-9
    assert abs(travel.imag).max() > 0.1
    assert (complex(*run.state[-1, :2]) / way).real > 1.5
    assert least > settings.robot_radius


def with_a_board_put_down(settings, y, command, seconds, until=None):
    """Return a run in which a board appears with its face at `y`, after the base has stood in the open for a second."""
    before = drive(settings, room(), np.zeros(2), 1)
    middle = y + math.copysign(HALF_WALL, y)
    before.plant.world = room(walls=[[-0.8, middle, 1.0, middle]])
    drive(settings, None, np.zeros(2), 2, plant=before.plant, guard=before.guard)
    return drive(settings, None, command, seconds, until=until, plant=before.plant, guard=before.guard)


@pytest.mark.sampled
@EITHER_LIDAR
@EITHER_SIDE
@pytest.mark.parametrize("command", [[0.3, 0.5], [0.5, 0.1], [-0.3, -0.3]], ids=str)
def test_a_round_base_curves_away_from_a_board_that_is_put_down_beside_it(command, side, lidar):
    run = with_a_board_put_down(base("round", steer=False, **lidar), -side * 0.25, [command[0], side * command[1]], 4)
    assert run.clearance[-1] > 0.15
    assert run.clearance.min() > 0.03 - 0.003


@pytest.mark.sampled
@EITHER_SIDE
@pytest.mark.parametrize("at_rest", ["centre", "hold", "carry_on"])
@pytest.mark.parametrize(("car", "half_width"), [({}, 0.15), (TUGGER, 0.45)], ids=["racer", "tugger"])
@pytest.mark.parametrize("speed", [0.5, -0.3])
def test_a_car_leaves_a_board_that_is_put_down_beside_it(speed, car, half_width, at_rest, side):
    def past_the_board(plant):
        return abs(plant.state[0]) > 2 and plant.clearance() > 2 * MARGIN

    settings = load("ackermann", sim_steering_at_rest=at_rest, **car)
    run = with_a_board_put_down(settings, side * (half_width + 0.045), [speed, 0], 14, past_the_board)
    assert abs(run.state[-1, 0]) > 2
    assert run.clearance.min() > 0.045 - 0.003


@pytest.mark.parametrize("steer", [True, False])
@pytest.mark.parametrize("aside", [0.0, 0.12])
def test_a_long_tail_does_not_keep_the_base_from_a_goal_by_a_post(aside, steer):
    settings = base("oblong", footprint=[[0.2, 0.2], [-1.0, 0.2], [-1.0, -0.2], [0.2, -0.2]], steer=steer)
    run = drive(settings, room([[3.5, aside, 0.1]]), towards(3 + 0j), 9)
    assert abs(complex(*run.state[-1, :2]) - 3) < 0.02


@pytest.mark.sampled
@EITHER_BASE
@pytest.mark.parametrize("speed", [0.3, 0.5, 1.0])
@pytest.mark.parametrize("held", [True, False])
def test_a_glint_that_slides_along_a_pane_is_not_steered_round(name, speed, held):
    settings = base(name, sim_scan_max_incidence=math.radians(3), sim_scan_incidence_edge=0.0)
    run = drive(settings, room(walls=[wall_ahead(2.5)]), [speed, 0] if held else along([0, 9], speed), 14)
    assert run.clearance.min() > 0.03
    assert abs(run.state[-1, 3:]).max() < 0.02
    assert abs(run.state[:, 1]).max() < 0.4


@pytest.mark.sampled
@pytest.mark.parametrize("model", ["diff_drive", "omni"])
@pytest.mark.parametrize("aside", [0.0, 0.1, -0.25])
@pytest.mark.parametrize("speed", [0.35, 0.5])
def test_a_base_that_ignores_small_commands_gets_past_a_post(model, aside, speed):
    band = np.array([0.3, 0.1 if model == "omni" else 0.0, 0.3])
    settings = load(model, deadband_velocity=band)
    plant, band = PLANTS[model](settings, room([[1.5, aside, 0.1]])), band[settings.axes]
    follow = plant.command
    plant.command = lambda command: follow(command * (abs(command) >= band))
    run = drive(settings, None, [speed, 0, 0][: len(band)], 12, plant=plant)
    assert run.state[-1, 0] > 2.5
    assert run.clearance.min() > MARGIN
    assert ((run.sent == 0) | (abs(run.sent) >= band)).all()
    assert run.sent[:, 0].max() <= speed


def test_a_speed_within_the_deadband_is_sent_as_zero():
    safety = SafetyFilter.from_config("diff_drive", deadband_velocity=[0.3, 0, 0.3])
    assert safety.step([0] * 5, [0.4, 0.2]).u.tolist() == [0.4, 0]
    assert safety.step([0] * 5, [0.3, -0.3]).status == "passed"


@pytest.mark.parametrize(("unseen_speed", "said"), [(0.1, True), (0.3, False), (0.0, False)])
def test_the_settings_report_says_if_unseen_speed_lies_within_the_deadband(unseen_speed, said):
    lines = dict(implications(base("round", deadband_velocity=[0.3, 0, 0.3], unseen_speed=unseen_speed)))
    assert ("unseen_speed" in lines["deadband"]) == said


@pytest.mark.parametrize("seed", range(4))
def test_noise_does_not_ratchet_a_turning_base_into_a_wall(seed):
    settings = base("oblong", steer=False, sim_seed=seed, **VERY_NOISY)
    assert drive(settings, room(walls=[wall_ahead(0.8)]), [0.5, 0.5], 40).clearance.min() >= 0.035
