"""From raw names and values to `Settings`, or to an error that names the parameter."""

import re
from collections.abc import Mapping
from typing import Any

from hcbf_ros.errors import InputError, nearest_name
from hcbf_ros.settings.checks import check_together
from hcbf_ros.settings.parameters import Settings, Source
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
    names = names if model in _SPECS[_SOURCES].models else ()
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
    check_together(settings)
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
