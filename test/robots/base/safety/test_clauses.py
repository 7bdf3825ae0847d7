"""Each clause of the gate by itself: what it admits, and what it refuses.

Distances are worked out by hand, from `v·delay + v²/2b`. `make test-gate` measures the branch coverage of these tests.
"""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import RECTANGLE, Rig, wall

from hcbf_ros import InputError, SafetyFilter
from hcbf_ros.geometry.plane import STILL, as_twist
from hcbf_ros.methods.interface import Scene
from hcbf_ros.robots.base.braking.drive import Paths
from hcbf_ros.robots.base.safety.gate import Clause, Refusal
from hcbf_ros.robots.base.suggester import Suggester, Suggestion
from hcbf_ros.robots.kinds import build_robot
from hcbf_ros.settings.files import load
from hcbf_ros.sim import messages

NOTHING = np.zeros((0, 2))
FORWARD = (0.5, 0.0, 0.0)
# The round base, from 0.5 m/s: its radius, a tick of the command, and braking at 2.5 m/s².
STOPS_AT = 0.22 + 0.5 * 0.02 + 0.5**2 / (2 * 2.5)
MARGIN = 0.05


class Trial:
    """A gate, and one tick at a time for it. The base is at the origin, and heads along x."""

    def __init__(self, model="diff_drive", **parameters):
        self.settings = load(model, **parameters)
        self.gate = build_robot(self.settings).controller.gate

    def at(self, twist=STILL, obstacles=NOTHING, in_flight=0.0, **scene):
        """`in_flight` is the seconds for which the base keeps its twist before a new command acts."""
        speeds = np.take(twist, self.settings.axes)
        pending = [(in_flight, speeds)] if in_flight else []
        scene = Scene(np.array(obstacles, dtype=float), **scene)
        self.situation = self.gate.assess(np.append([0, 0, 0], speeds), pending, scene)
        return self

    def refusal(self, command):
        return self.gate.refusal(self.situation, as_twist(command))

    def admits(self, command):
        return self.gate.admits(self.situation, as_twist(command))

    def reconfigured(self, **parameters):
        later = Trial(**parameters)
        later.gate.take_over_from(self.gate)
        return later


def test_zero_is_admitted_even_where_a_collision_is_certain():
    assert Trial().at(FORWARD, [[0.23, 0]], speed_limits=(0.0, 0.0)).admits(STILL)


def test_an_absurd_measured_speed_is_an_error():
    with pytest.raises(InputError, match="far beyond max_velocity"):
        Trial().at((50, 0, 0))


def test_the_gate_changes_nothing_that_it_is_given():
    obstacles = np.array([[0.0, 0.26, 0.01], [0.5, 0, 0.01]])
    state, scene = np.zeros(5), Scene(obstacles.copy(), sensed=slice(0, 2))
    scene.obstacles.flags.writeable = state.flags.writeable = False
    gate = Trial().gate
    situation = gate.assess(state, [], scene)
    clearances = situation.nearby.clearances.copy()
    answers = [gate.refusal(situation, command) for command in (FORWARD, (0.3, 0.0, 2.0)) * 2]
    assert answers[:2] == answers[2:]
    assert (scene.obstacles == obstacles).all()
    assert (situation.nearby.clearances == clearances).all()


# The limits.


@pytest.mark.parametrize("command", [[0.5, 2.5], [-0.2, -2.5]])
def test_a_command_at_the_velocity_limits_is_admitted(command):
    assert Trial(min_velocity=[-0.2, 0, -2.5]).at().admits(command)


@pytest.mark.parametrize(
    "command", [[0.501, 0], [-0.201, 0], [0, 2.501], [0, -2.501], [math.nan, 0], [0, math.nan], [math.inf, 0]], ids=str
)
def test_a_command_beyond_the_velocity_limits_or_not_finite_is_refused(command):
    assert Trial(min_velocity=[-0.2, 0, -2.5]).at().refusal(command) == Refusal(Clause.LIMITS)


def test_a_differential_base_is_refused_a_sideways_speed_whatever_its_limits_say():
    assert Trial(max_velocity=[0.5, 0.5, 2.5]).at().refusal([0.1, 0.1, 0]) == Refusal(Clause.LIMITS)


@pytest.mark.parametrize(
    ("command", "admitted"),
    [([0.2, 0, 0.5], True), ([-0.21, 0, 0], False), ([0, 0, -0.51], False), ([0.15, 0.15, 0], False)],
    ids=str,
)
def test_a_zones_caps_hold_for_the_turn_and_for_the_length_of_the_travel(command, admitted):
    assert Trial("omni").at(speed_limits=(0.2, 0.5)).admits(command) == admitted


def test_a_stop_zone_refuses_the_smallest_command():
    assert Trial().at(speed_limits=(0.0, 0.0)).refusal([1e-6, 0]) == Refusal(Clause.LIMITS)


@pytest.mark.parametrize(("command", "admitted"), [([0.3, 0], True), ([0.3, 0.1], False), ([0.1, 0.3], False)], ids=str)
def test_a_speed_that_the_base_would_ignore_is_refused(command, admitted):
    assert Trial(deadband_velocity=[0.3, 0, 0.3]).at().admits(command) == admitted


@pytest.mark.parametrize(("share_of_lock", "admitted"), [(0.99, True), (1.01, False)])
def test_an_ackermann_robot_is_refused_a_turn_beyond_its_steering_lock(share_of_lock, admitted):
    assert Trial("ackermann").at().admits([0.5, share_of_lock * 0.5 * math.tan(0.4) / 0.33]) == admitted


# The margin.


@pytest.mark.parametrize("in_flight", [0.0, 0.1])
def test_a_stop_must_end_outside_the_margin(in_flight):
    edge = STOPS_AT + 0.5 * in_flight + MARGIN
    assert Trial().at(FORWARD, [[9, 9, 0], [edge + 0.103, 0, 0.1]], in_flight).admits(FORWARD)
    refusal = Trial().at(FORWARD, [[9, 9, 0], [edge + 0.099, 0, 0.1]], in_flight).refusal(FORWARD)
    assert refusal == Refusal(Clause.MARGIN, 1)


def test_an_obstacle_counts_however_far_the_stop_reaches():
    fast = {"max_velocity": [10, 0, 1], "max_decel": [-1, 0, -1]}
    assert Trial(**fast).at((10, 0, 0), [[50, 0]]).refusal([0.1, 0]) == Refusal(Clause.MARGIN, 0)


def test_a_corner_may_not_swing_into_the_margin():
    beside = Trial(footprint=RECTANGLE).at((0, 0, 1.0), wall([-1, 0.28], [1, 0.28], 41))
    assert beside.refusal([0, 1.0]).clause is Clause.MARGIN
    assert Trial(footprint=RECTANGLE).at(FORWARD, wall([-1, 0.28], [1, 0.28], 41)).admits(FORWARD)


def test_of_two_obstacles_the_one_that_is_approached_most_is_named():
    obstacles = [[STOPS_AT + 0.04, 0], [STOPS_AT + 0.02, 0], [STOPS_AT + 0.03, 0]]
    assert Trial().at(FORWARD, obstacles).refusal(FORWARD).obstacle == 1


def test_a_point_that_touches_the_footprint_does_not_lower_the_margin_for_others():
    obstacles = [[-0.2205, 0], [STOPS_AT + 0.046, 0]]
    assert Trial().at(FORWARD, obstacles).refusal(FORWARD) == Refusal(Clause.MARGIN, 1)


@pytest.mark.parametrize(("ahead", "admitted"), [(0.047, True), (0.043, False)])
def test_with_one_point_inside_the_margin_the_base_may_come_as_near_to_the_next_but_no_nearer(ahead, admitted):
    trial = Trial().at(FORWARD, beside(0.5))
    assert trial.at(FORWARD, [*beside(0.045), [STOPS_AT + ahead, 0]]).admits(FORWARD) == admitted


def test_a_place_is_as_far_from_an_obstacle_as_from_the_nearest_one_that_is_not_tentative():
    nearby = Trial().at(STILL, [[1, 0, 0.1], [2, 0, 0.1]], tentative=np.array([0])).situation.nearby
    assert nearby.room_at(0.5 + 0j) == pytest.approx(1.4)
    assert nearby.place_of(1) == (2, 1)


@pytest.mark.parametrize("gap", [0.02, 0.0])
def test_from_inside_the_margin_the_base_may_leave_but_not_come_nearer(gap):
    inside = Trial().at(STILL, [[0.22 + gap, 0]])
    assert inside.admits([-0.5, 0])
    assert inside.at((0.2, 0, 0), [[0.22 + gap, 0]]).refusal([0.2, 0]) == Refusal(Clause.MARGIN, 0)


def test_a_command_is_refused_if_the_commands_in_flight_already_run_through_an_obstacle():
    fast = Trial(max_velocity=[2, 0, 1]).at((2, 0, 0), [[0.4, 0]], in_flight=0.5)
    assert fast.refusal([0.5, 0]) == Refusal(Clause.MARGIN, 0)


@pytest.mark.parametrize(
    ("speed", "command", "admitted"),
    [(0.05, 0.05, True), (0.05, 0.051, False), (0.09, 0.05, True), (0.11, 0.05, False)],
)
def test_creeping_into_the_margin_needs_a_slow_command_and_a_base_within_a_ticks_braking_of_it(
    speed, command, admitted
):
    assert Trial(creep_speed=0.05).at((speed, 0, 0), [[0.2205, 0]]).admits([command, 0]) == admitted


def test_a_corners_speed_counts_for_creeping():
    touching = Trial(footprint=RECTANGLE, creep_speed=0.05).at((0, 0, 0.1), [[0.29, 0.2005]])
    assert touching.admits([0, 0.13])
    assert not touching.admits([0, 0.15])


# The allowance inside the margin.


def beside(gap):
    """A point at this clearance from the round base."""
    return [[0, 0.22 + gap]]


def test_a_base_that_starts_inside_its_margin_may_lose_two_millimetres_once():
    trial = Trial()
    assert trial.at(STILL, beside(0.03)).situation.effective_margin == pytest.approx(0.028)
    assert trial.at(STILL, beside(0.028)).situation.effective_margin == pytest.approx(0.028)


def test_the_effective_margin_follows_the_clearance_outwards_until_the_base_has_left():
    trial = Trial().at(STILL, beside(0.03))
    assert trial.at(FORWARD, beside(0.04)).situation.effective_margin == pytest.approx(0.038)
    assert trial.at(FORWARD, beside(0.06)).situation.effective_margin == trial.gate.margin
    assert trial.at(FORWARD, beside(0.03)).situation.effective_margin == trial.gate.margin


@pytest.mark.parametrize(("twist", "previous", "allowed"), [(STILL, 0, True), (FORWARD, 0, False), (STILL, 0.1, False)])
def test_only_what_comes_nearer_to_a_standing_base_earns_the_allowance(twist, previous, allowed):
    trial = Trial().at(twist, beside(0.5)).at(twist, beside(0.03), previous=np.array([previous, 0]))
    assert trial.situation.effective_margin == pytest.approx(0.028 if allowed else trial.gate.margin)


def test_new_parameters_do_not_renew_the_allowance():
    trial = Trial().at(STILL, beside(0.03)).reconfigured().at(STILL, beside(0.028))
    assert trial.situation.effective_margin == pytest.approx(0.028)


def test_a_wider_footprint_that_puts_something_inside_the_margin_earns_the_allowance():
    trial = Trial().at(FORWARD, beside(0.06)).reconfigured(robot_radius=0.25).at(FORWARD, beside(0.06))
    assert trial.situation.effective_margin == pytest.approx(0.028)


def test_inside_the_margin_only_the_maps_small_points_lose_their_widening():
    discs = [[0, 0.26, 0.01], [0, -0.26, 0.01], [-0.36, 0, 0.1]]
    clearances = Trial().at(STILL, discs, sensed=slice(1, 3)).situation.nearby.clearances
    assert clearances == pytest.approx([0.03, 0.04, 0.04])


# Moving obstacles.


def test_the_base_must_be_at_rest_before_a_walker_can_reach_its_margin():
    """The stop takes 0.22 s, in which a walker at 1 m/s, with an error of 0.5 m/s, covers 0.33 m."""
    edge = STOPS_AT + MARGIN + 0.33 + 0.2
    assert Trial().at(FORWARD, [[edge + 0.005, 0, 0.2, -1, 0]]).admits(FORWARD)
    assert Trial().at(FORWARD, [[edge - 0.005, 0, 0.2, -1, 0]]).refusal(FORWARD) == Refusal(Clause.MOVING_OBSTACLES, 0)


@pytest.mark.parametrize(("short_by", "admitted"), [(0.08, True), (0.2, False)])
def test_a_command_that_brakes_as_hard_as_zero_need_only_be_in_time_for_the_estimated_velocity(short_by, admitted):
    walker = [STOPS_AT + MARGIN + 0.33 + 0.2 - short_by, 0, 0.2, -1, 0]
    assert Trial().at(FORWARD, [walker]).admits([0.4, 0]) == admitted


@pytest.mark.parametrize("distance", [0.5, 0.7])
def test_the_base_may_drive_away_from_a_walker_who_will_catch_it_up(distance):
    assert Trial().at(FORWARD, [[-distance, 0, 0.2, 1.5, 0]]).admits(FORWARD)


@pytest.mark.parametrize("distance", [0.45, 0.55])
def test_the_base_may_drive_away_from_a_walker_who_stands_close_behind_it(distance):
    assert Trial(obstacle_speed_error=2).at(FORWARD, [[-distance, 0, 0.2, -0.01, 0]]).admits(FORWARD)


def test_close_by_the_base_may_approach_no_part_of_a_walkers_circle():
    """Its centre is behind the base's, but its front is not."""
    assert Trial().at(FORWARD, [[-0.05, 0.47, 0.2, -0.01, 0]]).refusal(FORWARD) == Refusal(Clause.MOVING_OBSTACLES, 0)


def test_a_track_that_stands_still_may_yet_move_by_its_own_speed_error():
    track = [STOPS_AT + MARGIN + 0.2 + 0.2, 0, 0.2, 0, 0, 1.3, 0, 0]
    assert Trial().at(FORWARD, [track], tentative=np.array([0])).refusal(FORWARD).clause is Clause.MOVING_OBSTACLES
    assert Trial().at(FORWARD, [track[:3]]).admits(FORWARD)


def test_the_base_does_not_creep_into_someone_who_moves():
    creeping = Trial(creep_speed=0.05).at(STILL, [[0.47, 0, 0.2, -0.5, 0]])
    assert creeping.refusal([0.05, 0]) == Refusal(Clause.MOVING_OBSTACLES, 0)


# Free space.


FAST = {"max_velocity": [1, 0, 1.5], "max_decel": [-1, 0, -2]}  # it stops from 1 m/s in 0.5 m
TWO_LIDARS = {"observation_sources": ["scan", "low"]}


class Sensing(Trial):
    """A gate whose evidence comes from scans of an empty floor. The base stays at the origin."""

    def __init__(self, **parameters):
        super().__init__(**parameters)
        self.rig = Rig("diff_drive", **parameters)
        self.rig.odometry()

    def scan(self, name="scan", degrees=360, range_max=10.0, covered=(0, 0), returns=()):
        """The view is centred on straight ahead. `covered` and the keys of `returns` are in degrees."""
        angles = np.arange(-degrees // 2, degrees // 2 + (degrees < 360), 2)
        ranges = np.where((angles >= covered[0]) & (angles < covered[1]), np.nan, np.inf)
        for angle, distance in dict(returns).items():
            ranges[angles == angle] = distance
        angular = {"angle_min": math.radians(angles[0]), "angle_increment": math.radians(2)}
        self.rig.scan(name, ranges=ranges, range_max=range_max, **angular)
        return self

    def wait(self, seconds):
        self.rig.now += seconds
        self.rig.odometry()
        self.rig.inputs.faults(self.rig.now)
        return self

    def moving(self, twist, odometry_age=0.0):
        _, scene = self.rig.inputs.snapshot(self.rig.now)
        scene.now, speeds = self.rig.now, np.take(twist, self.settings.axes)
        pending = [(odometry_age + self.settings.latency, speeds)] if odometry_age else []
        self.situation = self.gate.assess(np.append([0, 0, 0], speeds), pending, scene)
        return self

    def keeps(self, speed, turn=0.0):
        """Return whether a base at these speeds may keep them. Only the clause for free space may refuse."""
        refusal = self.moving((speed, 0, turn)).refusal([speed, turn])
        assert refusal in (None, Refusal(Clause.FREE_SPACE))
        return refusal is None


@pytest.mark.parametrize(("speed", "admitted"), [(0.5, True), (-0.1, True), (-0.101, False)])
def test_where_no_source_looks_the_base_is_no_faster_than_unseen_speed(speed, admitted):
    assert Sensing().scan(degrees=180).keeps(speed) == admitted


@pytest.mark.parametrize(("range_max", "admitted"), [(0.95, True), (0.9, False)])
def test_a_stop_must_end_within_the_sensors_range(range_max, admitted):
    """It takes the radius, the margin, 0.16 s of reaction and 0.5 m of braking: 0.93 m."""
    assert Sensing(**FAST).scan(range_max=range_max).keeps(1) == admitted


def test_the_range_must_leave_time_for_two_more_messages():
    assert not Sensing(**FAST).scan(range_max=1.1).wait(0.1).scan(range_max=1.1).keeps(1)
    assert Sensing(**FAST).scan(range_max=1.15).wait(0.1).scan(range_max=1.15).keeps(1)


@pytest.mark.parametrize(
    ("degrees", "turn", "admitted"), [(360, 1.5, True), (180, 1.5, False), (180, 0.25, True)], ids=str
)
def test_a_corner_swings_into_unknown_space_no_faster_than_unseen_speed(degrees, turn, admitted):
    """The rear corners are 0.36 m from the origin."""
    assert Sensing(footprint=RECTANGLE).scan(degrees=degrees).keeps(0, turn) == admitted


def test_on_a_gentle_curve_the_rear_swings_out_slowly_enough():
    assert Sensing(footprint=RECTANGLE).scan(degrees=180).keeps(0.5, 0.1)


def test_a_narrow_view_lets_the_base_start_straight_ahead_but_not_on_a_tight_curve():
    camera = Sensing(**FAST).scan(degrees=60)
    assert camera.keeps(1)
    assert not camera.keeps(1, 1.5)


@pytest.mark.parametrize(("age", "admitted"), [(2.9, True), (3.1, False)])
def test_travel_needs_cells_that_were_seen_within_three_seconds(age, admitted):
    """The covered sector is beside the direction of travel, but within the base's width."""
    assert Sensing(**FAST).scan().wait(age).scan(covered=(10, 40)).keeps(1) == admitted


def test_a_turn_needs_only_cells_that_were_ever_seen():
    assert Sensing(footprint=RECTANGLE).scan().wait(30).scan(degrees=180).keeps(0, 1.5)


def test_space_beyond_the_maps_grid_is_unknown():
    sensing = Sensing(**FAST).scan().moving(STILL)
    far_off = Paths(np.array([0.0, 1.0]), np.array([[100 + 0j], [100.5 + 0j]]), np.zeros((2, 1)))
    ((_, speeds),) = sensing.situation.evidence.entering_speeds(far_off)
    assert speeds == pytest.approx([0.5])


def test_where_evidence_is_lost_too_late_only_a_command_that_brakes_in_full_is_admitted():
    surprised = Sensing(**FAST).scan(covered=(10, 40)).moving((1, 0, 0))
    assert surprised.admits([0.9, 0])
    assert not surprised.admits([0.99, 0])


def test_the_place_of_a_point_that_was_never_seen_again_is_entered_no_faster_than_unseen_speed():
    """The point lies in a gap between beams that is too narrow to count as unknown."""
    sensing = Sensing(**FAST).scan(returns={0: 0.6, 90: 3}).wait(0.1).scan(covered=(-10, 10)).wait(2.6)
    assert not sensing.scan(covered=(-10, 10)).moving(STILL).situation.nearby.count
    sensing.scan(covered=(0, 1))
    assert not sensing.keeps(1)
    assert sensing.keeps(0.5)


@pytest.mark.parametrize(("silence", "admitted"), [(0.45, True), (0.55, False)])
def test_a_late_source_slows_the_base_long_before_a_generous_timeout(silence, admitted):
    assert Sensing(source_timeout=5).scan().wait(silence).keeps(0.5) == admitted


@pytest.mark.parametrize(
    ("age", "command", "admitted"),
    [(0.45, [0.5, 0], True), (0.55, [0.5, 0], False), (0.55, [0, 1], False), (0.55, [0.1, 0], True)],
    ids=str,
)
def test_late_odometry_slows_travel_and_turns_to_unseen_speed(age, command, admitted):
    assert Sensing(source_timeout=5).scan().moving(STILL, odometry_age=age).admits(command) == admitted


def test_a_source_with_a_long_range_does_not_stand_in_for_one_with_a_short_range():
    assert not Sensing(**FAST, **TWO_LIDARS).scan().scan("low", range_max=0.9).keeps(1)
    assert Sensing(**FAST, **TWO_LIDARS).scan().scan("low", range_max=0.95).keeps(1)


@pytest.mark.parametrize("covered", [(-20, 20), (10, 40)], ids=["ahead", "beside the direction of travel"])
def test_no_source_stands_in_for_one_that_is_covered(covered):
    sensing = Sensing(**FAST, **TWO_LIDARS).scan().scan("low").wait(3.1)
    assert not sensing.scan().scan("low", covered=covered).keeps(1)


def test_a_source_does_not_slow_the_base_where_it_never_looks():
    assert Sensing(**TWO_LIDARS).scan().scan("low", degrees=90).keeps(-0.5)


def test_a_source_with_a_narrow_view_need_not_vouch_for_what_it_will_never_see():
    """On this curve the base's inner side sweeps cells that only the all-round lidar covers."""
    assert Sensing(**TWO_LIDARS).scan().scan("low", degrees=90).keeps(0.5, 1.0)


def test_a_source_that_is_blinded_before_it_has_shown_anything_may_look_anywhere():
    """Its beams are all invalid, which a wall that the other lidar shows in its blind zone can explain."""
    sensing = Sensing(**TWO_LIDARS, **{"low.min_range": 0.5}).scan(returns={0: 0.4, 2: 0.4})
    assert sensing.keeps(-0.5)
    assert not sensing.scan("low", degrees=90, covered=(-90, 90)).keeps(-0.5)


def test_a_source_with_a_timeout_of_zero_may_fail_but_the_base_gains_no_speed_by_that():
    sensing = Sensing(**FAST, **TWO_LIDARS, **{"low.source_timeout": 0}).scan().scan("low", range_max=0.9)
    assert sensing.wait(4).scan().keeps(0.9)
    assert not sensing.keeps(1)


@pytest.mark.parametrize(("sources", "admitted"), [(["scan", "sonar"], True), (["sonar"], False)])
def test_a_sonars_range_sets_the_speed_only_if_no_other_source_looks_that_way(sources, admitted):
    sensing = Sensing(**FAST, observation_sources=sources, **{"sonar.type": "range"})
    header = messages.header(sensing.rig.now, "base_link")
    sensing.rig.send(
        "sonar", SimpleNamespace(header=header, range=0.9, field_of_view=1.0, min_range=0.02, max_range=0.9)
    )
    assert (sensing.scan() if "scan" in sources else sensing).keeps(1) == admitted
    assert sensing.keeps(0.8)


# The tick round the gate.


@pytest.mark.parametrize(("second", "sent"), [((0.2, 0.0, 0.0), [0.2, 0]), ((9.0, 0.0, 0.0), [0, 0])])
def test_after_a_refusal_the_second_suggestion_must_pass_too_or_zero_is_sent(monkeypatch, second, sent):
    monkeypatch.setattr(Suggester, "suggest", lambda *_: Suggestion((9.0, 0.0, 0.0)))
    monkeypatch.setattr(Suggester, "instead_of", lambda *_: Suggestion(second))
    assert SafetyFilter.from_config("diff_drive").step([0] * 5, [0.5, 0]).u.tolist() == sent


@pytest.mark.parametrize(
    ("speed", "distance", "status"), [(0, 9, "passed"), (0, 0.272, "filtered"), (0.5, 0.3, "relaxed")]
)
def test_the_status_says_whether_the_command_passed_and_whether_a_stop_is_too_late(speed, distance, status):
    safety = SafetyFilter.from_config("diff_drive", steer=False)
    assert safety.step([0, 0, 0, speed, 0], [0.5, 0], [[distance, 0]]).status == status


def test_a_fault_sends_zero_and_the_last_stopping_paths_can_be_drawn():
    controller = build_robot(load("diff_drive")).controller
    controller.decide(np.array([0, 0, 0, 0.5, 0]), [], np.array([0.5, 0]), Scene(NOTHING))
    assert controller.stopping_paths().positions[-1] == pytest.approx(STOPS_AT - 0.22)
    assert not controller.stop(None, [], None).any()
