"""From raw names and values to `Settings`, or to an error that names the parameter."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from hcbf_ros.errors import InputError, nearest_name
from hcbf_ros.settings.checks import check_polygon, check_together
from hcbf_ros.settings.monitor import Zone
from hcbf_ros.settings.parameters import Settings, Source
from hcbf_ros.settings.spec import Spec, specs_of


class Group(NamedTuple):
    """Things that a parameter lists by name, and that have parameters `<name>.<field>` of their own."""

    noun: str
    attribute: str
    """Where `Settings` holds them."""
    declaration: type


GROUPS = {"observation_sources": Group("source", "sources", Source), "polygons": Group("zone", "zones", Zone)}
MEMBER_NAME = re.compile(r"[A-Za-z]\w*", re.ASCII)
OTHER_INPUTS = {"state", "command", "obstacles", "odom", "cmd_vel_in", "footprint", "tf", "tf_static"}

_SPECS = specs_of(Settings)
_OF_EVERY_NODE = ("use_sim_time", "start_type_description_service", "/bond_disable_heartbeat_timeout")
_STAMPED_SIDES = ("cmd_vel_in_stamped", "cmd_vel_out_stamped")
_REPLACED_BY_THE_CHECK = ("approach", "velocity_polygon")


def belongs_to_ros(name: str) -> bool:
    """Whether any node may have this parameter, so that it is rclpy's or bondpy's to check."""
    return name in _OF_EVERY_NODE or name.startswith("qos_overrides.")


def specs_given(raw: Mapping[str, Any]) -> dict[str, Spec]:
    """The parameters that there are for the model, the sources and the zones that `raw` names."""
    model = _parsed("model", raw)
    specs = {name: spec for name, spec in _SPECS.items() if not spec.models or model in spec.models}
    for listing, group in GROUPS.items():
        for member in _parsed(listing, raw) if listing in specs else ():
            specs |= {f"{member}.{key}": spec for key, spec in specs_of(group.declaration).items()}
    return specs


def specs_of_settings(settings: Settings) -> dict[str, Spec]:
    """The parameters that these settings have."""
    return specs_given({name: getattr(settings, name) for name in ("model", *GROUPS)})


def validate(raw: Mapping[str, Any]) -> Settings:
    """Check a whole set of parameters. Those left out take their defaults."""
    specs = specs_given(raw)
    listed = {listing: _parsed(listing, raw) if listing in specs else () for listing in GROUPS}
    _check_names(listed)
    _refuse_what_the_check_replaces(listed["polygons"], raw)
    values: dict[str, Any] = dict(listed)
    members: dict[str, dict[str, Any]] = {name: {} for names in listed.values() for name in names}
    for name, value in raw.items():
        if belongs_to_ros(name):
            continue
        if name not in specs:
            raise InputError(_explain_unknown(name, _parsed("model", raw), specs))
        member, _, key = name.rpartition(".")
        (members[member] if member else values)[key] = specs[name].parse(name, value)
    if values.get("enable_stamped_cmd_vel"):
        values = dict.fromkeys(_STAMPED_SIDES, True) | values
    for listing, group in GROUPS.items():
        values[group.attribute] = {name: group.declaration(**members[name]) for name in listed[listing]}
    settings = Settings(**values)
    check_together(settings)
    for name, zone in settings.zones.items():
        _check_zone(name, zone, settings)
    return settings


def flatten(settings: Settings) -> dict[str, Any]:
    """Every parameter of the model by name: the inverse of `validate`."""
    owners: dict[str, Any] = {"": settings, **settings.sources, **settings.zones}
    values = {}
    for name in specs_of_settings(settings):
        member, _, key = name.rpartition(".")
        values[name] = getattr(owners[member], key)
    return values


def _parsed(name: str, raw: Mapping[str, Any]) -> Any:
    return _SPECS[name].parse(name, raw.get(name, _SPECS[name].default))


def _check_names(listed: Mapping[str, tuple[str, ...]]) -> None:
    taken = set(OTHER_INPUTS)
    for listing, names in listed.items():
        if len(set(names)) < len(names) or not all(map(MEMBER_NAME.fullmatch, names)):
            raise InputError(f"{listing} must be distinct names of letters, digits and _, got {list(names)}")
        if clash := taken.intersection(names):
            noun = GROUPS[listing].noun
            raise InputError(f"a {noun} in {listing} cannot be named '{min(clash)}', which has another meaning")
        taken.update(names)


def _refuse_what_the_check_replaces(zones: tuple[str, ...], raw: Mapping[str, Any]) -> None:
    for name in (f"{zone}.{key}" for zone in zones for key in ("action_type", "type")):
        if raw.get(name) in _REPLACED_BY_THE_CHECK:
            raise InputError(
                f"{name} cannot be {raw[name]}: the stopping check does that job, from the footprint and max_decel. "
                "Leave the zone out, or let `hcbf import` translate the monitor's section"
            )


def _check_zone(name: str, zone: Zone, settings: Settings) -> None:
    if zone.type == "polygon":
        check_polygon(f"{name}.points", zone.points)
    elif not zone.radius:
        raise InputError(f"{name}.radius must be positive, since {name}.type is circle")
    if not settings.sources:
        raise InputError(f"the zone {name} counts the returns of range sensors, but observation_sources is empty")
    if unknown := set(zone.sources_names) - set(settings.sources):
        raise InputError(f"{name}.sources_names has '{min(unknown)}', which is not in observation_sources")


def _explain_unknown(name: str, model: str, specs: Mapping[str, Spec]) -> str:
    if name in _SPECS:
        return f"{name} is a parameter of {', '.join(_SPECS[name].models)}, but model is {model}"
    text = f"unknown parameter '{name}'. Did you mean '{nearest_name(name, specs)}'?"
    member, _, key = name.rpartition(".")
    for listing, group in GROUPS.items():
        if member and f"{member}.type" not in specs and key in specs_of(group.declaration):
            text += f" If '{member}' is a {group.noun}, list it in {listing}."
    return text
