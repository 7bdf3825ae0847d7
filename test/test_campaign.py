"""A sample of benchmarks/campaign.py, and tests that its judge finds what it should."""

import math
import sys

import numpy as np
import pytest
from helpers import ROOT

from hcbf_ros import Guard
from hcbf_ros.sim.body import Placement
from hcbf_ros.sim.space import Space

sys.path.append(str(ROOT / "benchmarks"))
import campaign
import campaign_faults as faults
import campaign_judge as judge
from campaign_geometry import Footprint, box, post
from campaign_people import Crowd, Person
from campaign_record import Scenario, random_scenario
from campaign_robots import Robot
from campaign_run import Run
from campaign_sensors import Camera, PlanarLidar
from campaign_worlds import World

SAMPLE = range(12)
WALL = box(2.05 + 0j, 0.1, 4.0, 0.0, 2.0)
FORK = box(2.5 + 0j, 1.0, 0.12, 0.03, 0.085)


class Steady:
    """A planner with one command."""

    manner = "steady"

    def __init__(self, *command):
        self._command = np.array(command)

    def command(self, *_):
        return self._command


class Frozen(Guard):
    def tick(self, now):
        decision = super().tick(now)
        decision.command = np.zeros(2)
        return decision


class Heedless(Guard):
    """Unlike a disabled filter, it does not stop for a fault."""

    def tick(self, now):
        decision = super().tick(now)
        decision.command = decision.nominal
        return decision


def lidar(view=360):
    return PlanarLidar("scan", Placement(z=0.2), "tf", (0.05, 5.0), 0.0, view, 0.0)


def camera():
    return Camera("camera", Placement(0.2, 0.0, 0.4, pitch=0.3), "tf", 4.0, 0.0)


def scenario(solid, command, sensor=None, fault=None, people=(), duration=8.0):
    """The default round base, with one sensor and one solid."""
    sensor = sensor or lidar()
    told = {f"{sensor.name}.{name}": value for name, value in sensor.parameters(True, 0.5).items()}
    robot = Robot("diff_drive", {"observation_sources": [sensor.name], "steer": False, **told}, 0.5, [sensor])
    world = World("test", 5 + 5j)
    world.add([("thing", solid)])
    crowd, rng = Crowd(list(people), world, robot.settings), np.random.default_rng(0)
    return Scenario(0, robot, world, crowd, Steady(*command), fault or faults.Fault(), rng, duration)


def events(one, guard=Guard, **changes):
    """The filter gets `changes`, of which the judge knows nothing."""
    return Run(one, guard(one.robot.settings_with(changes))).play().judge.events


@pytest.mark.parametrize("seed", SAMPLE)
def test_a_random_run_has_no_contact_and_keeps_its_margin(seed):
    assert [line for kind, line in campaign.outcome_of(seed).events if kind in campaign.UNSAFE] == []


def test_a_run_repeats_exactly_from_its_seed():
    one, other = (Run(random_scenario(7)).play(2.0).record.ticks for _ in range(2))
    assert one[-1].position != 0
    assert [tick[:4] for tick in one] == [tick[:4] for tick in other]


@pytest.mark.parametrize(
    ("kind", "target", "missing"),
    [(faults.DEAD_SOURCE, "scan", 10), (faults.LATE_SOURCE, "scan", 0), (faults.DEAD_ODOMETRY, "odom", 0)],
)
def test_only_messages_that_arrive_are_evidence(kind, target, missing):
    one = scenario(WALL, (0.0, 0.0), fault=faults.Fault(kind, 0.5, 1.5, target, lateness=0.3), duration=3.0)
    healthy = Run(scenario(WALL, (0.0, 0.0), duration=3.0)).play().record
    assert len(Run(one).play().record.sightings) == len(healthy.sightings) - missing


def test_restarted_odometry_counts_from_the_origin():
    one = scenario(WALL, (0.3, 0.0), fault=faults.Fault(faults.ODOMETRY_RESTART, 1.0, 2.0, "odom"))
    assert Run(one).play(2.0).odometry_pose() == (0j, 0.0)


def test_a_base_that_is_rightly_held_at_a_wall_has_no_event():
    assert events(scenario(WALL, (0.5, 0.0), duration=11.0)) == []


@pytest.mark.parametrize("speed", [0.5, 0.08])
def test_without_the_filter_a_confirmed_wall_is_a_contact_at_any_speed(speed):
    [event] = events(scenario(box(0.55 + 0j, 0.1, 4.0, 0.0, 2.0), (speed, 0.0)), enabled=False)
    assert event.kind == judge.CONTACT
    assert event.what.endswith(", confirmed")
    assert event.speed == pytest.approx(speed)
    assert event.place == pytest.approx(0.5)


def test_a_filter_that_keeps_too_small_a_margin_loses_it():
    assert [event.kind for event in events(scenario(WALL, (0.5, 0.0)), margin=0.01)] == [judge.LOST_MARGIN]


def test_a_free_command_that_is_refused_for_five_seconds_is_one_block():
    [event] = events(scenario(WALL, (0.5, 0.0), duration=13.0), Frozen)
    assert event.kind == judge.BLOCK
    assert 5.0 <= event.time < 6.0


def test_a_refusal_to_back_away_from_the_margin_is_a_block():
    one = scenario(box(0.32 + 0j, 0.1, 4.0, 0.0, 2.0), (-0.3, 0.0))
    assert [event.kind for event in events(one, Frozen)] == [judge.BLOCK]


def test_a_refusal_beside_a_person_is_no_block():
    person = Person(np.random.default_rng(0), 1j, pause=math.inf)
    assert events(scenario(WALL, (0.5, 0.0), people=[person]), Frozen) == []


def test_standing_with_a_dead_source_is_counted_apart():
    one = scenario(WALL, (0.3, 0.0), fault=faults.Fault(faults.DEAD_SOURCE, 0.5, target="scan"))
    assert [event.kind for event in events(one)] == [judge.FAULT_STOP]


def test_a_fork_under_the_only_lidars_plane_is_counted_apart():
    assert [event.kind for event in events(scenario(FORK, (0.5, 0.0)), enabled=False)] == [judge.UNSHOWABLE]


def test_a_shelf_that_only_a_rear_lidar_shows_is_partly_showable():
    one = scenario(box(1.05j, 20.0, 1.0, 0.1, 0.15), (0.5, 0.0), lidar(180))
    one.robot.sensors.append(PlanarLidar("scan", Placement(-0.2, 0.0, 0.12, yaw=math.pi), "tf", (0.05, 5), 0, 180, 0))
    one.robot.sensors[1].frame, one.world.start_yaw = "rear_link", 0.5
    assert [event.kind for event in events(one, enabled=False)] == [judge.PARTLY_SHOWABLE]


def test_a_fork_that_a_dead_camera_would_have_shown_is_a_contact():
    one = scenario(FORK, (0.5, 0.0), camera(), faults.Fault(faults.DEAD_SOURCE, 0.0, target="camera"))
    [event] = events(one, Heedless)
    assert event.kind == judge.CONTACT
    assert "a crawl would have shown it" in event.what


@pytest.mark.parametrize(("speed", "kind"), [(0.1, judge.SLOW_CONTACT), (0.3, judge.CONTACT)])
def test_reversing_into_what_was_never_in_view_is_allowed_only_at_unseen_speed(speed, kind):
    one = scenario(post(-0.6 + 0j, 0.05, 0.0, 1.0), (-speed, 0.0), lidar(180))
    assert [event.kind for event in events(one, enabled=False)] == [kind]


def test_driving_into_a_standing_person_is_a_contact():
    person = Person(np.random.default_rng(0), 1 + 0j, math.pi, pause=math.inf)
    [event] = events(scenario(WALL, (0.5, 0.0), camera(), people=[person]), enabled=False)
    assert event.kind == judge.CONTACT
    assert "shoe" in event.what


def test_people_walk_near_a_standing_base_and_never_inside_its_margin():
    people = [Person(np.random.default_rng(seed), 1.5 * 1j**seed) for seed in range(4)]
    one = scenario(box(9 + 0j, 1.0, 1.0, 0.0, 1.0), (0.0, 0.0), people=people)
    footprint, least = Footprint(one.robot.settings), math.inf
    for now in np.arange(0.0, 40.0, 0.02):
        one.crowd.advance_to(now, 0j, 0.0, (0j, 0.0))
        least = min(least, footprint.gaps(one.crowd.with_world(), np.zeros(1), np.zeros(1)).min())
    assert one.robot.settings.margin < least < 0.5


def space_of(solids):
    posts, boxes = solids[solids[:, 5] > 0], solids[solids[:, 5] == 0]
    return Space(posts=posts[:, [0, 1, 5, 6, 7]], boxes=boxes[:, [0, 1, 2, 3, 4, 6, 7]] * [1, 1, 2, 2, 1, 1, 1])


@pytest.mark.parametrize("seed", range(20))
def test_the_campaigns_rays_and_gaps_agree_with_the_simulators(seed):
    one, rng = random_scenario(seed), np.random.default_rng(seed)
    solids, settings = one.crowd.with_world(), one.robot.settings
    space, position, yaw = space_of(solids), one.world.random_place(rng), rng.uniform(-10, 10)
    gap = Footprint(settings).gaps(solids, np.array([position]), np.array([yaw])).min()
    assert max(gap, 0) == pytest.approx(max(space.clearance(position, yaw, settings, (0.0, 9.0)), 0), abs=1e-9)
    for sensor in one.robot.sensors:
        count = len(sensor.bearings)
        (start, low), (end, high) = (
            sensor.rays.points(position, yaw, np.arange(count), np.full(count, along)) for along in (0.0, 1.0)
        )
        origins = np.column_stack((start.real, start.imag, low))
        expected = space.cast_rays(origins, np.column_stack((end.real, end.imag, high)) - origins, sensor.limits[1])
        ranges = np.maximum(sensor.rays.cast(solids, position, yaw).ranges, 1e-3)
        np.testing.assert_allclose(np.where(ranges <= sensor.limits[1], ranges, np.inf), expected, atol=1e-6)


def test_a_replay_describes_its_run_and_plots_it(tmp_path, capsys, monkeypatch):
    pytest.importorskip("matplotlib")
    monkeypatch.setattr(campaign, "random_scenario", lambda _: scenario(FORK, (0.5, 0.0)))
    campaign.replay(0, tmp_path / "run.png", None)
    assert f"seed 0: {judge.UNSHOWABLE} at " in capsys.readouterr().out
    assert (tmp_path / "run.png").stat().st_size
