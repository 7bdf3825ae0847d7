"""The campaign's random robots: a base, its rig of sensors, and the parameters that a careful user would write."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from campaign_sensors import Camera, Lidar3d, PlanarLidar, Sensor

from hcbf_ros.settings.files import load
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.sim.body import Placement

RIGS = (
    *("lidar", "lidar", "lidar+rear", "tilted", "camera", "rings", "dome"),
    *("lidar+camera", "lidar+camera", "lidar+tilted", "lidar+rings", "camera+rings", "camera+dome"),
)
"""The sources' names, which also say what they are. A rig that is listed twice is drawn twice as often."""
_INSET = 0.03  # m from the edge of the footprint to a sensor that is mounted there

_Option = TypeVar("_Option")


def pick(rng: np.random.Generator, options: Sequence[_Option]) -> _Option:
    return options[int(rng.integers(len(options)))]


def uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """Draw a number with two decimals, so that a printed description is exact."""
    return round(float(rng.uniform(low, high)), 2)


@dataclass
class Robot:
    model: str
    parameters: dict[str, Any]
    """What its file changes in the model's built-in one, for the filter and for the simulated base."""
    height: float
    """In metres. Whatever is lower than this can be touched."""
    sensors: list[Sensor]

    def __post_init__(self) -> None:
        self.settings = self.settings_with({})

    @property
    def rig(self) -> str:
        return "+".join(sensor.name for sensor in self.sensors)

    def settings_with(self, changes: dict[str, Any]) -> Settings:
        return load(self.model, **self.parameters | changes)

    def __str__(self) -> str:
        shape = "polygon" if self.settings.footprint else "round"
        return f"{shape} {self.model} {self.settings.max_velocity[0]:g} m/s {-self.settings.max_decel[0]:g} m/s²"


def stopping_time(settings: Settings, velocity: complex, turn: float) -> float:
    """Return how long the slowest ramp model takes to stop a twist, in seconds, without the latency."""
    if settings.wheelbase:
        return abs(velocity) / -settings.max_decel[0]
    fastest_wheel = abs(velocity.real) + abs(velocity.imag) + abs(turn) * settings.track / (2 - settings.holonomic)
    return max(fastest_wheel / -settings.max_decel[0], abs(turn) / -settings.max_decel[2])


def random_robot(rng: np.random.Generator) -> Robot:
    model, height = pick(rng, ("diff_drive", "omni", "ackermann")), uniform(rng, 0.35, 1.2)
    parameters = _random_shape(rng, model)
    parameters |= _random_drive(rng, model, parameters.get("wheelbase", 0.0))
    parameters |= {
        "margin": pick(rng, (0.05, 0.05, 0.1)),
        "latency": pick(rng, (0.04, 0.1, 0.1, 0.2)),
        "steer": pick(rng, (True, False)),
        "source_timeout": pick(rng, (0.5, 1.0, 5.0)),
        "sim_seed": int(rng.integers(10**9)),
        # Odometry that is good to about 1 cm over a stop, since the filter takes its drift from the margin.
        "sim_twist_noise": [0.01 * uniform(rng, 0, 1), 0.02 * uniform(rng, 0, 1)],
        "sim_distance_error": 0.005 * uniform(rng, -1, 1),
        "sim_gyro_bias": 0.0005 * uniform(rng, -1, 1),
        "sim_yaw_walk": 0.0005 * uniform(rng, 0, 1),
    }
    ends = [x for x, _ in parameters.get("footprint", ())] or [side * parameters["robot_radius"] for side in (-1, 1)]
    names = pick(rng, RIGS).split("+")
    sensors = [_random_sensor(rng, name, min(ends) + _INSET, max(ends) - _INSET, height) for name in names]
    parameters["observation_sources"] = names
    for sensor in sensors:
        told = sensor.parameters(pick(rng, (True, True, False)), height)
        parameters |= {f"{sensor.name}.{name}": value for name, value in told.items()}
    return Robot(model, parameters, height, sensors)


def _random_shape(rng: np.random.Generator, model: str) -> dict[str, Any]:
    if model != "ackermann" and rng.random() < 0.4:
        return {"robot_radius": uniform(rng, 0.17, 0.4)}
    length = uniform(rng, 0.45, 1.1)
    side = round(min(uniform(rng, 0.15, 0.35), 0.45 * length), 2)
    share_behind = 0.2 if model == "ackermann" else pick(rng, (0.5, 0.5, 0.3, 0.7))
    front, rear = round(length * (1 - share_behind), 2), -round(length * share_behind, 2)
    left = [[front, side]]
    if rng.random() < 0.3:  # the front corners are cut off
        left = [[front, side / 2], [round(front - side / 2, 3), side]]
    left.append([rear, side])
    shape: dict[str, Any] = {"footprint": left + [[x, -y] for x, y in reversed(left)]}
    return shape | ({"wheelbase": round(0.6 * length, 2)} if model == "ackermann" else {})


def _random_drive(rng: np.random.Generator, model: str, wheelbase: float) -> dict[str, Any]:
    speed, brakes, turn = uniform(rng, 0.5, 2.0), uniform(rng, 0.5, 2.5), uniform(rng, 1.0, 2.5)
    accel, turn_brakes, sideways = uniform(rng, 0.5, 2.5), uniform(rng, 1.5, 3.2), float(model == "omni")
    drive: dict[str, Any]
    if model == "ackermann":
        lock = uniform(rng, 0.35, 0.6)
        turn = math.ceil(100 * speed * math.tan(lock) / wheelbase) / 100
        drive = {
            "max_steering_angle": lock,
            "max_steering_rate": uniform(rng, 1.0, 3.0),
            "sim_steering_at_rest": pick(rng, ("centre", "hold", "carry_on")),
        }
    else:
        drive = {"sim_drive": pick(rng, ("axes", "wheels", "scaled"))}
    side_speed = sideways * speed * pick(rng, (0.5, 1.0))
    return drive | {
        "max_velocity": [speed, side_speed, turn],
        "min_velocity": [-speed * pick(rng, (0.5, 1.0)), -side_speed, -turn],
        "max_accel": [accel, sideways * accel, turn_brakes],
        "max_decel": [-brakes, -sideways * brakes, -turn_brakes],
    }


def _random_sensor(rng: np.random.Generator, name: str, rear: float, front: float, height: float) -> Sensor:
    """Draw a sensor that is mounted between `rear` and `front`, and no higher than the robot."""
    placed_by, middle = pick(rng, ("tf", "mount")), round((rear + front) / 2, 2)
    rear, front, high = round(rear, 2), round(front, 2), uniform(rng, 0.25, min(height, 0.8))
    if name == "camera":
        roll = uniform(rng, -0.25, 0.25) if rng.random() < 0.3 else 0.0
        mount = Placement(front, 0.0, high, roll, pick(rng, (0.0, *(uniform(rng, 0, 0.78) for _ in range(3)))))
        placed_by = pick(rng, ("tf", "tf", "mount", Camera.BODY_MOUNT))
        return Camera(name, mount, placed_by, uniform(rng, 2.5, 6.0), 0.004 * uniform(rng, 0, 1))
    noise = 0.015 * uniform(rng, 0, 1)
    if name in ("rings", "dome"):
        elevations, blind = ((-15.0, 15.0), uniform(rng, 0.3, 0.5)) if name == "rings" else ((-7.0, 52.0), 0.1)
        mount = Placement(pick(rng, (middle, front)), 0.0, high)
        return Lidar3d(name, mount, placed_by, (blind, 20.0), noise, elevations, pick(rng, (True, False)))
    view, low = pick(rng, (180, 270) if name != "lidar" else (180, 270, 360, 360)), uniform(rng, 0.1, 0.3)
    mount = {
        "lidar": Placement(middle if view == 360 else front, 0.0, low),
        "rear": Placement(rear, 0.0, low, yaw=math.pi),
        "tilted": Placement(front, 0.0, high, pitch=uniform(rng, 0.05, 0.35)),
    }[name]
    limits = pick(rng, (0.05, 0.12, 0.2, 0.3)), pick(rng, (2.5, 3.5, 5.0, 8.0, 12.0))
    return PlanarLidar(name, mount, placed_by, limits, noise, view, pick(rng, (0.0, math.nan, math.inf, -math.inf)))
