"""Kernel: the AGV's barriers, one for each disc, as rows `A u ≥ b` in its acceleration `u`.

For the offset `d` and the velocity `w` relative to a disc of radius ρ, `h = ‖d‖² − ρ² + 2τ d·w`. The paper's row is
`ḣ + γh ≥ 0`, with `ḣ = 2 d·w + 2τ‖w‖² + 2τ d·u`.

With sampled data a second row covers the rest of the hold T. Under a held input,
`h(t) ≥ h + t·ḣ(u) + t²(‖w‖² + d·u + 3τ w·u) + t³ w·u`. With the last term bounded, `(h(t) − h)/t + γh` is at least a
linear function of `t`, so a row at each end of the hold covers it.
"""

import cython
import numpy as np

from hcbf_ros.arrays import Array

_LOOK_AHEAD = cython.declare(cython.double, 1.0)  # s; the paper's τ
# s; τ for moving discs with sampled data. With 1 s the AGV shies from everyone in a crowd, and is swept along with it.
_DODGING_LOOK_AHEAD = cython.declare(cython.double, 0.5)


@cython.final
@cython.cclass
class DiscBarriers:
    padding: float  # m added to each radius: the robot's own, and the margin
    gamma: float  # 1/s
    hold: float  # s; 0 for the paper's rows alone
    accel_limit: float  # m/s² on each axis

    def __init__(self, padding: float, gamma: float, hold: float, accel_limit: float) -> None:
        self.padding, self.gamma, self.hold, self.accel_limit = padding, gamma, hold, accel_limit

    def rows(self, state: Array, discs: Array) -> tuple[Array, Array, Array]:
        """`A`, `b` and `h`, for the state `x, y, vx, vy` and rows `x, y[, radius[, vx, vy]]`.

        `h` has shape (discs,). `A` and `b` have the paper's row for each disc; and then, with a hold, the second.
        """
        count = len(discs) * (2 if self.hold else 1)
        A, b, h = np.empty((count, 2)), np.empty(count), np.empty(len(discs))
        x, y, vx, vy = state.tolist()
        _fill_disc_rows(self, x, y, vx, vy, discs if discs.flags.writeable else discs.copy(), A, b, h)
        return A, b, h


@cython.cfunc
@cython.nogil
def _fill_disc_rows(
    barriers: DiscBarriers,
    x: float,
    y: float,
    vx: float,
    vy: float,
    discs: cython.double[:, :],
    A: cython.double[:, ::1],
    b: cython.double[::1],
    h: cython.double[::1],
) -> cython.void:
    count, columns, hold = discs.shape[0], discs.shape[1], barriers.hold
    for disc in range(count):
        dx, dy, wx, wy, tau = x - discs[disc, 0], y - discs[disc, 1], vx, vy, _LOOK_AHEAD
        radius = barriers.padding + (discs[disc, 2] if columns > 2 else 0.0)
        if columns > 3 and (discs[disc, 3] != 0 or discs[disc, 4] != 0):
            wx, wy = vx - discs[disc, 3], vy - discs[disc, 4]
            tau = _DODGING_LOOK_AHEAD if hold > 0 else _LOOK_AHEAD
        receding, speed_squared = 2 * (dx * wx + dy * wy), wx * wx + wy * wy
        h[disc] = dx * dx + dy * dy - radius * radius + tau * receding

        A[disc, 0], A[disc, 1] = 2 * tau * dx, 2 * tau * dy
        b[disc] = -barriers.gamma * h[disc] - receding - 2 * tau * speed_squared
        if hold > 0:
            late, worst_cubic_term = count + disc, hold * hold * barriers.accel_limit * (abs(wx) + abs(wy))
            A[late, 0] = (2 * tau + hold) * dx + 3 * hold * tau * wx
            A[late, 1] = (2 * tau + hold) * dy + 3 * hold * tau * wy
            b[late] = b[disc] + (worst_cubic_term - hold * speed_squared)
