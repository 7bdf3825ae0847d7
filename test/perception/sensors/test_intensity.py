"""`min_intensity`: glare is dropped, and real things and open space stay what they were."""

from types import SimpleNamespace

import numpy as np
import pytest
from scenes import EITHER_BASE, MARGIN, TOP, base, camera_points, cloud, drive, room, wall_ahead, with_cloud

WEAK, LIMIT, STRONG = 8.0, 20.0, 150.0
CAMERA = {"scan.type": "pointcloud", "scan.mount": [0, 0, 0.3, 0, 0, 0]}


def glare(seed):
    """Every other scan has a weak island of three beams ahead. Beams without an echo have an intensity of 0."""
    rng = np.random.default_rng(seed)

    def sense(plant, stamp):
        for topic, message in plant.messages(stamp):
            if topic == "scan":
                message.intensities = np.where(np.isfinite(message.ranges), STRONG, 0.0)
                if round(plant.time * 10) % 2:
                    island = len(message.ranges) // 2 + rng.integers(-15, 15) + np.arange(3)
                    message.ranges[island], message.intensities[island] = rng.uniform(0.4, 1.2), WEAK
            yield topic, message

    return sense


@EITHER_BASE
@pytest.mark.parametrize("seed", range(3))
def test_glare_slows_the_base_only_without_min_intensity(name, seed):
    def travel(**changes):
        return drive(base(name, **changes), room(), [TOP[name], 0], 6, glare(seed)).state[-1, 0]

    unfiltered = drive(base(name), room(), [TOP[name], 0], 6).state[-1, 0]
    assert travel(**{"scan.min_intensity": LIMIT}) == pytest.approx(unfiltered, rel=0.01)
    assert travel() < 0.97 * unfiltered


@EITHER_BASE
def test_a_wall_stops_the_base_through_glare(name):
    run = drive(base(name, **{"scan.min_intensity": LIMIT}), room(walls=[wall_ahead(2)]), [TOP[name], 0], 6, glare(0))
    assert MARGIN <= run.clearance.min() < 2 * MARGIN


def with_intensities(make):
    def sense(plant, stamp):
        for topic, message in plant.messages(stamp):
            if topic == "scan":
                message.intensities = make(message)
            yield topic, message

    return sense


def test_a_wall_that_is_too_dark_is_unknown_space_and_not_free():
    dark = with_intensities(lambda scan: np.full(len(scan.ranges), WEAK))
    run = drive(base("round", **{"scan.min_intensity": LIMIT}), room(walls=[wall_ahead(1)]), [0.5, 0], 2, dark)
    assert run.state[:, 3].max() <= run.plant.settings.unseen_speed + 1e-6


def test_a_scan_without_intensities_counts_in_full_and_gives_a_warning():
    run = drive(base("round", **{"scan.min_intensity": LIMIT}), room(walls=[wall_ahead(1)]), [0.5, 0], 3)
    assert MARGIN <= run.clearance.min() < 2 * MARGIN
    assert any("scan.min_intensity has no effect" in warning for warning in run.last.warnings)


def test_too_few_intensities_are_a_fault_that_names_the_source():
    run = drive(base("round", **{"scan.min_intensity": LIMIT}), room(), [0.5, 0], 1, with_intensities(lambda _: [1, 2]))
    assert run.last.state == "stopped"
    assert "scan is unusable: it has 2 intensities for 360 ranges" in run.last.reason


@pytest.mark.parametrize(("kind", "datatype"), [("<f4", 7), ("<u2", 4), ("u1", 2)])
@pytest.mark.parametrize(("intensity", "stops"), [(WEAK, False), (LIMIT, True)])
def test_a_clouds_post_counts_only_if_it_is_bright_enough(intensity, stops, kind, datatype):
    def make(plant, stamp):
        points = camera_points(plant, room([[1.5, 0, 0.02]]), 1.0)
        message = cloud(stamp, "camera", points)
        data = np.frombuffer(message.data, "u1").reshape(-1, 16).copy()
        values = np.where(points[:, 2] > -0.29, intensity, STRONG).astype(kind)
        data[:, 12 : 12 + values.itemsize] = values[:, None].view("u1")
        message.data = data.tobytes()
        message.fields.append(SimpleNamespace(name="intensity", offset=12, datatype=datatype))
        return message

    settings = base("round", steer=False, **CAMERA, **{"scan.min_intensity": LIMIT})
    assert (drive(settings, room(), [0.5, 0], 6, with_cloud(make)).state[-1, 0] < 1.3) == stops
