"""A point under velocity control that keeps 0.3 m from the occupied cells of a map."""

import numpy as np
from scipy.interpolate import RectBivariateSpline
from scipy.ndimage import distance_transform_edt

from hcbf_ros import Barrier, SafetyFilter, System

cells = np.linspace(0, 10, 101)  # their centres, in metres
free = np.pad(np.ones((99, 99)), 1)  # walls all round
free[40:61, 40:61] = 0
distance = RectBivariateSpline(cells, cells, 0.1 * distance_transform_edt(free))
point = System(
    states=2,
    f=np.zeros(2),
    g=np.eye(2),
    lower=[-1, -1],
    upper=[1, 1],
    barriers=[
        Barrier(lambda p: distance.ev(*p) - 0.3, lambda p: [distance.ev(*p, dx=1), distance.ev(*p, dy=1)], alpha=2)
    ],
    check_at=[3, 5],
)

if __name__ == "__main__":
    result = SafetyFilter(point).step([3.5, 5], [1, 0.5])
    print(result.status, result.u.round(2))
