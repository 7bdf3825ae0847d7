"""What parameters must satisfy together, once each is valid by itself."""

import functools
import itertools

from hcbf_ros.errors import InputError
from hcbf_ros.geometry.plane import cross
from hcbf_ros.settings.monitor import Zone
from hcbf_ros.settings.parameters import MAX_CORNERS, MAX_OBSTACLES, Settings
from hcbf_ros.settings.spec import MOST_CACHED, Table

_LEAST_AREA = 5e-10  # m²; corners on one line may enclose this much by rounding


def check_together(settings: Settings) -> None:
    _check_shapes(settings)
    if settings.has("max_velocity"):
        _check_base(settings)
    if settings.has("wheelbase"):
        _check_car(settings)
    for name, zone in settings.zones.items():
        _check_zone(name, zone, settings)


def _check_shapes(settings: Settings) -> None:
    count = len(settings.obstacles)
    if count > MAX_OBSTACLES:
        raise InputError(f"obstacles has {count} rows; the limit is {MAX_OBSTACLES}")
    if any(row[2:] and row[2] < 0 for row in settings.obstacles):
        raise InputError("obstacles has a negative radius")
    for name in ("obstacle_levels", "obstacle_weights"):
        if len(getattr(settings, name)) not in (0, count):
            raise InputError(f"{name} must have one number for each of the {count} obstacles")
    if settings.obstacle_weights and not settings.obstacle_levels:
        raise InputError("obstacle_weights has no effect without obstacle_levels")
    if settings.footprint:
        _check_polygon("footprint", settings.footprint)
    if settings.source_timeout < settings.period or settings.cmd_timeout < settings.period:
        raise InputError(f"source_timeout and cmd_timeout must be at least 1 / rate = {settings.period:g} s")


def _check_base(settings: Settings) -> None:
    if settings.method != "safety_first":
        raise InputError(f"method must be safety_first for {settings.model}: the stopping guarantee depends on it")
    if not settings.footprint and settings.robot_radius <= 0:
        raise InputError("robot_radius must be positive, unless footprint is given")
    for axis, label in enumerate(("x", "y", "θ")):
        used = axis != 1 or settings.holonomic
        if axis == 1 and used and settings.max_velocity[1] == settings.min_velocity[1]:
            raise InputError("max_velocity and min_velocity allow no motion in y, which omni needs")
        for name in ("max_accel", "max_decel"):
            if used and abs(getattr(settings, name)[axis]) < 0.01:
                raise InputError(f"{name} must be at least 0.01 in size in {label}")
    for name, source in settings.sources.items():
        if source.min_height >= source.max_height:
            raise InputError(f"{name}.min_height must be below {name}.max_height")
        if source.ignored_area:
            _check_polygon(f"{name}.ignored_area", source.ignored_area)
        if -1 < source.source_timeout < 0:
            raise InputError(f"{name}.source_timeout must be a time, 0 for none, or -1 for the node's own")


def _check_car(settings: Settings) -> None:
    for name in ("wheelbase", "max_steering_angle"):
        if not getattr(settings, name):
            raise InputError(f"{name} must be set for {settings.model}: measure it on the robot")


def _check_zone(name: str, zone: Zone, settings: Settings) -> None:
    if zone.type == "velocity_polygon":
        _check_sub_polygons(name, zone)
    elif zone.sub_polygons:
        raise InputError(f"{name}.velocity_polygons has no effect unless {name}.type is velocity_polygon")
    elif not zone.is_subscribed:
        _check_own_shape(name, zone)
    if not settings.sources:
        raise InputError(f"the zone {name} counts the points of range sensors, but observation_sources is empty")
    if unknown := [source for source in zone.sources_names if source not in settings.sources]:
        raise InputError(f"{name}.sources_names has '{min(unknown)}', which is not in observation_sources")


def _check_own_shape(name: str, zone: Zone) -> None:
    if zone.type == "polygon":
        _check_polygon(f"{name}.points", zone.points)
    elif not zone.radius:
        raise InputError(f"{name}.radius must be positive, since {name}.type is circle")


def _check_sub_polygons(name: str, zone: Zone) -> None:
    if not zone.sub_polygons:
        raise InputError(f"{name}.velocity_polygons must list its shapes, since {name}.type is velocity_polygon")
    for sub_name, sub in zone.sub_polygons.items():
        prefix = f"{name}.{sub_name}"
        _check_polygon(f"{prefix}.points", sub.points)
        ranges = {"linear": (sub.linear_min, sub.linear_max), "theta": (sub.theta_min, sub.theta_max)}
        for kind, (least, greatest) in ranges.items():
            if least > greatest:
                raise InputError(f"{prefix}.{kind}_min is above {prefix}.{kind}_max, so no command would use it")


@functools.lru_cache(maxsize=MOST_CACHED)
def configured_polygon_problem(table: Table) -> str:
    """Not for shapes from a topic, which would fill the cache."""
    return polygon_problem(table)


def _check_polygon(name: str, table: Table) -> None:
    if problem := configured_polygon_problem(table):
        raise InputError(f"{name} {problem}")


def polygon_problem(table: Table) -> str:
    """Why a polygon is refused, in words that follow its name. Empty if it is not."""
    corners = [complex(*row) for row, after in zip(table, table[1:] + table[:1], strict=True) if row != after]
    if not 3 <= len(corners) <= MAX_CORNERS:
        return f"must have 3 to {MAX_CORNERS} distinct corners, got {len(corners)}"
    edges = list(zip(corners, corners[1:] + corners[:1], strict=True))

    def separates(a: complex, b: complex, c: complex, d: complex) -> bool:
        """Whether c and d are on opposite sides of the line through a and b."""
        return bool(cross(b - a, c - a) * cross(b - a, d - a) < 0)

    for one, other in itertools.combinations(edges, 2):
        if separates(*one, *other) and separates(*other, *one):
            return "crosses itself: list its corners in order around the polygon"
    area = abs(sum(cross(a, b) for a, b in edges)) / 2
    return "encloses no area" if area < _LEAST_AREA else ""
