"""Naming what Nav2 lists by name: sources, zones, and the shapes of a velocity polygon."""

import re
from collections.abc import Collection, Iterable

from hcbf_ros.nav2.draft import Draft
from hcbf_ros.nav2.files import Found
from hcbf_ros.settings.names import MEMBER_NAME, OTHER_INPUTS, RESERVED
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.settings.spec import specs_of

_TAKEN = {*OTHER_INPUTS, *RESERVED, *specs_of(Settings)}


def carry_names(
    draft: Draft, listing: str, listed: Found, declaration: type, taken: Iterable[str] = ()
) -> dict[str, str]:
    """List members under names that the filter accepts, and that can be topics.

    `listed` holds Nav2's names. Returns the prefix of each one's parameters, but for those that `--param` leaves out.
    """
    owner, specs = listing[: listing.rfind(".") + 1], specs_of(declaration)
    used = set(taken) if owner else {*_TAKEN, *taken}
    names: dict[str, str] = {}
    for name in listed.value:
        plain = re.sub(r"\W", "_", name, flags=re.ASCII)
        names[name] = unused(plain if MEMBER_NAME.fullmatch(plain) else f"the_{plain}", used)
        used.add(names[name])
        if names[name] != name:
            draft.to_check.append(f"'{name}' is named {names[name]} here.")
    draft.carry(listing, listed._replace(value=list(names.values())))
    kept = set(draft[listing])
    for ours in kept:
        draft.add_member(owner + ours, specs)
    if dropped := [name for name, ours in names.items() if ours not in kept]:
        draft.lost.append(f"--param {listing} leaves out {', '.join(dropped)}. NOTHING TAKES THEIR PLACE.")
    return {name: owner + ours for name, ours in names.items() if ours in kept}


def unused(name: str, taken: Collection[str]) -> str:
    """With `_` added; and a number too, if that is taken as well."""
    if name not in taken:
        return name
    free, number = f"{name}_", len(taken)
    while free in taken:
        free, number = f"{name}_{number}", number + 1
    return free
