"""The 3D world and the body on its floor, against marched rays, sampled outlines and scipy's rotations."""

import math

import numpy as np
import pytest
from helpers import RECTANGLE
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation
from solid_scenes import floor_height, is_solid, pose_of

from hcbf_ros.errors import InputError
from hcbf_ros.settings.files import load
from hcbf_ros.sim.floor import Floor
from hcbf_ros.sim.plants.kinds import PLANTS, build_plant
from hcbf_ros.sim.space import Space
from hcbf_ros.sim.world import DiscWorld, Room

ROUND, OBLONG = load("diff_drive"), load("diff_drive", footprint=RECTANGLE)


@pytest.mark.parametrize("seed", range(4))
def test_a_ray_ends_where_marching_along_it_first_meets_something(seed):
    rng = np.random.default_rng(seed)
    ramps, heading = [[-3, -1, 0.4], [0.5, 2, -0.3], [2, 3, 0.5]], rng.uniform(-3, 3)
    posts = rng.uniform([-3, -3, 0.05, 0, 0.5], [3, 3, 0.4, 0.4, 1], (6, 5))
    boxes = rng.uniform([-3, -3, 0.1, 0.1, -3, 0, 0.5], [3, 3, 3, 1, 3, 0.4, 1], (5, 7))
    origins, rays = rng.uniform([-2, -2, 0.65], [2, 2, 1.5], (400, 3)), rng.normal(0, [1, 1, 0.4], (400, 3))
    rays[:6] = np.vstack((np.eye(3), -np.eye(3)))
    rays /= np.linalg.norm(rays, axis=1)[:, None]
    ranges = Space(Floor(ramps, heading), posts, boxes).cast_rays(origins, rays, 5.0)

    def solid_at(distances):
        return is_solid(origins + distances[..., None] * rays, posts, boxes, ramps, heading)

    steps = np.arange(0.002, 5, 0.004)[:, None]
    assert not (solid_at(steps) & (steps < ranges - 1e-6)).any()
    hit = np.isfinite(ranges)
    assert 100 < hit.sum() < 400 and solid_at(np.where(hit, ranges + 1e-6, 0))[hit].all()


@pytest.mark.parametrize("pitch", [0.0, 0.3])
def test_a_flat_world_looks_like_posts_of_its_height(pitch):
    discs = np.array([[2, 0.3, 0.2], [-1, 1, 0.4], [0.5, -3, 0.05]])
    bearing, up = np.reshape(np.meshgrid(np.linspace(-3, 3, 300), np.linspace(-0.5, 0.5, 9)), (2, -1))
    rays = np.column_stack((np.cos(up) * np.cos(bearing), np.cos(up) * np.sin(bearing), np.sin(up)))
    rays, origin = Rotation.from_euler("y", pitch).apply(rays), np.array([0, 0, 0.4])
    expected = Space(posts=[[*disc, 0, 0.8] for disc in discs]).cast_rays(origin, rays, 6)
    for flat in (DiscWorld(discs), Room(discs, [])):
        assert Space(flat=flat, flat_height=0.8).cast_rays(origin, rays, 6) == pytest.approx(expected)


def test_level_beams_pass_between_shelves():
    space = Space(boxes=[[2, 0, 1, 1, 0, 0.08, 0.14], [2.2, 0, 1, 1, 0, 0.34, 0.42]])
    ranges = [space.cast(np.array([0j]), np.array([1 + 0j]), 5, height)[0] for height in (0.1, 0.2, 0.4)]
    assert ranges == pytest.approx([1.5, math.inf, 1.7])


def test_clearance_counts_only_what_reaches_into_the_bodys_heights():
    space = Space(posts=[[1, 0, 0.1, 0.6, 1]], boxes=[[0, 2.5, 1, 1, 0, 0.1, 0.2]])
    assert space.clearance(0j, 0, ROUND) == pytest.approx(2 - 0.22)
    assert space.clearance(0j, 0, load("diff_drive", sim_body_heights=[0, 0.7])) == pytest.approx(0.9 - 0.22)
    assert space.clearance(0j, 0, ROUND, heights=(0.25, 0.5)) == Space().clearance(0j, 0, OBLONG) == math.inf


def test_clearance_from_a_box_is_that_between_the_sampled_outlines():
    def outline(x, y, length, width, yaw):
        corners = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j, 1 + 1j])
        points = np.linspace(corners[:-1], corners[1:], 150).ravel()
        points = complex(x, y) + (points.real * length + 1j * points.imag * width) / 2 * np.exp(1j * yaw)
        return np.column_stack((points.real, points.imag))

    rng, touching = np.random.default_rng(0), 0
    for *box, yaw in rng.uniform([-1, -1, 0.7, 0.01, -3, -3], [1, 1, 1.5, 0.3, 3, 3], (80, 6)):
        clearance = Space(boxes=[[*box, 0, 1]]).clearance(0.1j, yaw, OBLONG)
        assert max(clearance, 0) == pytest.approx(cdist(outline(*box), outline(0, 0.1, 0.6, 0.4, yaw)).min(), abs=0.006)
        touching += clearance <= 0
    assert 10 < touching < 70
    assert Space(boxes=[[0, 0, 0.01, 9, 0, 0, 1]]).clearance(0j, 0, OBLONG) <= 0  # no corner of either is inside


@pytest.mark.parametrize("model", ["diff_drive", "ackermann"])
@pytest.mark.parametrize("yaw", [0.4, 2.0, -2.7])
def test_on_a_ramp_the_floor_is_level_in_the_base_frame(model, yaw):
    ramps = [[-5, 5, 2]]
    settings = load(model, sim_start=[1, 0.5, yaw, 0, 0], sim_base_height=0.32)
    plant = PLANTS[model](settings, Space(Floor(ramps, 0.4)))
    position, rotation = pose_of(plant.odometry(0))
    under = position + rotation.apply([[1, 0, -0.32], [0, 1, -0.32], [-1, -1, -0.32]])
    assert under[:, 2] == pytest.approx(floor_height(under, ramps, 0.4))
    assert [*position[:2], rotation.as_euler("xyz")[2]] == pytest.approx([1, 0.5, yaw])


def test_the_body_pitches_gradually_at_the_foot_of_a_ramp():
    plant, pitches = build_plant(load("diff_drive", sim_ramps=[[1, 4, 0.25]], sim_scan_height=0.2)), []
    plant.command(np.array([0.5, 0]))
    while plant.state[0] < 4.5:
        plant.advance_to(plant.time + 0.02)
        pitches.append(plant.body.pitch)
    assert min(pitches) == pytest.approx(-math.atan(1 / 12)) and np.abs(np.diff(pitches)).max() < 0.002
    assert (pitches[0], pitches[-1], plant.body.z) == pytest.approx((0, 0, 0.25))


@pytest.mark.parametrize("kind", ["full", "flat", "tilt_on_tf"])
def test_sway_shows_in_odometry_or_on_tf_as_asked(kind):
    plant = build_plant(load("diff_drive", sim_sway=[0.02, 0.05], sim_base_height=0.3, sim_odom_pose=kind))
    in_odometry, on_tf = [], []
    for time in np.arange(0, 3, 0.02):
        plant.advance_to(time)
        sent = dict(plant.messages(time))
        assert ("tf" in sent) == (kind == "tilt_on_tf")
        for log, message in ((in_odometry, sent["odom"]), (on_tf, plant.transform(time).transforms[0])):
            position, rotation = pose_of(message)
            log.append([position[2], *np.abs(rotation.as_euler("xyz"))])
    swaying = np.array([0.3, 0.02, 0.05, 0])
    assert np.max(in_odometry, axis=0) == pytest.approx(swaying * (kind == "full"), abs=1e-3)
    assert np.max(on_tf, axis=0) == pytest.approx(swaying * (kind != "flat"), abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ({"sim_posts": [[1, 0, 0.1, 1, 0.5]]}, "sim_posts.*top above"),
        ({"sim_bushes": [[1, 0, 0.1, 1, 0.5]]}, "sim_bushes.*top above"),
        ({"sim_capsules": [[1, 0, 0, 1, 0, 1, 0]]}, "sim_capsules.*positive radius"),
        ({"sim_capsules": [[0, 0, 0, 1, 0, 1, 0.1]]}, "starts in an obstacle"),
        ({"sim_boxes": [[1, 0, 0, 1, 0, 0, 1]]}, "sim_boxes.*positive length"),
        ({"sim_boxes": [[0, 0, 1, 1, 0, 0, 1]]}, "starts in an obstacle"),
        ({"sim_ramps": [[1, 3, 0.1], [2, 4, 0.1]]}, "sim_ramps"),
        ({"sim_ramps": [[1, 3, 0.1]]}, "raise sim_scan_height"),
        ({"sim_scan_height": 2.5}, "raise sim_world_height"),
    ],
)
def test_an_impossible_scene_is_refused(changes, text):
    with pytest.raises(InputError, match=text):
        build_plant(load("diff_drive", **changes))


def distance_to_capsules(points, capsules):
    gaps = []
    for row in capsules:
        start, axis = row[:3], row[3:6] - row[:3]
        share = np.clip((points - start).dot(axis) / max(axis.dot(axis), 1e-12), 0, 1)
        gaps.append(np.linalg.norm(points - start - share[..., None] * axis, axis=-1) - row[6])
    return np.min(gaps, axis=0)


@pytest.mark.parametrize("seed", range(3))
def test_a_ray_ends_where_marching_along_it_first_meets_a_capsule(seed):
    rng = np.random.default_rng(seed)
    capsules = rng.uniform([1, -2, 0, 1, -2, 0, 0.05], [3, 2, 2, 3, 2, 2, 0.3], (6, 7))
    capsules[0, 3:6] = capsules[0, :3]
    origin, rays = np.array([0, 0, 0.2]), rng.uniform([0.5, -1, 0], [1, 1, 0.8], (400, 3))
    rays /= np.linalg.norm(rays, axis=1)[:, None]
    ranges, steps = Space(capsules=capsules).cast_rays(origin, rays, 6.0), np.arange(0.002, 6, 0.004)[:, None]
    assert not ((distance_to_capsules(origin + steps[..., None] * rays, capsules) < 0) & (steps < ranges)).any()
    hit = np.isfinite(ranges)
    assert 50 < hit.sum() < 400
    assert distance_to_capsules(origin + ranges[hit, None] * rays[hit], capsules) == pytest.approx(0, abs=1e-9)


def test_a_leaning_capsule_counts_for_clearance_only_up_to_the_robots_top():
    space, top = Space(capsules=[[2, 0, 0, 0, 0, 2, 0.1]]), 0.5
    at_that_height = 2 - top - 0.1 * math.sqrt(2)
    assert space.clearance(0j, 0, ROUND, (0, top)) == pytest.approx(at_that_height - ROUND.robot_radius, abs=1e-3)


def test_rays_run_into_a_bush_for_the_stated_depth_and_the_same_way_each_time():
    space, (y, z) = Space(bushes=[[10, 0, 5, 0, 9]]), np.mgrid[-2:2:0.1, 1:5:0.1].reshape(2, -1)
    origins, rays = np.column_stack((0 * y, y + 0.05, z + 0.05)), np.tile([1.0, 0, 0], (len(y), 1))
    depths = space.cast_rays(origins, rays, 20) - (10 - np.sqrt(25 - origins[:, 1] ** 2))
    assert depths.min() >= 0
    assert depths.mean() == pytest.approx(0.35, rel=0.1)
    assert depths.std() == pytest.approx(0.35, rel=0.15)
    assert np.array_equal(space.cast_rays(origins, rays, 20), space.cast_rays(origins, rays, 20))
