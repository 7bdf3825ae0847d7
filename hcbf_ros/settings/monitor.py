"""The parameters that connect a robot to Nav2. They have the names and meanings of its collision monitor's."""

import math
from dataclasses import dataclass, field

from hcbf_ros.settings.models import base, fixed
from hcbf_ros.settings.spec import Table, declare

# fmt: off


@dataclass(frozen=True)
class SubPolygon:
    """One shape of a velocity polygon, and the commands that it is for. Named `<zone>.<sub_polygon>.<field>`."""

    points: Table = declare((), "Corners `x, y` in the base frame.", "m", -100, 100, kind="table", sizes=(2,))
    linear_min: float = declare(0.0, "The minimum commanded velocity in x; with `holonomic`, the minimum speed.", "m/s")
    linear_max: float = declare(0.0, "The maximum commanded velocity in x; with `holonomic`, the maximum speed.", "m/s")
    theta_min: float = declare(0.0, "The minimum commanded angular velocity.", "rad/s")
    theta_max: float = declare(0.0, "The maximum commanded angular velocity.", "rad/s")
    direction_start_angle: float = declare(
        -math.pi, "With `holonomic`: the first direction of travel, from −π to π.", "rad", -6.3, 6.3)
    direction_end_angle: float = declare(math.pi, "The last direction, anticlockwise from the first.", "rad", -6.3, 6.3)


@dataclass(frozen=True)
class Zone:
    """An area round the base that stops or slows it. Its parameters are named `<zone>.<field>`."""

    type: str = declare("polygon", "The shape.", choices=("polygon", "circle", "velocity_polygon"))
    points: Table = declare(
        (), "A polygon's corners `x, y` in the base frame.", "m", -100, 100, kind="table", sizes=(2,))
    radius: float = declare(0.0, "A circle's radius. Its centre is the base frame's origin.", "m", 0, 100)
    polygon_sub_topic: str = fixed(
        "", "Where the shape comes from if there is no `points` or `radius`: a PolygonStamped, or a circle's "
        "radius as a Float32.")
    polygon_subscribe_transient_local: bool = fixed(False, "Also receive a shape that was latched before the start.")
    velocity_polygons: tuple[str, ...] = fixed(
        (), "The names of the sub-polygons. The first that covers the command is used.", kind="string[]")
    holonomic: bool = declare(False, "Choose the sub-polygon by speed and direction, not by the velocity in x.")
    action_type: str = declare(
        "stop", "The action when it is triggered.", choices=("stop", "slowdown", "limit", "none"))
    min_points: int = declare(4, "The minimum number of points inside that triggers the action.", "", 1, 1_000_000)
    trigger_consecutive_points: int = declare(
        1, "The action starts when this many commands in a row find `min_points` inside.", "", 1, 1_000_000)
    release_consecutive_points: int = declare(
        1, "The action ends when this many commands in a row find fewer.", "", 1, 1_000_000)
    slowdown_ratio: float = declare(0.5, "`slowdown`: the factor that multiplies the command.", "", 0, 1)
    linear_limit: float = declare(0.5, "`limit`: the maximum linear speed.", "m/s", 0, 1000)
    angular_limit: float = declare(0.5, "`limit`: the maximum angular speed.", "rad/s", 0, 1000)
    sources_names: tuple[str, ...] = declare((), "The sources whose points count; all if empty.", kind="string[]")
    enabled: bool = declare(True, "If false, the zone does nothing.")
    visualize: bool = fixed(False, "Publish the shape as a PolygonStamped.")
    polygon_pub_topic: str = fixed("", "The topic for `visualize`; the zone's name if empty.")

    sub_polygons: dict[str, SubPolygon] = field(
        default_factory=dict,
        metadata={"listing": "velocity_polygons", "declaration": SubPolygon, "noun": "sub_polygon"})

    @property
    def is_subscribed(self) -> bool:
        """Whether its shape comes on `polygon_sub_topic`. As in Nav2, a shape in the parameters wins."""
        has_shape = {"polygon": bool(self.points), "circle": bool(self.radius), "velocity_polygon": True}
        return bool(self.polygon_sub_topic) and not has_shape[self.type]


@dataclass(frozen=True)
class MonitorSettings:
    bond_heartbeat_period: float = fixed(
        0.1, "The period of the bond with a lifecycle manager that has activated the node; no bond if 0.", "s", 0, 60)

    enabled: bool = base(True, "If false, commands pass unchecked. A missing or stale input still stops the robot.")
    enable_stamped_cmd_vel: bool = base(
        False, "The default for `cmd_vel_in_stamped` and `cmd_vel_out_stamped`.", live=False)
    cmd_vel_in_stamped: bool = base(False, "`cmd_vel_in` is TwistStamped rather than Twist.", live=False)
    cmd_vel_out_stamped: bool = base(False, "`cmd_vel` is TwistStamped rather than Twist.", live=False)
    cmd_vel_in_topic: str = base("", "The topic of the commands to filter; `cmd_vel_in` if empty.", live=False)
    cmd_vel_out_topic: str = base("", "The topic of the filtered commands; `cmd_vel` if empty.", live=False)
    odom_topic: str = base("", "The topic of odometry; `odom` if empty.", live=False)
    footprint_topic: str = base(
        "", "A PolygonStamped that replaces the footprint, as a costmap publishes it; none if empty.", live=False)
    state_topic: str = base("", "Where to publish nav2_msgs/CollisionMonitorState; nowhere if empty.", live=False)
    polygons: tuple[str, ...] = base((), "The names of the zones.", kind="string[]", live=False)

    zones: dict[str, Zone] = field(default_factory=dict)
