"""Every parameter, declared once. Validation, ROS descriptors and the reference page come from here."""

import functools
import math
from dataclasses import dataclass, field

from hcbf_ros.hierarchy.solver import SOLVERS
from hcbf_ros.settings.models import MODELS, acc, agv, base, car, custom, fixed, paper, planar, shipped, wheeled
from hcbf_ros.settings.monitor import MonitorSettings
from hcbf_ros.settings.simulator import SimulatorSettings
from hcbf_ros.settings.spec import Numbers, Table, declare

METHODS = ("safety_first", "hard", "clf_cbf", "optimal_decay", "limit_weight")
STAMPS = ("header", "arrival")

MAX_OBSTACLES = 100_000
MAX_MARKERS = 5_000
MAX_POINTS = 1_000_000
MAX_CORNERS = 64
MAX_COORDINATE = 1e12
"""Larger numbers are taken for garbage; smaller ones can be squared and summed without overflow."""

LATE = 0.5
"""s after which odometry or a source is late, and a base slows to `unseen_speed`. It is the default `source_timeout`,
so a longer timeout delays only the full stop."""

# fmt: off


@dataclass(frozen=True)
class Source:
    """One range sensor. Its parameters are named `<source>.<field>`."""

    type: str = fixed(
        "scan", "The message type: LaserScan, PointCloud2, Range, or a depth Image with the `camera_info` beside it. "
        "What is said of clouds holds for depth images too. A `bumper` is a Range that reports a touch.",
        choices=("scan", "pointcloud", "range", "depth", "bumper"))
    topic: str = fixed("", "The topic; the source's name if empty.")
    mount: Numbers = declare(
        (), "x, y, z, roll, pitch, yaw of the sensor in the base frame. Overrides TF.", "m, rad", -100, 100,
        sizes=(0, 6))
    min_height: float = declare(
        0.05, "Cloud points below this height are ignored. So are points less than this above a ramp.", "m", -100, 100)
    max_height: float = declare(0.5, "Cloud points above this height are ignored.", "m", -100, 100)
    max_slope: float = declare(
        0.17, "Cloud points that continue the floor at up to this slope are ground. 0 turns that off. `min_height` "
        "and `max_height` stay in the base frame.", "rad", 0, 1)
    masked_sectors: Table = declare(
        (), "Rows `from, to`, anticlockwise in the sensor's frame. These sectors count as unknown space.", "rad", -6.3,
        6.3, kind="table", sizes=(2,))
    field_of_view: float = declare(
        0.0, "A cloud's horizontal field of view, centred on where it faces. If 0, the view is learnt from the "
        "points. A cloud that shows the floor vouches only for the directions in which it does.", "rad", 0, 6.3)
    no_return: str = declare(
        "unknown", "What NaN and 0, and a cloud's absent points, mean from this sensor. `clear` is free space.",
        choices=("unknown", "clear"))
    min_range: float = declare(
        0.0, "The length of the blind zone. Set it for a cloud, or if the minimum range in the message is wrong.", "m",
        0, 100)
    obstacle_min_range: float = declare(
        0.0, "Points nearer to the sensor than this are ignored as parts of the robot. The same as in Nav2's costmap, "
        "and as the collision monitor's `min_range`.", "m", 0, 100)
    min_intensity: float = declare(
        0.0, "Weaker returns of a scan or a cloud are invalid, as NaN is. It is in the sensor's own units; 0 is off.",
        "", 0, 1e9)
    obstacles_angle: float = declare(
        math.pi / 180, "Zones count a Range as an arc of points this far apart, as in Nav2.", "rad", 1e-3, 6.3)
    ignored_area: Table = declare(
        (), "Corners `x, y` in the base frame. Points inside are ignored as the robot's body or load.", "m", -20, 20,
        kind="table", sizes=(2,))
    enabled: bool = declare(True, "If false, the source is not used and cannot time out.")
    source_timeout: float = declare(
        -1.0, "This source's own timeout. -1 uses the node's. With 0 it never stops the robot, as in Nav2.",
        "s", -1, 60)
    stamp: str = declare(
        "header", "Which time to use for a message. Use `arrival` if the sensor stamps with a different clock.",
        choices=STAMPS)

    @property
    def is_cloud(self) -> bool:
        """Whether its messages are read as clouds."""
        return self.type in ("pointcloud", "depth")


@dataclass(frozen=True)
class Settings(MonitorSettings, SimulatorSettings):
    model: str = fixed(
        "diff_drive", "The kind of robot. `acc` is cruise control, and `agv` a point mass.", choices=MODELS)
    solver: str = declare("osqp", "The solver for the quadratic programs (QPs).", choices=SOLVERS)
    method: str = declare(
        "safety_first", "`safety_first` is the paper's method. The others are for comparison; bases cannot use them.",
        choices=METHODS)
    sampled_data: bool = declare(
        True, "If true, constraints hold for the whole control cycle. If false, they hold only at its start, as in "
        "the paper. Always on for bases and for the `road` barrier.")
    rate: float = fixed(50.0, "Control cycles per second.", "Hz", 1, 1000)
    latency: float = declare(0.1, "The delay from sending a command until the robot acts on it.", "s", 0, 2)
    source_timeout: float = declare(
        0.5, "State or sensor data older than this stops the robot. A base slows to `unseen_speed` after 0.5 s.", "s",
        0.01, 60)
    cmd_timeout: float = declare(0.5, "A command older than this stops the robot.", "s", 0.01, 60)
    stop_pub_timeout: float = declare(
        1.0, "How long stop commands are published after the input commands end. Then nothing is published.", "s", 0,
        1e6)
    stop_topic: str = fixed("", "A std_msgs/Bool that stops the robot while it is true; none if empty.")
    stop_timeout: float = declare(
        0.0, "Silence on `stop_topic` for this long stops the robot too; never if 0.", "s", 0, 60)
    stop_latches: bool = declare(False, "A stop from `stop_topic` lasts until `~/resume` is called.")
    autostart: bool = fixed(True, "Configure and activate without a lifecycle manager.")
    base_frame: str = fixed("base_link", "The frame of the footprint and of velocity commands.")

    input_weight: Numbers = paper((), "The diagonal of H; the identity if empty.", "", 1e-12, 1e12)
    clf_weight: float = paper(1.0, "p, the cost of goal slack in `clf_cbf` and `optimal_decay`.", "", 1e-9, 1e9)
    decay_weight: float = paper(10.0, "p_ω, the cost of a changed decay in `optimal_decay`.", "", 1e-9, 1e9)
    limit_weight: float = paper(1000.0, "q in `limit_weight`.", "", 1e-3, 1e12)
    gamma: float = shipped(3.0, "γ: how fast a barrier may fall towards zero.", "1/s", 1e-3, 1000)
    clf_rate: float = shipped(1.0, "λ: how fast the goal's Lyapunov function should fall.", "1/s", 1e-3, 1000)

    robot_radius: float = planar(0.22, "The radius of a round robot.", "m", 0, 20)
    footprint: Table = planar(
        (), "Corners `x, y`. Overrides `robot_radius`. Bases use its convex hull, and the AGV a circle around it.",
        "m", -20, 20, kind="table", sizes=(2,))
    margin: float = planar(0.05, "The distance to keep between the footprint and obstacles.", "m", 0, 20)
    obstacles: Table = planar(
        (), "Static circles `x, y, radius` in the odometry frame.", "m", kind="table", sizes=(2, 3))
    require_obstacles: bool = planar(False, "Stop when the `obstacles` topic is stale or missing.")
    obstacle_speed_error: float = planar(
        0.5, "How far a moving obstacle's velocity may differ from its estimate.", "m/s", 0, 50)

    accel_limit: float = agv(7.0, "The input limit on each axis.", "m/s²", 1e-3, 1000)
    goal: Numbers = agv((), "x, y in the odometry frame; none if empty.", "m", sizes=(0, 2))
    obstacle_levels: Numbers = agv(
        (), "A level for each of `obstacles`, lowest first. Obstacles without one follow, each in a level "
        "of its own, lowest h first.", "", 0, 1e6)
    obstacle_weights: Numbers = agv((), "The weight of each of `obstacles` within its level.", "", 1e-9, 1e9)

    barrier: str = acc(
        "road", "`road` is safe when the lead vehicle brakes. `paper` assumes that it never does.",
        choices=("road", "paper"))
    mass: float = acc(1650.0, "The vehicle's mass.", "kg", 0.1, 1e6)
    drag: Numbers = acc((0.1, 5.0, 0.25), "f₀, f₁, f₂ of the drag f₀ + f₁v + f₂v².", "SI", 0, 1e6, sizes=(3,))
    throttle_limit: float = acc(0.3, "The maximum driving force, divided by the vehicle's weight.", "g", 0.001, 2)
    brake_limit: float = acc(0.3, "The maximum braking force, divided by the vehicle's weight.", "g", 0.001, 2)
    time_gap: float = acc(1.0, "The gap to keep for each m/s of speed.", "s", 0, 20)
    standstill_gap: float = acc(2.0, "The gap to keep at rest (road barrier).", "m", 0, 100)
    lead_decel: float = acc(8.0, "The lead vehicle's maximum deceleration (road barrier).", "m/s²", 0.01, 100)
    lead_speed: float = acc(0.0, "The lead vehicle's speed, if it is not measured.", "m/s", 0, 150)
    lead_range: float = acc(250.0, "How far the road is known to be free when no lead vehicle is seen.", "m", 1, 10_000)
    set_speed: float = acc(0.0, "The speed to hold; none if 0.", "m/s", 0, 150)
    comfort_accel: float = acc(0.0, "Comfort limit on acceleration; none if 0.", "m/s²", 0, 100)
    comfort_decel: float = acc(0.0, "Comfort limit on deceleration; none if 0.", "m/s²", 0, 100)
    comfort_jerk: float = acc(0.0, "Comfort limit on jerk; none if 0.", "m/s³", 0, 1000)

    max_velocity: Numbers = base((0.5, 0.0, 2.5), "Maximum velocities in x, y, θ.", "m/s, rad/s", 0, 50, sizes=(3,))
    min_velocity: Numbers = base((-0.5, 0.0, -2.5), "Minimum velocities (reverse).", "m/s, rad/s", -50, 0, sizes=(3,))
    max_accel: Numbers = base((2.5, 0.0, 3.2), "Acceleration in x, y, θ.", "m/s², rad/s²", 0, 1000, sizes=(3,))
    max_decel: Numbers = base(
        (-2.5, 0.0, -3.2), "Measured deceleration after a zero command.", "m/s², rad/s²", -1000, 0, sizes=(3,))
    deadband_velocity: Numbers = base(
        (0.0, 0.0, 0.0), "The base ignores a smaller command in x, y, θ, so none is sent.", "m/s, rad/s", 0, 50,
        sizes=(3,))
    wheel_separation: float = wheeled(
        0.0, "The distance between the left and right wheels; the footprint's width if 0.", "m", 0, 20)
    steer: bool = base(
        True, "If true, the filter may steer around an obstacle. If false, it only slows along the commanded arc.")
    back_out_speed: float = base(
        0.0, "The base moves away from an obstacle inside its margin at up to this speed, without being commanded to; "
        "off if 0.", "m/s", 0, 1)
    unseen_speed: float = base(
        0.1, "The maximum speed into unknown space, which no working source has recently seen to be empty.", "m/s", 0,
        50)
    creep_speed: float = base(
        0.0, "Up to this speed the base may touch static obstacles, as for docking; off if 0.", "m/s", 0, 1)
    obstacle_memory: bool = base(True, "Remember obstacles from scans and clouds until raytracing clears them.")
    track_motion: bool = base(True, "Detect and track moving obstacles in scans and clouds.")
    odom_stamp: str = base("header", "The same as a source's `stamp`, for odometry.", choices=STAMPS)
    observation_sources: tuple[str, ...] = base(
        ("scan",), 'The names of the range sensors; `[""]` for none.', kind="string[]", live=False)

    wheelbase: float = car(0.0, "The distance from the rear axle (the base frame) to the front axle.", "m", 0, 20)
    max_steering_angle: float = car(
        0.0, "The maximum steering angle, of one virtual front wheel in the middle.", "rad", 0, 1.5)
    max_steering_rate: float = car(2.0, "How fast the steering angle changes.", "rad/s", 0.01, 100)

    system: str = custom(
        "", "`module:name` or `file.py:name` of a `System`, or of a function that returns one.", live=False)

    sources: dict[str, Source] = field(default_factory=dict)

    def has(self, name: str) -> bool:
        """Whether the model uses this parameter."""
        models = self.__dataclass_fields__[name].metadata["spec"].models
        return not models or self.model in models

    @functools.cached_property
    def period(self) -> float:
        return 1 / self.rate

    @functools.cached_property
    def holonomic(self) -> bool:
        return self.model == "omni"

    @functools.cached_property
    def axes(self) -> list[int]:
        """Which of x, y, θ a base is commanded in."""
        return [0, 1, 2] if self.holonomic else [0, 2]

    @functools.cached_property
    def top_speeds(self) -> list[float]:
        """A base's greatest speed in x, y, θ, whichever way."""
        return [max(high, -low) for low, high in zip(self.min_velocity, self.max_velocity, strict=True)]

    @functools.cached_property
    def longest_timeout(self) -> float:
        """Of the node's and its sources' own."""
        return max([self.source_timeout, *(source.source_timeout for source in self.sources.values())])

    def stopping_reach(self, data_age: float) -> float:
        """A bound on how far from its origin a base can matter: its margin at the end of its longest stop, if that
        begins on data which is `data_age` seconds old."""
        forward, side, turn = self.top_speeds
        fastest_wheel = forward + self.holonomic * side + turn * self.track / 2
        braking = min(-self.max_decel[axis] for axis in self.axes[:-1])
        stop_time = max(fastest_wheel / braking, turn / -self.max_decel[2])
        delay = self.latency + data_age
        return math.hypot(forward, self.holonomic * side) * (delay + stop_time / 2) + self.reach + self.margin

    @functools.cached_property
    def track(self) -> float:
        """The distance between the left and the right wheels."""
        sides = [y for _, y in self.footprint] or [-self.robot_radius, self.robot_radius]
        return self.wheel_separation or max(sides) - min(sides)

    @functools.cached_property
    def reach(self) -> float:
        """The distance from the robot's origin to its farthest part."""
        return max((math.hypot(*corner) for corner in self.footprint), default=self.robot_radius)
