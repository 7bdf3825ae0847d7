"""Writes the reference page: `python -m hcbf_ros.settings.reference > docs/parameters.md`."""

import json
from collections.abc import Iterator

from hcbf_ros.settings.parameters import Settings
from hcbf_ros.settings.spec import Spec, specs_of
from hcbf_ros.settings.validation import groups_of

_SIMULATOR = "Simulator"
_INTRO = """# Parameters

<!-- Written by `python -m hcbf_ros.settings.reference`. -->

Both nodes, the library and `hcbf` read the same ROS 2 parameter file. Each section below names the
[models](terms.md#models) that use its parameters.

- A name that the model does not use is refused. The exception is a name under `/**` that resembles none of these.
  It is left to other nodes, and listed.
- A parameter marked *Start* cannot change while the node runs. A change to the others is applied or refused as a whole.
- A `table` is a string of rows, as in `"[[5, 3, 2], [1, 4, 0.5]]"`.
"""


def reference_page() -> str:
    groups: dict[str, dict[str, Spec]] = {}
    for name, spec in specs_of(Settings).items():
        title = ", ".join(f"`{model}`" for model in spec.models) or "Every model"
        if name.startswith("sim_"):
            title = _SIMULATOR
        groups.setdefault(title, {})[name] = spec
    groups.update(_members("", Settings))
    groups[_SIMULATOR] = groups.pop(_SIMULATOR)  # last, since a robot's engineer needs it least
    lines = [_INTRO]
    for title, specs in groups.items():
        lines += [f"## {title}\n", "| Name | Type | Default | Unit | Range | Meaning |", "|---" * 6 + "|"]
        for name, spec in specs.items():
            meaning = spec.description + ("" if spec.live else " *Start.*")
            cells = (f"`{name}`", spec.kind, f"`{json.dumps(spec.default)}`", spec.unit, spec.allowed(), meaning)
            lines.append(f"| {' | '.join(cells)} |")
        lines.append("")
    return "\n".join(lines)


def _members(owner: str, declaration: type) -> Iterator[tuple[str, dict[str, Spec]]]:
    """A title and the parameters for each list of members, and for the lists that those have in turn."""
    for listing, group in groups_of(declaration).items():
        prefix = f"{owner}<{group.noun}>."
        yield f"Each of `{owner}{listing}`", {prefix + key: spec for key, spec in specs_of(group.declaration).items()}
        yield from _members(prefix, group.declaration)


if __name__ == "__main__":
    print(reference_page(), end="")
