"""Comparing a user's gradient with finite differences of its function.

No one step suits every function: a short one drowns in the rounding of single precision, and a long one meets the
curvature. So several are tried. A slope is right if any of them agrees with it. It is wrong only if none does, while
two of them agree with each other.

Arrays here have the shape (samples, entries, states).
"""

import itertools

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import InputError
from hcbf_ros.robots.custom.certificates import Certificate
from hcbf_ros.robots.custom.samples import Samples

_FINEST_STEP = 1e-6  # in the states' units; enough for double precision
_COARSER_STEPS = (1e-4, 1e-3, 1e-2, 1e-1)
_FAR_STEPS = (1e1, 1e2, 1e4, 1e8)  # to find a table that lies beside the samples
_MISMATCH = 1e-3  # of 1 + |slope|; more is a wrong gradient
_SETTLED_ERROR = 3e-3  # of |slope|; two steps that agree to within the mismatch may both be this far off
_NOISE = 1e-8  # of |value|; what rounding in double precision adds to the finest difference
_SINGLE_NOISE = 2e-7  # of |value| over the step; likewise in single precision, for any step
_KINKED_SHARE = 0.25  # of the samples, where a kink may spoil the comparison
_SKIP = "Correct it, or pass check=False if you know that it is right"


def check_gradient(certificate: Certificate, samples: Samples) -> list[str]:
    """Raises an `InputError` for a wrong gradient. Gives a warning instead, if only a few samples tell of it."""
    near = samples.near()
    given = near.values(certificate.gradient).reshape(len(near.states), -1, samples.layout.states)
    finest, values = _differences(certificate, near, _FINEST_STEP)
    for entry in np.flatnonzero((~np.isfinite(given) & np.isfinite(finest)).any(axis=2).all(axis=0)):
        raise InputError(
            f"the gradient of {certificate.names[entry]} is undefined at every state tried, though the function is "
            f"not, as at {near.describe(0)}. {_SKIP}"
        )
    doubted = np.abs(given - finest) > _MISMATCH * (1 + np.abs(finest)) + _NOISE * np.abs(values)
    if not doubted.any():
        return []

    estimates = np.array([finest, *(_differences(certificate, near, step)[0] for step in _COARSER_STEPS)])
    slopes, steps = _settled(estimates)
    flat = ~(np.abs(estimates) > 0).any(axis=0)
    slopes[flat & doubted] = np.where(_varies_elsewhere(certificate, near), np.nan, slopes)[flat & doubted]
    wrong = doubted & np.isfinite(slopes) & ~_agree(given, estimates).any(axis=0)
    wrong &= np.abs(given - slopes) > _SETTLED_ERROR * np.abs(slopes) + _SINGLE_NOISE * np.abs(values) / steps
    telling = wrong | ~flat  # not only where they settle: amid rounding, two steps agree by chance now and then
    often_wrong = wrong.sum(axis=0) > _KINKED_SHARE * telling.sum(axis=0)

    warnings = []
    for entry in np.flatnonzero(often_wrong.any(axis=1)):
        errors = np.where(wrong[:, entry] & often_wrong[entry], np.abs(given - slopes)[:, entry], 0.0)
        sample = int(errors.any(axis=1).argmax())
        axis = int(errors[sample].argmax())
        complaint = (
            f"the gradient of {certificate.names[entry]} disagrees with finite differences: at "
            f"{near.describe(sample)} its slope by x[{axis}] is {given[sample, entry, axis]:.6g}, and they give "
            f"{slopes[sample, entry, axis]:.6g}, an error of {errors[sample, axis]:.3g}. {_SKIP}"
        )
        if doubted[:, entry].any(axis=1).mean() > _KINKED_SHARE:
            raise InputError(complaint)
        warnings.append(complaint)
    return warnings[:1]


def _differences(certificate: Certificate, samples: Samples, step: float) -> tuple[Array, Array]:
    """Central differences, and the values on one side."""
    layout = samples.layout
    ahead, behind = (
        np.stack([samples.shifted(shift).values(certificate.value) for shift in shifts], axis=-1)
        for shifts in (sign * step * np.eye(layout.states, layout.size) for sign in (1, -1))
    )
    shape = len(samples.states), -1, layout.states
    return ((ahead - behind) / (2 * step)).reshape(shape), ahead.reshape(shape)


def _agree(slopes: Array, others: Array) -> Array:
    return np.abs(slopes - others) <= _MISMATCH * (1 + np.abs(others))


def _settled(estimates: Array) -> tuple[Array, Array]:
    """The estimate of the longest step that agrees with the next shorter one, and that step. NaN where none does.

    Two short steps that both vanish in rounding agree on zero, so a zero counts only if every step gives it.
    """
    slopes = np.where((estimates == 0).all(axis=0), 0.0, np.nan)
    steps = np.full(slopes.shape, _COARSER_STEPS[-1])
    for step, (shorter, longer) in zip(_COARSER_STEPS, itertools.pairwise(estimates), strict=True):
        settled = _agree(shorter, longer) & (longer != 0)
        slopes[settled], steps[settled] = longer[settled], step
    return slopes, steps


def _varies_elsewhere(certificate: Certificate, samples: Samples) -> Array:
    """Of shape (entries, states): whether the entry depends on that state at all.

    If so, it tells nothing where it is flat. Beyond its edge a table keeps its last value, and its last slope too.
    """
    changes = [_differences(certificate, samples, step)[0] for step in (_COARSER_STEPS[-1], *_FAR_STEPS)]
    return np.asarray((np.abs(changes) > 0).any(axis=(0, 1)))
