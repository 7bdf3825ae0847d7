"""From raw names and values to `Settings`, or to an error that names the parameter."""

import itertools
import re
from collections.abc import Mapping
from typing import Any

from hcbf_ros.errors import InputError, nearest_name
from hcbf_ros.settings.parameters import BASES, MAX_CORNERS, MAX_OBSTACLES, Settings, Source, Table
from hcbf_ros.settings.spec import Spec, specs_of

_SPECS = specs_of(Settings)
_SOURCES = "observation_sources"
_NOT_SOURCES = {"state", "command", "obstacles", "odom", "cmd_vel_in", "tf", "tf_static"}  # names of other inputs


def belongs_to_ros(name: str) -> bool:
    """Whether every node has this parameter, so that it is rclpy's to check."""
    return name in ("use_sim_time", "start_type_description_service") or name.startswith("qos_overrides.")


def specs_of_settings(settings: Settings) -> dict[str, Spec]:
    """The parameters that these settings have."""
    return specs_for(settings.model, settings.observation_sources)


def specs_for(model: str, sources: tuple[str, ...]) -> dict[str, Spec]:
    """The parameters that a model with these sources has."""
    specs = {name: spec for name, spec in _SPECS.items() if not spec.models or model in spec.models}
    return specs | {f"{source}.{key}": spec for source in sources for key, spec in specs_of(Source).items()}


def validate(raw: Mapping[str, Any]) -> Settings:
    """Check a whole set of parameters. Those left out take their defaults."""
    model, names = (_SPECS[key].parse(key, raw.get(key, _SPECS[key].default)) for key in ("model", _SOURCES))
    names = names if model in BASES else ()
    if len(set(names)) < len(names) or not all(re.fullmatch(r"[A-Za-z]\w*", name) for name in names):
        raise InputError(f"{_SOURCES} must be distinct names of letters, digits and _, got {list(names)}")
    if taken := set(names) & _NOT_SOURCES:
        raise InputError(f"a source in {_SOURCES} cannot be named '{taken.pop()}', which has another meaning")
    specs = specs_for(model, names)
    values: dict[str, Any] = {_SOURCES: names}
    sources: dict[str, dict[str, Any]] = {name: {} for name in names}
    for name, value in raw.items():
        if belongs_to_ros(name):
            continue
        if name not in specs:
            raise InputError(_explain_unknown(name, model, specs))
        source, _, key = name.rpartition(".")
        (sources[source] if source else values)[key] = specs[name].parse(name, value)
    settings = Settings(**values, sources={name: Source(**given) for name, given in sources.items()})
    _check_shapes(settings)
    if model in BASES:
        _check_base(settings)
    return settings


def flatten(settings: Settings) -> dict[str, Any]:
    """Every parameter of the model by name: the inverse of `validate`."""
    values = {}
    for name in specs_of_settings(settings):
        source, _, key = name.rpartition(".")
        values[name] = getattr(settings.sources[source] if source else settings, key)
    return values


def _explain_unknown(name: str, model: str, specs: Mapping[str, Spec]) -> str:
    if name in _SPECS:
        return f"{name} is a parameter of {', '.join(_SPECS[name].models)}, but model is {model}"
    source, _, key = name.rpartition(".")
    hint = f" If '{source}' is a sensor, list it in {_SOURCES}." if source and key in specs_of(Source) else ""
    return f"unknown parameter '{name}'. Did you mean '{nearest_name(name, specs)}'?{hint}"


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
        _check_footprint(settings.footprint)
    if settings.source_timeout < settings.period or settings.cmd_timeout < settings.period:
        raise InputError(f"source_timeout and cmd_timeout must be at least 1 / rate = {settings.period:g} s")


def _check_base(settings: Settings) -> None:
    if settings.method != "safety_first":
        raise InputError(f"method must be safety_first for {settings.model}: being able to stop rests on it")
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


def _check_footprint(table: Table) -> None:
    corners = [complex(*row) for row, after in zip(table, table[1:] + table[:1], strict=True) if row != after]
    if not 3 <= len(corners) <= MAX_CORNERS:
        raise InputError(f"footprint must have 3 to {MAX_CORNERS} distinct corners, got {len(corners)}")
    edges = list(zip(corners, corners[1:] + corners[:1], strict=True))

    def side(a: complex, b: complex, point: complex) -> float:
        return ((b - a).conjugate() * (point - a)).imag

    for (a, b), (c, d) in itertools.combinations(edges, 2):
        if side(a, b, c) * side(a, b, d) < 0 and side(c, d, a) * side(c, d, b) < 0:
            raise InputError("footprint crosses itself: list its corners in order round the robot")
    if abs(sum(side(0, a, b) for a, b in edges)) < 1e-9:
        raise InputError("footprint encloses no area")
