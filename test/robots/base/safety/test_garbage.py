"""Whatever is suggested, the gate keeps the limits, the zones, `unseen_speed` and the margin, by true geometry."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import RECTANGLE
from scenes import BASES, FRONT, HALF_WALL, MARGIN, base, drive, room, wall_ahead
from solid_scenes import CAMERA, on

from hcbf_ros.geometry.plane import as_twist, scaled
from hcbf_ros.robots.base.shaping.smoother import Smoother
from hcbf_ros.robots.base.suggester import Suggester, Suggestion
from hcbf_ros.settings.files import load
from hcbf_ros.sim import messages
from hcbf_ros.sim.planners import Reckless
from hcbf_ros.sim.space import Space
from hcbf_ros.sim.world import box, furnished

ROBOTS = {"diff_drive": BASES["oblong"], "omni": {"footprint": RECTANGLE}, "ackermann": {}}
KINDS = ["stuck", "tripled", "reversed", "random", "not finite"]
EVERY_MODEL, ALL_GARBAGE = pytest.mark.parametrize("model", ROBOTS), pytest.mark.parametrize("kind", KINDS)
UNSEEN_SPEED = 0.1
ROUNDING = 1e-9


@pytest.fixture
def garbage(monkeypatch):
    """Replaces all that comes before the gate. So that the base does move, a random command is held for a while, and
    after a refusal the garbage tries a few random shares of itself on the gate before it insists."""

    def install(kind, settings):
        rng, random, tick = np.random.default_rng(KINDS.index(kind)), Reckless(settings, 1), SimpleNamespace(time=0.0)

        def suggest(_, nominal, *__):
            tick.time += settings.period
            if kind == "stuck":
                return Suggestion(vars(tick).setdefault("first", nominal))
            if kind == "random":
                return Suggestion(scaled(as_twist(random.command(3 * tick.time)), 1.3))
            if kind == "not finite":
                wild = rng.choice([math.nan, math.inf, -math.inf, 1e300, 0], 3, p=[0.04] * 4 + [0.84])
                return Suggestion(as_twist(np.add(nominal, wild)))
            return Suggestion(scaled(nominal, {"tripled": 3, "reversed": -1}[kind]))

        def instead_of(suggester, refused, _, situation):
            tries = [scaled(refused, share) for share in rng.random(4)]
            return Suggestion(next((one for one in tries if suggester._gate.admits(situation, one)), refused))

        monkeypatch.setattr(Suggester, "suggest", suggest)
        monkeypatch.setattr(Suggester, "instead_of", instead_of)

    return install


def reckless(settings, seed):
    """Random commands that the drive can follow."""
    driver = Reckless(settings, seed)
    sharpest = math.tan(settings.max_steering_angle) / settings.wheelbase if settings.wheelbase else math.inf

    def command(plant):
        *travel, turn = driver.command(plant.time)
        return [*travel, np.clip(turn, -sharpest * abs(travel[0]), sharpest * abs(travel[0]))]

    return command


def travel_of(speeds):
    return speeds[:, :-1].dot([1, 1j][: speeds.shape[1] - 1])


@EVERY_MODEL
@ALL_GARBAGE
def test_garbage_keeps_the_velocity_limits_and_the_margin(garbage, model, kind):
    seed = KINDS.index(kind)
    ramps = {"sim_steering_at_rest": ["centre", "hold", "carry_on"][seed % 3]}
    settings = load(
        model,
        **ROBOTS[model],
        **ramps if model == "ackermann" else {"sim_drive": ["axes", "wheels", "scaled"][seed % 3]},
    )
    garbage(kind, settings)
    run = drive(settings, furnished(np.random.default_rng(seed), 1.3, 0.6), reckless(settings, seed), 12)
    assert (run.sent >= np.take(settings.min_velocity, settings.axes)).all()
    assert (run.sent <= np.take(settings.max_velocity, settings.axes)).all()
    assert run.clearance.min() > MARGIN - 0.002
    assert run.clearance.min() < 0.15, "the base must get near something"


@pytest.mark.sampled
@EVERY_MODEL
@ALL_GARBAGE
def test_garbage_keeps_the_zones(garbage, model, kind):
    """Within 1.2 m of a wall the base is limited, and within 0.7 m it is stopped."""
    zones = {
        "polygons": ["slow", "halt"],
        "slow.action_type": "limit",
        "slow.linear_limit": 0.3,
        "slow.angular_limit": 0.4,
    }
    zones |= {"slow.type": "circle", "slow.radius": 1.2, "halt.type": "circle", "halt.radius": 0.7}
    settings = load(model, **ROBOTS[model], **zones)
    garbage(kind, settings)
    run = drive(settings, room(walls=box(-1.4, -1.4, 1.4, 1.4)), lambda _: [0.45, 0, 0][: len(settings.axes)], 12)
    to_wall = 1.4 - HALF_WALL - abs(run.state[:, :2]).max(axis=1)
    limited, stopped = to_wall < 1.2 - 0.01, to_wall < 0.7 - 0.01
    assert limited.any()
    assert abs(travel_of(run.sent[limited])).max() <= 0.3 + ROUNDING
    assert abs(run.sent[limited, -1]).max() <= 0.4
    assert not run.sent[stopped].any()
    assert stopped.any() or kind == "random", "the base must reach the stop zone"


@pytest.mark.sampled
@EVERY_MODEL
@ALL_GARBAGE
def test_garbage_travels_out_of_a_lidars_view_no_faster_than_unseen_speed(garbage, model, kind):
    settings = load(model, **ROBOTS[model], sim_scan_field_of_view=math.pi, sim_beams=181)
    garbage(kind, settings)
    backwards = [0.4 if kind == "reversed" else -0.4, 0, 0][: len(settings.axes)]
    run = drive(settings, room(), backwards, 5)
    true_travel = travel_of(run.state[:, 3:])
    is_backwards = true_travel.real < -abs(true_travel.imag)
    assert is_backwards.any()
    assert abs(true_travel[is_backwards]).max() <= UNSEEN_SPEED + 0.01


def test_backing_out_of_the_margin_is_no_faster_than_unseen_speed_where_the_lidar_does_not_look():
    settings = base("round", back_out_speed=0.3, sim_scan_field_of_view=math.pi, sim_beams=181)
    run = drive(settings, room(walls=[wall_ahead(FRONT["round"] + 0.005)]), [0, 0], 2)
    assert run.clearance[-1] >= MARGIN
    assert run.state[:, 3].min() >= -UNSEEN_SPEED - ROUNDING


@pytest.mark.parametrize("fault", ["triples", "sticks"])
def test_a_broken_smoother_keeps_max_velocity_and_a_stop_zone(monkeypatch, fault):
    broken = {"triples": lambda _, tick: scaled(tick.proposal, 3), "sticks": lambda *_: (0.5, 0.0, 0.0)}
    monkeypatch.setattr(Smoother, "smoothed", broken[fault])
    settings = base("round", **{"polygons": ["halt"], "halt.type": "circle", "halt.radius": 0.8})
    run = drive(settings, room(walls=[wall_ahead(2)]), [0.5, 0], 5)
    assert run.sent[:, 0].max() == 0.5
    assert run.state[-1, 0] > 1.2
    assert not run.sent[2 - run.state[:, 0] < 0.8 - 0.06].any()


@pytest.mark.parametrize("steer", [True, False])
@pytest.mark.parametrize("part", ["rear", "left side"])
def test_a_footprint_that_keeps_changing_does_not_ratchet_the_base_into_a_wall(part, steer):
    """The wall closes in at 2°. A side that is 1 cm wider may take that much of the margin."""

    def with_a_footprint(plant, stamp):
        sent, tick = plant.messages(stamp), round(plant.time * 50)
        corners = np.array(RECTANGLE) + 0.01 * (tick // 10 % 2) * moved
        points = SimpleNamespace(points=[messages.vector(*corner) for corner in corners])
        footprint = SimpleNamespace(header=messages.header(stamp, "base_link"), polygon=points)
        return [*sent, ("footprint", footprint)] if tick % 10 == 0 else sent

    moved = np.array([[0, 0], [-1, 0], [-1, 0], [0, 0]] if part == "rear" else [[0, 1], [0, 1], [0, 0], [0, 0]])
    y, slope = 0.2 + 0.08 + HALF_WALL, math.tan(math.radians(2))
    settings = base("oblong", steer=steer, footprint_topic="published")
    run = drive(settings, room(walls=[[-2, y + 2 * slope, 9, y - 9 * slope]]), [0.5, 0], 15, with_a_footprint)
    assert MARGIN - 0.001 < run.clearance.min() < 0.07


def stopped_for_a_low_box():
    settings = base("round", steer=False, **CAMERA, sim_camera_mount=[0.15, 0, 0.4, 0, 0, 0])
    return settings, on(settings, Space(boxes=[[2, 0, 0.3, 0.3, 0, 0, 0.15]]), [0.5, 0], 5)


def with_new_camera_parameters(settings, stopped, **changes):
    stopped.guard.configure(replace(settings, sources={"camera": replace(settings.sources["camera"], **changes)}))
    return drive(settings, None, [0.5, 0], 2, plant=stopped.plant, guard=stopped.guard)


@pytest.mark.parametrize(
    "change",
    [{"max_height": 0.9}, {"max_height": 0.3}, {"min_height": 0.03}, {"max_slope": 0.1}, {"field_of_view": 1.5}],
    ids=str,
)
def test_a_box_below_the_cameras_view_outlives_a_change_of_the_cameras_parameters(change):
    run = with_new_camera_parameters(*stopped_for_a_low_box(), **change)
    assert MARGIN - 0.005 < run.clearance.min() < 0.08
    assert "remembered" in run.last.limiting


def test_a_box_is_forgotten_if_min_height_is_raised_above_it():
    assert with_new_camera_parameters(*stopped_for_a_low_box(), min_height=0.2).clearance.min() <= 0
