"""The map's four promises, for random robots, sensors and scenes. All is judged by the simulator's true geometry."""

import math

import numpy as np
from sampling import SEEDS
from scenes import MARGIN, TUGGER, drive, room
from solid_scenes import depth_outside, on

from hcbf_ros.settings.files import load
from hcbf_ros.sim.floor import Floor
from hcbf_ros.sim.planners import Reckless
from hcbf_ros.sim.space import Space
from hcbf_ros.sim.world import outline_distance

UNSEEN_SPEED = 0.1


def random_base(rng):
    """The config and its parameters; and how far the front is ahead of the origin, and the side to its left."""
    if rng.random() < 0.2:
        return "ackermann", dict(TUGGER), 1.6, 0.45
    front, rear, side = rng.uniform([0.2, 0.15, 0.15], [1.1, 0.8, 0.35])
    limits = {"max_velocity": [1, 0, 1.5], "min_velocity": [-1, 0, -1.5], "max_decel": [-rng.uniform(1, 2.5), 0, -2]}
    if rng.random() < 0.25:
        return "diff_drive", limits | {"robot_radius": side}, side, side
    return (
        "diff_drive",
        limits | {"footprint": [[front, side], [-rear, side], [-rear, -side], [front, -side]]},
        front,
        side,
    )


def random_sensors(rng, front, kinds):
    """One or two of these kinds, anywhere between the origin and the nose."""
    chosen = [str(kind) for kind in rng.permutation(kinds)[: rng.integers(1, 3)]]
    sensors = {"observation_sources": chosen, "sim_cloud_frame": "sensor"}
    for name in chosen:
        x, y, z = rng.uniform([0, -0.05, 0.15], [front - 0.03, 0.05, 0.4])
        blind = rng.choice([0.1, 0.25, 0.4])
        if name == "scan":
            view = rng.choice([180, 270, 360])
            sensors |= {"sim_scan_mount": [x, y, 0], "sim_scan_height": z, "sim_scan_min_range": blind}
            sensors |= {"sim_scan_field_of_view": math.radians(view) % math.tau, "sim_beams": int(view)}
            sensors |= {
                "sim_scan_blind_reading": str(rng.choice(["zero", "far"])),
                "sim_scan_noise": rng.choice([0, 0.01]),
            }
            continue
        pitch = rng.uniform(0, 0.3) if name == "camera" else 0
        sensors |= {f"{name}.type": "pointcloud", f"sim_{name}_sources": [name], f"sim_{name}_min_range": blind}
        sensors |= {f"sim_{name}_mount": [x, y, z, 0, pitch, 0], f"{name}.min_range": blind * rng.integers(2)}
        sensors |= {f"sim_{name}_noise": rng.choice([0, 0.004])}
    return sensors


def random_body(rng):
    """Sway that odometry or TF tells, and drift."""
    sway = rng.choice([0, rng.uniform(0, 0.04)])
    drift = {"sim_gyro_bias": rng.uniform(-0.003, 0.003), "sim_distance_error": rng.uniform(-0.01, 0.01)}
    return drift | {"sim_sway": [sway], "sim_odom_pose": str(rng.choice(["full", "tilt_on_tf"]))}


@SEEDS
def test_nothing_real_is_lost_so_the_base_stays_clear_of_a_post_or_a_trolley(seed):
    """A command is held into a thin post or a trolley, for much longer than it takes to get there."""
    rng = np.random.default_rng([1, seed])
    config, shape, front, side = random_base(rng)
    trolley = rng.random() < 0.4
    sensors = random_sensors(rng, front, ["camera", "lidar3d"] if trolley else ["scan", "camera", "lidar3d"])
    if trolley:  # a lidar whose plane runs between the shelves
        sensors |= {"observation_sources": [*sensors["observation_sources"], "scan"], "sim_scan_height": 0.24}
    false_points = {"sim_scan_false_returns": rng.choice([0, 0.3]), "sim_cloud_raindrops": int(rng.choice([0, 10]))}
    settings = load(config, steer=False, sim_seed=seed, **shape, **sensors, **random_body(rng), **false_points)
    x, y = front + rng.uniform(1.2, 2.5), rng.uniform(-side, side)
    posts = [] if trolley else [[x, y, rng.uniform(0.0125, 0.04), 0, 1]]
    boxes = [[x + 0.3, y, 0.6, 0.5, rng.uniform(-0.3, 0.3), *z] for z in ((0.1, 0.18), (0.32, 0.42))] if trolley else []
    ramps = [[0.5, 9, 8.5 * rng.uniform(-0.06, 0.06)]] if rng.random() < 0.4 else []
    speed, shown = rng.uniform(0.3, 0.6), []

    def sense(plant, stamp):
        sent = plant.messages(stamp)
        for name in (topic for topic, _ in sent if topic in settings.sources and plant.clearance() > 0.35):
            if name == "scan":
                shown.append(not trolley and (abs(plant.lidar.returns - complex(x, y)) < 0.07).any())
            else:
                points = getattr(plant, name).points
                shown.append(
                    (depth_outside(points, posts, boxes, ramps) - depth_outside(points, ramps=ramps) < -0.06).any()
                )
        return sent

    run = on(settings, Space(Floor(ramps), posts, boxes), [speed, 0], (x - front) / speed + 8, sense)
    assert sum(shown) >= 3, "the scene must show the thing in time"
    assert MARGIN / 2 < run.clearance.min() < 0.2


@SEEDS
def test_nothing_unreal_lasts_so_one_false_message_holds_the_base_for_under_three_seconds(seed):
    """One message shows a patch just where the sensor loses sight of it."""
    rng = np.random.default_rng([2, seed])
    config, shape, front, _ = random_base(rng)
    sensors = random_sensors(rng, front, ["scan", "camera", "lidar3d"])
    settings = load(config, steer=False, sim_seed=seed, **shape, **sensors, **random_body(rng))
    name, size, sent_at = sensors["observation_sources"][0], rng.uniform(0.04, 0.2), []
    distance = max(getattr(settings, f"sim_{name}_min_range"), front - getattr(settings, f"sim_{name}_mount")[0]) + 0.05

    def sense(plant, stamp):
        due = plant.time > 1.99 and not sent_at
        if due and name != "scan":
            getattr(plant, name).inject_patch(distance, size)
        sent = plant.messages(stamp)
        for message in (message for topic, message in sent if topic == name and due):
            if name == "scan":
                message.ranges[abs(plant.lidar.angles) < size / 2 / distance] = distance
            sent_at.append(plant.time)
        return sent

    run = on(settings, Space(), [0.6, 0], 7, sense)
    held = run.time[(run.sent[:, 0] < 0.9 * UNSEEN_SPEED) & (run.time > 1)]
    assert any(name in decision.limiting for decision in run.decisions), "the patch must be in the way"
    assert held.max(initial=0) < sent_at[0] + 3


@SEEDS
def test_never_seen_is_not_empty_so_the_base_enters_it_at_unseen_speed(seed):
    """Probes are strewn over an empty floor. The footprint may cross one fast only if a lidar has looked near it, or if
    it came from straight ahead."""
    rng = np.random.default_rng([3, seed])
    config, shape, front, side = random_base(rng)
    view, mount = rng.uniform(1.2, 4), [rng.uniform(0, front), rng.uniform(-side, side) / 2, rng.uniform(-0.3, 0.3)]
    lidar = {"sim_scan_field_of_view": view, "sim_beams": int(math.degrees(view)), "sim_scan_mount": mount}
    settings = load(config, steer=bool(seed % 2), **shape, **lidar)
    driver = Reckless(settings, seed)

    def mostly_turning(plant):
        return driver.command(plant.time) * [0.3 if config == "diff_drive" else 1, 1]

    run = drive(settings, room(), mostly_turning, 8)
    positions, headings = run.state[:, :2].dot([1, 1j]), np.exp(1j * run.state[:, 2])
    probes = rng.choice(positions, 2500) + settings.reach * rng.uniform(-1.1, 1.1, (2500, 2)).dot([1, 1j])
    local = (probes - positions[:, None]) / headings[:, None]  # ticks, probes
    outside = np.array([outline_distance(points, 0j, 0.0, settings) for points in local])
    from_lidar = (local - complex(*mount[:2])) * np.exp(-1j * mount[2])
    off_view = np.maximum(abs(np.angle(from_lidar)) - view / 2, 0)
    cell_diagonal = 0.075
    near_view = abs(from_lidar) * np.sin(np.minimum(off_view, math.pi / 2)) < cell_diagonal
    seen = np.logical_or.accumulate(near_view, axis=0) | (outside[0] < cell_diagonal)

    entered = np.flatnonzero((outside < 0).any(axis=0) & (outside[0] > 0))
    tick = (outside[:, entered] < 0).argmax(axis=0)
    speeds = (outside[tick - 1, entered] - outside[tick, entered]) / settings.period
    speed, turn = run.state[tick, 3], run.state[tick, 4]
    swing = abs(turn) / np.maximum(abs(speed), 1e-9) * settings.reach**2
    in_lane = abs(local[tick, entered].imag) < side + cell_diagonal - swing
    unseen = ~seen[tick, entered] & ~in_lane
    assert len(entered) > 20
    assert speeds[unseen].max(initial=0) < UNSEEN_SPEED + 0.03


@SEEDS
def test_the_floor_is_no_obstacle(seed):
    """Up a ramp and down again, at any angle to it, with a body that sways."""
    rng = np.random.default_rng([4, seed])
    config, shape, front, _ = random_base(rng)
    sensors = random_sensors(rng, front, ["camera", "lidar3d"])
    body = random_body(rng) | {"sim_odom_pose": str(rng.choice(["full", "tilt_on_tf", "flat"]))}
    settings = load(config, sim_seed=seed, **shape, **sensors, **body)
    rise = 2 * rng.choice([-1, 1]) * rng.uniform(0.04, 0.11)
    if body["sim_odom_pose"] == "flat":  # max_slope then has to cover both slopes and the sway
        rise /= 2
    floor = Floor([[front + 1, front + 3, rise], [front + 4, front + 6, -rise]], heading=rng.uniform(-0.6, 0.6))
    run = on(settings, Space(floor), [0.8, 0], 10)
    assert run.state[-1, 0] > 10 * 0.8 / 1.25
    assert abs(run.state[:, 2]).max() < 0.05
