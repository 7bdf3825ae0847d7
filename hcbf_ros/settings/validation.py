"""From raw names and values to `Settings`, or to an error that names the parameter."""

import functools
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any, NamedTuple

from hcbf_ros.errors import InputError, nearest_name
from hcbf_ros.settings.checks import check_together
from hcbf_ros.settings.monitor import SubPolygon, Zone
from hcbf_ros.settings.names import MEMBER_NAME, OTHER_INPUTS, RESERVED
from hcbf_ros.settings.parameters import Settings, Source
from hcbf_ros.settings.spec import Spec, specs_of
from hcbf_ros.settings.yaml_file import check_expanded_size


class Group(NamedTuple):
    """Things that a parameter lists by name, and that have parameters `<name>.<field>` of their own."""

    noun: str
    attribute: str
    """Where their owner holds them."""
    declaration: type


GROUPS = {"observation_sources": Group("source", "sources", Source), "polygons": Group("zone", "zones", Zone)}

_MAX_MEMBERS = 300_000  # more than the largest file can name; only aliases of the zones' own lists come to that
_specs_of = functools.cache(specs_of)
_SPECS = _specs_of(Settings)
_KEYS = {key for declaration in (Settings, Source, Zone, SubPolygon) for key in _specs_of(declaration)}
_MOST_COMPARED = 2000  # names that a mistyped one is compared with, beside those of its own source or zone
_LONGEST_QUOTED = 80  # characters of a name that an error repeats
_OF_EVERY_NODE = ("use_sim_time", "start_type_description_service", "/bond_disable_heartbeat_timeout")
_STAMPED_SIDES = ("cmd_vel_in_stamped", "cmd_vel_out_stamped")


def belongs_to_ros(name: str) -> bool:
    """Whether any node may have this parameter, so that it is rclpy's or bondpy's to check."""
    return name in _OF_EVERY_NODE or name.startswith("qos_overrides.")


class Specs(Mapping[str, Spec]):
    """By dotted name. Members of one kind share their specs, so a file can name very many."""

    def __init__(self, by_prefix: Mapping[str, Mapping[str, Spec]]) -> None:
        self._by_prefix = by_prefix

    def __getitem__(self, name: str) -> Spec:
        start = name.rfind(".") + 1
        return self._by_prefix[name[:start]][name[start:]]

    def __iter__(self) -> Iterator[str]:
        return (prefix + key for prefix, own in self._by_prefix.items() for key in own)

    def __len__(self) -> int:
        return sum(map(len, self._by_prefix.values()))

    def beside(self, name: str) -> list[str]:
        """The names of the member that this name would be of."""
        prefix = name[: name.rfind(".") + 1]
        return [prefix + key for key in self._by_prefix.get(prefix, ())]


def specs_given(raw: Mapping[str, Any]) -> Specs:
    """The parameters that there are for the model, the sources and the zones that `raw` names."""
    check_expanded_size((value for name, value in raw.items() if name.rpartition(".")[2] in _KEYS), "the parameters")
    owners = dict(itertools.islice(_owners_under("", Settings, raw, _parsed("model", raw)), _MAX_MEMBERS + 1))
    if len(owners) > _MAX_MEMBERS:
        raise InputError(f"the number of sources, zones and sub-polygons reaches the limit of {_MAX_MEMBERS}")
    return Specs(owners)


def specs_of_settings(settings: Settings) -> Specs:
    """The parameters that these settings have."""
    return specs_given(flatten(settings))


def validate(raw: Mapping[str, Any]) -> Settings:
    """Check a whole set of parameters. Those left out take their defaults."""
    specs, model = specs_given(raw), _parsed("model", raw)
    listed = {listing: _parsed(listing, raw) if listing in specs else () for listing in GROUPS}
    _check_names(listed)
    _refuse_what_the_check_replaces(listed["polygons"], raw)
    values: dict[str, Any] = dict(listed)
    for name, value in raw.items():
        if belongs_to_ros(name):
            continue
        if name not in specs:
            raise InputError(_explain_unknown(name, model, specs))
        values[name] = specs[name].parse(name, value)
    if values.get("enable_stamped_cmd_vel"):
        values = dict.fromkeys(_STAMPED_SIDES, True) | values
    settings: Settings = _built("", Settings, values)
    check_together(settings)
    return settings


def flatten(settings: Settings) -> dict[str, Any]:
    """Every parameter of the model by name: the inverse of `validate`."""
    return dict(_values_under("", settings, settings.model))


@functools.cache
def groups_of(declaration: type) -> dict[str, Group]:
    """By the parameter that lists their members. A member may have members too, as a velocity polygon does."""
    if declaration is Settings:
        return GROUPS
    nested = (item for item in fields(declaration) if "listing" in item.metadata)
    return {
        item.metadata["listing"]: Group(item.metadata["noun"], item.name, item.metadata["declaration"])
        for item in nested
    }


@functools.cache
def _own_specs(declaration: type, model: str) -> dict[str, Spec]:
    return {key: spec for key, spec in _specs_of(declaration).items() if not spec.models or model in spec.models}


def _owners_under(
    prefix: str, declaration: type, raw: Mapping[str, Any], model: str
) -> Iterator[tuple[str, Mapping[str, Spec]]]:
    """The prefix and the specs of the settings or a member, and then of each of its members."""
    own = _own_specs(declaration, model)
    yield prefix, own
    for listing, group in groups_of(declaration).items():
        if spec := own.get(listing):
            members = spec.parse(prefix + listing, raw.get(prefix + listing, spec.default))
            _check_listing(prefix + listing, members)
            for member in members:
                yield from _owners_under(f"{prefix}{member}.", group.declaration, raw, model)


def _values_under(prefix: str, owner: Any, model: str) -> Iterator[tuple[str, Any]]:
    declaration: type = type(owner)
    yield from ((prefix + key, getattr(owner, key)) for key in _own_specs(declaration, model))
    for group in groups_of(declaration).values():
        for name, member in getattr(owner, group.attribute).items():
            yield from _values_under(f"{prefix}{name}.", member, model)


def _built(prefix: str, declaration: type, values: Mapping[str, Any]) -> Any:
    """The settings, or one member of them, from the values whose names begin with `prefix`."""
    own = {key: values[prefix + key] for key in _specs_of(declaration) if prefix + key in values}
    for listing, group in groups_of(declaration).items():
        members = own.get(listing, ())
        own[group.attribute] = {name: _built(f"{prefix}{name}.", group.declaration, values) for name in members}
    return declaration(**own)


def _parsed(name: str, raw: Mapping[str, Any]) -> Any:
    return _SPECS[name].parse(name, raw.get(name, _SPECS[name].default))


def _check_listing(listing: str, names: tuple[str, ...]) -> None:
    if len(set(names)) < len(names) or not all(map(MEMBER_NAME.fullmatch, names)):
        raise InputError(f"{listing} must be distinct names of letters, digits and _, got {list(names)!r:.300}")


def _check_names(listed: Mapping[str, tuple[str, ...]]) -> None:
    sources = listed["observation_sources"]
    taken = {"observation_sources": RESERVED, "polygons": RESERVED.union(OTHER_INPUTS, sources)}
    for listing, names in listed.items():
        if clash := taken[listing].intersection(names):
            noun = GROUPS[listing].noun
            raise InputError(f"a {noun} in {listing} cannot be named '{min(clash)}', which has another meaning")


def _refuse_what_the_check_replaces(zones: tuple[str, ...], raw: Mapping[str, Any]) -> None:
    for name in (f"{zone}.action_type" for zone in zones):
        if raw.get(name) == "approach":
            raise InputError(
                f"{name} cannot be {raw[name]}: the stopping check does that job, from the footprint and max_decel. "
                "Leave the zone out, or let `hcbf import` translate the monitor's section"
            )


def _explain_unknown(name: str, model: str, specs: Specs) -> str:
    if name in _SPECS:
        return f"{name} is a parameter of {', '.join(_SPECS[name].models)}, but model is {model}"
    name = name[:_LONGEST_QUOTED]
    member, _, key = name.rpartition(".")
    likely = [*itertools.islice(specs, _MOST_COMPARED), *specs.beside(name)]
    text = f"unknown parameter '{name}'. Did you mean '{nearest_name(name, likely)}'?"
    owner = member.rpartition(".")[0]
    for listing, group in GROUPS.items():
        for inner, nested in groups_of(group.declaration).items():
            if f"{owner}.{inner}" in specs and key in _specs_of(nested.declaration):
                return f"{text} If '{member}' is a {nested.noun}, list it in {owner}.{inner}."
        if member and f"{member}.type" not in specs and key in _specs_of(group.declaration):
            text += f" If '{member}' is a {group.noun}, list it in {listing}."
    return text
