"""Inputs that move a barrier, but not at once, as steering moves a car's distance from a wall.

The barrier's row holds only the inputs that appear in `ḣ`. The others are not used to keep it, so the user is told.
Such an input is found from the derivative of one motion by the inputs. The difference of two motions would also hold
their rounding and their errors of integration, and so blame a joint for a link that it cannot move.
"""

import contextlib

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import HcbfError
from hcbf_ros.hierarchy.limits import Limits
from hcbf_ros.robots.custom.certificates import Certificates
from hcbf_ros.robots.custom.dynamics import Dynamics
from hcbf_ros.robots.custom.flow import Motion, integrate
from hcbf_ros.robots.custom.samples import Samples

_TRIALS = slice(0, 32, 11)  # three of the samples, within a few units of the origin
_HORIZON = 0.2  # s; long enough for an effect through three integrators to show
_NEGLIGIBLE = 1e-4  # of the strongest input's effect; the integration is no more accurate
_ROUNDING = 1e-12  # of the strongest input's effect on ḣ
_NO_CHANGE = 1e-9  # of 1 + |h|; an effect below this is rounding, as on a link that no joint moves


def late_input_warnings(
    dynamics: Dynamics, barriers: Certificates, limits: Limits, samples: Samples
) -> tuple[str, ...]:
    """One warning for each `Barrier` that has such inputs. Masks here have the shape (entries, inputs)."""
    if dynamics.inputs == 1 or not barriers.names:
        return ()
    at_once = np.zeros((len(barriers.names), dynamics.inputs), dtype=bool)
    for state in samples.near().states:
        with contextlib.suppress(HcbfError):  # a sample may lie beyond the states that the functions can take
            at_once |= _acting_at_once(dynamics, barriers, state)
    late = np.zeros_like(at_once)
    for state in samples.states[_TRIALS] if not at_once.all() else ():
        with contextlib.suppress(HcbfError):
            # Not the middle of the limits, where a vehicle stands and steering does nothing.
            motion = integrate(dynamics, state, limits.mid + limits.half / 2, _HORIZON)
            at_once |= _acting_at_once(dynamics, barriers, motion.state)
            late |= _acting_over(motion, barriers, limits)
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


def _acting_at_once(dynamics: Dynamics, barriers: Certificates, state: Array) -> Array:
    return _stand_out(barriers.gradients(state).dot(dynamics.effect(state)[:, : dynamics.inputs]), _ROUNDING)


def _acting_over(motion: Motion, barriers: Certificates, limits: Limits) -> Array:
    """The inputs whose range changes an entry at the end of the motion."""
    effects = barriers.gradients(motion.state).dot(motion.effect[:, : len(limits.half)]) * limits.half
    rounding = _NO_CHANGE * (1 + np.abs(barriers.values(motion.state)))
    return _stand_out(effects, _NEGLIGIBLE) & (np.abs(effects) > rounding[:, None])


def _stand_out(effects: Array, share: float) -> Array:
    return np.abs(effects) > share * np.abs(effects).max(axis=1, keepdims=True)
