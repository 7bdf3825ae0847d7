"""The base drives under a shelf, lifts it, carries it off and puts it down."""

from types import SimpleNamespace

import numpy as np
import pytest
from helpers import RECTANGLE
from scenes import CLEAN, MARGIN, NOISY, base, drive, room

from hcbf_ros.sim import messages

LOADED = [[0.45, 0.4], [-0.45, 0.4], [-0.45, -0.4], [0.45, -0.4]]
LEGS, LEG_RADIUS, SHELF = np.array([0.42 + 0.37j, -0.42 + 0.37j, -0.42 - 0.37j, 0.42 - 0.37j]), 0.02, 1.5
IGNORED = {"scan.ignored_area": [[0.5, 0.45], [-0.5, 0.45], [-0.5, -0.45], [0.5, -0.45]]}


def shelf_at(x, others=()):
    return room([*([x + leg.real, leg.imag, LEG_RADIUS] for leg in LEGS), *others])


def publish(run, corners):
    points = [messages.vector(x, y) for x, y in corners]
    now = 1.7e9 + run.plant.time
    outline = SimpleNamespace(header=messages.header(now, "base_link"), polygon=SimpleNamespace(points=points))
    run.guard.receive("footprint", outline, now)


def carry_on(run, command, seconds, sense=None):
    return drive(run.plant.settings, None, command, seconds, sense, plant=run.plant, guard=run.guard)


def to(x, top=0.5):
    return lambda plant: [np.clip(1.5 * (x - plant.state[0]), -top, top), 0]


def under_the_shelf(others=(), **changes):
    settings = base("oblong", steer=False, footprint_topic="outline", **changes)
    run = drive(settings, shelf_at(SHELF, others), to(SHELF), 8)
    assert run.state[-1, 0] == pytest.approx(SHELF, abs=0.005)
    return run


def carrying(others=()):
    def sense(plant, stamp):
        plant.world = shelf_at(plant.state[0], others)
        return plant.messages(stamp)

    return sense


@pytest.mark.parametrize("lidar", [CLEAN, NOISY], ids=["clean", "noisy"])
def test_the_base_drives_on_in_time_with_its_load_and_keeps_clear_of_it_once_it_is_put_down(lidar):
    run = under_the_shelf(**IGNORED, **lidar)
    publish(run, LOADED)
    carried = carry_on(run, [0.5, 0], 4, carrying())
    assert carried.state[-1, 0] - SHELF > (4 - 0.2) * 0.5 / 1.25
    stopped = carry_on(run, [0, 0], 1.5, carrying())
    publish(run, RECTANGLE)
    into_a_leg = carry_on(run, [0.15, 0.5], 5)
    assert 0.5 * MARGIN < into_a_leg.clearance.min() < 2 * MARGIN
    carry_on(run, lambda plant: [-0.15 * (plant.state[2] > 0), -0.5 * (plant.state[2] > 0)], 3)
    assert carry_on(run, [0.3, 0], 4).state[-1, 0] > stopped.state[-1, 0] + 0.9


def test_without_an_ignored_area_the_legs_stay_obstacles():
    run = under_the_shelf()
    publish(run, LOADED)
    assert carry_on(run, [0.5, 0], 1, carrying()).last.limiting


def test_a_post_in_the_ignored_area_but_outside_the_loaded_footprint_is_not_lifted():
    post = [[SHELF + 0.51, 0, 0.02]]
    run = under_the_shelf(post, **IGNORED)
    publish(run, LOADED)
    assert carry_on(run, [0.5, 0], 2, carrying(post)).state[-1, 0] < SHELF + 0.005


def test_an_ignored_area_that_is_set_after_the_footprint_has_grown_lifts_the_load_too():
    run = under_the_shelf()
    publish(run, LOADED)
    carry_on(run, [0, 0], 0.5)
    run.guard.configure(base("oblong", steer=False, footprint_topic="outline", **IGNORED))
    assert carry_on(run, [0.5, 0], 4, carrying()).state[-1, 0] > SHELF + 1.5
