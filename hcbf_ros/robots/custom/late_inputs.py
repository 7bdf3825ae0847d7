"""Inputs that move a barrier, but not at once, as steering moves a car's distance from a wall.

The barrier's row holds only the inputs that appear in `ḣ`. The others are not used to keep it, so the user is told.
"""

import contextlib

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import HcbfError
from hcbf_ros.hierarchy.limits import Limits
from hcbf_ros.robots.custom.certificates import Certificates
from hcbf_ros.robots.custom.dynamics import Dynamics
from hcbf_ros.robots.custom.flow import integrate
from hcbf_ros.robots.custom.samples import Samples

_TRIALS = slice(0, 32, 11)  # three of the samples, within a few units of the origin
_HORIZON = 0.2  # s; long enough for an effect through three integrators to show
_NEGLIGIBLE = 1e-4  # of the strongest input's effect; the integration is no more accurate
_ROUNDING = 1e-12  # of the strongest input's effect on ḣ


def late_input_warnings(
    dynamics: Dynamics, barriers: Certificates, limits: Limits, samples: Samples
) -> tuple[str, ...]:
    """One warning for each `Barrier` that has such inputs. Masks here have the shape (entries, inputs)."""
    if dynamics.inputs == 1 or not barriers.names:
        return ()
    at_once = np.zeros((len(barriers.names), dynamics.inputs), dtype=bool)
    for state in samples.near().states:
        at_once |= _stand_out(barriers.gradients(state).dot(dynamics.effect(state)[:, : dynamics.inputs]), _ROUNDING)
    late = np.zeros_like(at_once)
    for state in samples.states[_TRIALS] if not at_once.all() else ():
        with contextlib.suppress(HcbfError):  # the motion may leave the states that the functions can take
            late |= _stand_out(_effects_over_time(dynamics, barriers, limits, state), _NEGLIGIBLE)
    late &= ~at_once & at_once.any(axis=1, keepdims=True)

    warnings, start = [], 0
    for part in barriers.parts:
        entries = late[start : start + len(part.names)]
        start += len(part.names)
        if entries.any():
            first = int(entries.any(axis=1).argmax())
            inputs = ", ".join(f"u[{index}]" for index in np.flatnonzero(entries[first]))
            warnings.append(
                f"{part.names[first]} is kept without {inputs}, which acts on it only through a higher derivative. "
                "To use that too, put the barrier on a point ahead of the robot, or make the other inputs states"
            )
    return tuple(warnings)


def _effects_over_time(dynamics: Dynamics, barriers: Certificates, limits: Limits, state: Array) -> Array:
    """How each entry at the horizon changes when one input is held at its upper limit."""
    usual = limits.mid + limits.half / 2  # not the middle, where a vehicle stands and steering does nothing
    held = [usual, *(usual + np.diag(limits.half / 2))]
    unchanged, *changed = (barriers.values(integrate(dynamics, state, u, _HORIZON).state) for u in held)
    return np.transpose(changed) - unchanged[:, None]


def _stand_out(effects: Array, share: float) -> Array:
    return np.abs(effects) > share * np.abs(effects).max(axis=1, keepdims=True)
