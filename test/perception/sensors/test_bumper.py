"""A touch is remembered, although no beam shows what was touched."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import Rig, parameter_file
from scenes import EITHER_BASE, FRONT, MARGIN, base, drive, room
from solid_scenes import CAMERA

from hcbf_ros import Guard
from hcbf_ros.sim import messages
from hcbf_ros.sim.plants.base import BasePlant

KERB = 1.5  # m; the x of its face
BUMPER = {"bumper.type": "bumper", "bumper.mount": [0, 0, 0.1, 0, 0, 0]}
SEEN_BY = {"scan": {"observation_sources": ["scan"]}, "camera": CAMERA}


def bump(stamp, reading, least=0.0, most=0.0, view=1.1):
    header = messages.header(stamp, "bumper")
    return SimpleNamespace(header=header, range=reading, field_of_view=view, min_range=least, max_range=most)


def into_a_kerb(name, sensor="scan", **changes):
    """A function that drives on for some seconds. The kerb is invisible, and stops the base dead."""
    simulated = base(name, steer=False, **SEEN_BY[sensor])
    sources = {"observation_sources": [sensor, "bumper"]}
    plant, guard = (
        BasePlant(simulated, room()),
        Guard(base(name, steer=False, **SEEN_BY[sensor] | sources | BUMPER | changes)),
    )
    touches = []

    def sense(plant, stamp):
        is_pressed = plant.state[0] + FRONT[name] >= KERB
        if is_pressed:
            plant.state[0], plant.state[3] = KERB - FRONT[name], min(plant.state[3], 0.0)
            touches.append(plant.time)
        return [*plant.messages(stamp), ("bumper", bump(stamp, -math.inf if is_pressed else math.inf))]

    return touches, lambda speed, seconds: drive(simulated, None, [speed, 0], seconds, sense, plant=plant, guard=guard)


@EITHER_BASE
@pytest.mark.parametrize("sensor", SEEN_BY)
def test_the_base_backs_off_a_kerb_and_stops_short_of_it_the_next_time(name, sensor):
    touches, go = into_a_kerb(name, sensor)
    pressed = go(0.3, 6)
    assert touches
    assert not pressed.sent[pressed.time > touches[0] + 0.05].any()
    assert go(-0.3, 5).state[-1, 0] < KERB - FRONT[name] - 0.4
    touches.clear()
    again = go(0.3, 8)
    assert not touches
    assert MARGIN <= KERB - FRONT[name] - again.state[:, 0].max() < 2 * MARGIN
    assert again.last.limiting == "bumper (remembered)"
    assert "if that obstacle has gone, call clear_memory" in again.last.reason
    again.guard.clear_memory()
    go(0.3, 1)
    assert touches


def test_a_bumper_that_stays_pressed_does_not_fill_the_map():
    _, go = into_a_kerb("round")
    count = len(go(0.3, 6).last.obstacles)
    assert len(go(0.3, 3).last.obstacles) == count


def test_without_obstacle_memory_a_touch_lasts_only_while_it_is_pressed():
    _, go = into_a_kerb("round", obstacle_memory=False)
    assert len(go(0.3, 6).last.obstacles)
    assert not len(go(-0.3, 1).last.obstacles)


def rig_with(reading, *limits, sources=("scan", "bumper"), **more):
    rig = Rig("diff_drive", observation_sources=list(sources), steer=False, **BUMPER)
    rig.step()
    rig.send("bumper", bump(rig.now, reading, *limits, **more))
    return rig


@pytest.mark.parametrize(
    ("reading", "least", "most", "is_touch"),
    [
        (-math.inf, 0.02, 0.02, True),
        (math.inf, 0.02, 0.02, False),
        (0.0, 0.0, 0.0, True),
        (0.01, 0.0, 0.05, True),
        (0.05, 0.0, 0.05, False),
        (0.3, 0.02, 0.02, False),
    ],
)
def test_a_touch_lies_on_the_footprints_edge_across_the_field_of_view(reading, least, most, is_touch):
    points = rig_with(reading, least, most).points()
    assert bool(len(points)) == is_touch
    if is_touch:
        assert np.abs(points) == pytest.approx(FRONT["round"])
        assert [np.angle(points).min(), np.angle(points).max()] == pytest.approx([-0.55, 0.55])


@pytest.mark.parametrize(("reading", "limits", "more"), [(math.nan, (), {}), (0, (1, 0), {}), (0, (), {"view": 1e9})])
def test_a_malformed_message_is_a_fault_that_names_the_source(reading, limits, more):
    assert rig_with(reading, *limits, **more).step().reason.startswith("bumper is unusable")


def test_a_base_with_only_a_bumper_crawls():
    rig = rig_with(math.inf, sources=["bumper"])
    assert rig.step().command[0] == pytest.approx(rig.settings.unseen_speed)


def test_check_describes_it(hcbf, tmp_path):
    _, text, _ = hcbf("check", parameter_file(tmp_path / "bumper.yaml", **{"scan.type": "bumper"}))
    assert "a touch is remembered" in " ".join(text.split())
