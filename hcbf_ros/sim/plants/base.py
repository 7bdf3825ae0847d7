"""A base with a planar lidar, and with a depth camera and a 3D lidar where the parameters ask for them."""

import cmath
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import InputError
from hcbf_ros.geometry.plane import as_twist
from hcbf_ros.settings.names import input_of
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.sim import messages
from hcbf_ros.sim.body import Placement, body_on
from hcbf_ros.sim.clouds import CloudSensor, DepthCamera, SpinningLidar
from hcbf_ros.sim.drift import Drift
from hcbf_ros.sim.floor import Floor
from hcbf_ros.sim.lidar import Lidar
from hcbf_ros.sim.planners import head_for
from hcbf_ros.sim.plants.plant import Plant
from hcbf_ros.sim.plants.wheels import Speeds, Wheels
from hcbf_ros.sim.sources import check_sources, scan_sources
from hcbf_ros.sim.space import Space
from hcbf_ros.sim.walkers import Walkers
from hcbf_ros.sim.world import DiscWorld, World
from hcbf_ros.sim.world_files import load_world

_STEP = 0.005  # s; small steps, so that the plant owes nothing to the filter's closed-form ramps
_LEVEL = Floor()


class BasePlant(Plant):
    """`planner` and `movers` may be replaced."""

    world: World
    ends_on_arrival = True

    def __init__(self, settings: Settings, world: World | None = None) -> None:
        self.input_names = ("cmd_vx", "cmd_vy", "cmd_w") if settings.holonomic else ("cmd_v", "cmd_w")
        self.state_names = ("x", "y", "yaw", *(name.removeprefix("cmd_") for name in self.input_names))
        super().__init__(settings, [0.0] * len(self.state_names))
        self.world, self.goal = world or load_world(settings), complex(*settings.sim_goal)
        self.planner: Callable[[BasePlant], Array] = lambda plant: head_for(settings, plant.state, plant.goal or 0j)
        self.movers: Callable[[float], Array] | None = None
        """Gives rows `x, y, radius` of what moves, at a time."""
        if settings.sim_walkers:
            self.movers = Walkers(settings.sim_walkers).legs
        self._rng = np.random.default_rng(settings.sim_seed)
        self.lidar, self._wheels = Lidar(settings, self._rng), Wheels(settings)
        self._ramp: Speeds | None = None  # where the driver's ramp is, while the motors lag behind it
        self.drift = Drift(settings)
        check_sources(settings)
        self.camera = DepthCamera(settings) if settings.sim_camera_sources else None
        self.lidar3d = SpinningLidar(settings) if settings.sim_lidar3d_sources else None
        feeds = (self.camera, settings.sim_camera_sources), (self.lidar3d, settings.sim_lidar3d_sources)
        self._clouds: dict[CloudSensor, tuple[str, ...]] = {sensor: names for sensor, names in feeds if sensor}
        self._check_heights()

    def nominal(self) -> Array:
        return self.planner(self)

    def check_start(self) -> None:
        if self.clearance() <= 0:
            raise InputError(f"the base starts in an obstacle at {self.state[:2].tolist()}: set sim_start")

    @property
    def floor(self) -> Floor:
        return self.world.floor if isinstance(self.world, Space) else _LEVEL

    @property
    def body(self) -> Placement:
        """The base frame's true pose. On a ramp, the speeds in `state` are those seen from above."""
        x, y, yaw = self.state[:3].tolist()
        return body_on(self.floor, complex(x, y), yaw, self.time, self.settings)

    def to_odometry(self, places: Any) -> Any:
        """True places, one complex number or an array of them, in the odometry frame as it is now."""
        return self.drift.to_odometry(places, complex(*self.state[:2]))

    def to_true(self, places: Any) -> Any:
        return self.drift.to_true(places, complex(*self.state[:2]))

    def messages(self, stamp: float) -> list[tuple[str, Any]]:
        settings, sent = self.settings, [("odom", self.odometry(stamp))]
        if settings.sim_odom_pose == "tilt_on_tf" or (self._clouds and settings.sim_cloud_frame == "odom"):
            sent.append(("tf", self.transform(stamp)))
        scanned, readings = scan_sources(settings), []
        if scanned and (scan := self.scan(stamp)):
            readings += [(input_of(name), scan) for name in scanned]
        for sensor, names in self._clouds.items():
            if sensor.schedule.is_due(stamp):
                cloud = sensor.cloud(stamp, self._space(self.time), self.body, self._pose_on_tf())
                readings += [(input_of(name), cloud) for name in names]
        if readings:
            links = [self.lidar.link(stamp)] if scanned and self.lidar.frame != settings.base_frame else []
            links += [sensor.link(stamp) for sensor in self._clouds]
            sent += [("tf_static", messages.transforms(links))] if links else []
        return sent + readings

    def odometry(self, stamp: float) -> Any:
        settings, speeds, (of_speed, of_turn) = self.settings, self.state[3:], self.settings.sim_twist_noise
        if of_speed or of_turn:
            speeds = self._rng.normal(speeds, [of_speed] * (len(speeds) - 1) + [of_turn])
        x, y, z, roll, pitch, yaw = self._reported_pose(flat=settings.sim_odom_pose != "full")
        twist = self.drift.twist(as_twist(speeds))
        return messages.odometry(stamp, complex(x, y), yaw, twist, settings.base_frame, z, roll, pitch)

    def transform(self, stamp: float) -> Any:
        """The TFMessage from the odometry frame to the base's."""
        pose = self._pose_on_tf()
        place, rotation = messages.vector(*pose[:3]), messages.quaternion(*pose[3:])
        link = messages.link(stamp, messages.ODOMETRY_FRAME, self.settings.base_frame, place, rotation)
        return messages.transforms([link])

    def scan(self, stamp: float) -> Any:
        """The next scan, if one is due. Call it at every tick, so that the lidar knows the base's path."""
        self.lidar.note_pose(self.time, self.body)
        if not self.lidar.schedule.is_due(stamp):
            return None
        mid_sweep = self.time - self.settings.sim_scan_sweep / 2
        if isinstance(self.world, Space) or any(self.settings.sim_sway):
            return self.lidar.scan(stamp, self._space(mid_sweep))
        moving = [DiscWorld(self.movers(mid_sweep))] if self.movers else []
        return self.lidar.scan(stamp, [self.world, *moving])

    def clearance(self) -> float:
        return self.world.clearance(complex(*self.state[:2]), self.state[2], self.settings)

    def moving_things(self) -> Array:
        return self.movers(self.time) if self.movers else super().moving_things()

    def _space(self, time: float) -> Space:
        """All that there is to see at a time, in three dimensions."""
        world, height = self.world, self.settings.sim_world_height
        space = world if isinstance(world, Space) else Space(flat=world, flat_height=height)
        return space.with_movers(self.movers(time), height) if self.movers else space

    def _reported_pose(self, flat: bool) -> Placement:
        pose = self.drift.pose(self.body)
        return Placement(pose.x, pose.y, yaw=pose.yaw) if flat else pose

    def _pose_on_tf(self) -> Placement:
        return self._reported_pose(flat=self.settings.sim_odom_pose == "flat")

    def _check_heights(self) -> None:
        settings, space = self.settings, self._space(self.time)
        heights = {f"sim_{sensor.name}_mount": sensor.mount.z for sensor in self._clouds}
        if scan_sources(settings):
            heights["sim_scan_height"] = settings.sim_scan_height
            height, tilts = settings.sim_base_height + settings.sim_scan_height, any(settings.sim_sway)
            if height < 0 or (height == 0 and (tilts or not self.floor.is_level)):
                raise InputError("the planar lidar must be above the floor: raise sim_scan_height")
        for name, z in heights.items():
            if space.flat is not None and settings.sim_base_height + z >= space.flat_height:
                raise InputError(f"{name} looks down on a flat world: raise sim_world_height above the sensor")

    def _move(self, u: Array | None, duration: float) -> None:
        x, y, yaw, *values = self.state.tolist()
        position, speeds = complex(x, y), list(as_twist(values))
        command = speeds if u is None else list(as_twist(u))
        steps = math.ceil(duration / _STEP - 1e-9) or 1
        dt = duration / steps
        for _ in range(steps):
            (vx, vy, turn), speeds = speeds, self._drive(speeds, command, dt)
            turned = (turn + speeds[2]) / 2 * dt
            position += complex(vx + speeds[0], vy + speeds[1]) * cmath.rect(dt / 2, yaw + turned / 2)
            yaw += turned
        self.drift.follow(complex(x, y), position, duration, self.time + duration)
        self.state = np.array([position.real, position.imag, yaw, *(speeds[axis] for axis in self.settings.axes)])

    def _drive(self, speeds: Speeds, command: Speeds, dt: float) -> Speeds:
        """The speeds after one small step."""
        return self._through_motors(speeds, lambda ramp: self._wheels.step(ramp, command, dt), dt)

    def _through_motors(self, speeds: Speeds, advance: Callable[[Speeds], Speeds], dt: float) -> Speeds:
        """The driver's ramp moves on by `advance`, and the motors follow it with their lag."""
        if not self.settings.sim_motor_lag:
            return advance(speeds)
        self._ramp = advance(self._ramp or speeds)
        left = math.exp(-dt / self.settings.sim_motor_lag)
        return [aim + left * (now - aim) for now, aim in zip(speeds, self._ramp, strict=True)]
