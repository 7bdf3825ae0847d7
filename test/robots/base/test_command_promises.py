"""What holds of the commands of every base, for random robots and scenes."""

import math

import numpy as np
import pytest
from sampling import SEEDS
from scenes import CLEAN, HALF_WALL, NOISY, TUGGER, along, drive, like_nav2, room, towards

from hcbf_ros import SafetyFilter
from hcbf_ros.geometry.plane import as_twist
from hcbf_ros.methods.interface import Scene
from hcbf_ros.robots.kinds import build_robot
from hcbf_ros.settings.files import load
from hcbf_ros.sim.planners import MANNERS
from hcbf_ros.sim.plants.car import pure_pursuit
from hcbf_ros.sim.plants.kinds import PLANTS
from hcbf_ros.sim.world import furnished, outline_distance

EVERY_MODEL = pytest.mark.parametrize("model", ["diff_drive", "omni", "ackermann"])
TICK = 0.02


def random_robot(rng, model):
    """Return the parameters of a random robot of this model."""
    if model == "ackermann":
        return (TUGGER if rng.random() < 0.3 else {}) | {"sim_steering_at_rest": rng.choice(["centre", "hold"]).item()}
    sideways, (front, rear, side) = float(model == "omni"), rng.uniform([0.15, 0.15, 0.15], [0.45, 0.7, 0.3])
    top = np.array([1, sideways, 0]) * rng.uniform(0.4, 1) + [0, 0, rng.uniform(1, 2.5)]
    rates = np.array([1, sideways, 2]) * rng.uniform(1, 2.5)
    corners = [[front, side], [-rear, side], [-rear, -side], [front, -side]]
    shape = {"robot_radius": side} if rng.random() < 0.3 else {"footprint": corners}
    limits = {"max_velocity": top, "min_velocity": -top, "max_accel": rates, "max_decel": -rates}
    return shape | limits | {"sim_drive": rng.choice(["axes", "wheels", "scaled"]).item()}


def travel(commands):
    return commands[:, :-1].dot([1, 1j][: commands.shape[1] - 1])


def wandering(rng, settings):
    """A command that changes slowly, within the limits, and mostly drives on."""
    phases, periods = rng.uniform(0, math.tau, 3), rng.uniform(8, 16, 3)
    sharpest = math.tan(settings.max_steering_angle) / settings.wheelbase if settings.wheelbase else 1.5

    def command(plant):
        waves = np.sin(phases + math.tau * plant.time / periods)
        speed = settings.max_velocity[0] * (0.3 + 0.6 * waves[0]) * min(plant.time, 1)
        turn = np.clip(0.5 * speed * sharpest * waves[2], settings.min_velocity[2], settings.max_velocity[2])
        return (
            [speed * math.cos(2 * waves[1]), speed * math.sin(2 * waves[1]), turn]
            if settings.holonomic
            else [speed, turn]
        )

    return command


@SEEDS
@EVERY_MODEL
def test_a_slowly_changing_command_gives_a_slowly_changing_output_but_for_braking(model, seed):
    rng = np.random.default_rng(seed)
    walkers = [[-4, 1.2, 4, 0.5, 0.6]] if seed % 3 == 0 else []
    lidar = NOISY if seed % 2 else CLEAN
    settings = load(model, **random_robot(rng, model), **lidar, steer=seed % 4 < 3, sim_seed=seed, sim_walkers=walkers)
    world = furnished(rng, 1.2 + 2 * settings.reach, settings.reach + 0.3)
    run = drive(settings, world, wandering(rng, settings), 14)

    before, after = run.sent[:-1], run.sent[1:]
    growth = abs(after - np.clip(after, np.minimum(before, 0), np.maximum(before, 0)))  # what braking cannot explain
    drivers = abs(np.diff(run.asked, axis=0))
    if settings.holonomic:  # steering turns the travel, and with it the driver's change
        drivers[:, :2] = np.hypot(*drivers[:, :2].T)[:, None]
    assert (growth <= drivers + np.take(settings.max_accel, settings.axes) * TICK + 1e-9).all()
    assert (run.sent != run.asked).any()
    assert run.clearance.min() > 0.03


@SEEDS
@EVERY_MODEL
def test_steering_keeps_the_side_that_it_chose(model, seed):
    """A post stands right on the path, so that either side would do, and the command wavers."""
    rng = np.random.default_rng(seed)
    settings = load(model, **random_robot(rng, model), **NOISY, sim_seed=seed)
    distance = 2 + 3 * settings.reach
    planner = like_nav2(settings, lambda plant: np.array([0.4, 0, 0][: len(settings.axes)]), "wavering", seed)
    post = room([[distance, 0, rng.uniform(0.03, 0.12)]])
    run = drive(settings, post, planner, 30, until=lambda plant: plant.state[0] > distance)
    added = (run.sent - run.asked)[:, 1]  # the turn, or a holonomic base's sideways speed
    first = np.sign(added[abs(added) > 0.05][:1]).sum()
    since = run.state[(abs(added) > 0.05).argmax() :, 1]
    assert run.state[-1, 0] > distance
    assert not first or (first * (since - since[0])).min() > -0.03


def true_stop(settings, twist, command):
    """The simulator's poses from now on, if a command goes out for one tick and a zero after it."""
    plant = PLANTS[settings.model](settings, room())
    plant.state[3:], poses = twist, []
    if settings.wheelbase:
        plant.steering = math.atan(twist[1] * settings.wheelbase / twist[0])
    plant.command(command)
    while len(poses) < 5 or plant.state[3:].any():
        poses.append(plant.pose)
        plant.advance_to(plant.time + TICK / 4)
        if len(poses) == 4:
            plant.command(0 * command)
    return poses


@SEEDS
@EVERY_MODEL
def test_the_gate_admits_any_command_that_truly_leads_out_of_the_margin(model, seed):
    """Discs inside the margin and just outside it, a base that is moving, and random commands."""
    rng, ways_out = np.random.default_rng(seed), 0
    parameters = random_robot(rng, model) | {"latency": 0.0}
    settings = load(model, **parameters)
    ramps = {"sim_steering_at_rest": ["centre", "hold", "carry_on"]}
    ramps = ramps if settings.wheelbase else {"sim_drive": ["axes", "wheels", "scaled"]}
    truths = [load(model, **parameters | {name: ramp}) for name, values in ramps.items() for ramp in values]
    top = np.take(settings.max_velocity, settings.axes)
    for _ in range(60):
        command = 0.6 * rng.uniform(-top, top)
        if settings.wheelbase:
            command[1] = (
                command[0] * math.tan(settings.max_steering_angle) / settings.wheelbase * rng.uniform(-0.8, 0.8)
            )
        twist = command * rng.uniform(0.3, 1)
        tried = (settings.reach + 0.3) * rng.uniform(-1, 1, (400, 2)).dot([1, 1j])
        gaps = outline_distance(tried, 0j, 0.0, settings) - 0.02
        inside, outside = (gaps > 0.005) & (gaps < 0.045), (gaps > 0.06) & (gaps < 0.3)
        centres, gaps = (np.append(values[inside][:1], values[outside][:2]) for values in (tried, gaps))
        paths = [true_stop(truth, twist, command) for truth in truths]
        positions, yaws = np.array([pose for path in paths for pose in path[1:]]).T[:, :, None]
        from_the_base = (centres - positions) * np.exp(-1j * yaws)  # of shape (poses, discs)
        along_paths = outline_distance(from_the_base.ravel(), 0j, 0.0, settings).reshape(from_the_base.shape) - 0.02
        # With some room, for the samples of a path and for an Ackermann robot's unknown steering angle.
        leaves = np.where(gaps < 0.05, along_paths[0] > gaps + 1e-4, along_paths.min(axis=0) > 0.075)
        if not (leaves.all() and (along_paths.min(axis=0) >= np.minimum(gaps, 0.05)).all()) or gaps[0] > 0.05:
            continue
        ways_out += 1
        gate = build_robot(settings).controller.gate
        scene = Scene(np.column_stack((centres.real, centres.imag, np.full(len(centres), 0.02))))
        assert gate.admits(gate.assess(np.append([0, 0, 0], twist), [], scene), as_twist(command))
        alone = SafetyFilter.from_config(model, **parameters, steer=False)
        assert alone.step([0, 0, 0, *twist], command, scene.obstacles[:1]).status == "passed"
    assert ways_out >= 3


def errand(rng, settings):
    """A world, and a goal that a path leads to with the margin kept. Things stand close to both."""
    side = settings.track / 2 + settings.margin
    front = max((x for x, _ in settings.footprint), default=settings.robot_radius) + settings.margin
    length = 2.5 + 2 * settings.reach
    posts = [
        [x, rng.choice([-1, 1]) * (side + radius + rng.uniform(0.03, 0.2)), radius]
        for x, radius in rng.uniform([settings.reach + 0.3, 0.03], [length, 0.2], (4, 2))
    ]
    beyond = length + front + rng.uniform(0.04, 0.25)
    if rng.random() < 0.5:
        return room([*posts, [beyond + 0.1, rng.uniform(-side, side), 0.1]], []), complex(length)
    return room(posts, [[beyond + HALF_WALL, rng.uniform(-1, 0), beyond + HALF_WALL, 1]]), complex(length)


@SEEDS
@EVERY_MODEL
def test_steering_never_adds_speed_and_arrives_wherever_slowing_alone_does(model, seed):
    rng = np.random.default_rng(seed)
    parameters = random_robot(rng, model) | (NOISY if seed % 2 else CLEAN) | {"sim_seed": seed}
    world, goal = errand(rng, load(model, **parameters))

    def run(steer):
        settings = load(model, **parameters, steer=steer)
        on_the_path, at_the_end = along([0, 2 * goal], settings.max_velocity[0]), towards(goal)

        def planner(plant):
            if settings.wheelbase:
                return pure_pursuit(settings, plant.state, goal)
            return at_the_end(plant) if abs(goal - plant.pose.position) < 1 else on_the_path(plant)

        command = like_nav2(settings, planner, MANNERS[seed % 3], seed)
        return drive(settings, world, command, 25, until=lambda plant: abs(goal - plant.pose.position) < 0.1)

    slowed, steered = run(False), run(True)
    asked, sent = travel(steered.asked), travel(steered.sent)
    assert ((sent * asked.conj()).real >= -1e-9).all()
    assert (abs(sent) <= abs(asked) + 1e-9).all()
    assert steered.clearance.min() > 0.03
    if slowed.time[-1] < 24:
        assert steered.time[-1] < 24
