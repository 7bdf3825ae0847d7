"""Whether a camera's `mount` is the pose of its optical frame, or of its body. People give either."""

import numpy as np

from hcbf_ros.arrays import Array

OPTICAL_TO_BODY = np.array([[0, 0, 1, 0], [-1, 0, 0, 0], [0, -1, 0, 0], [0, 0, 0, 1.0]])
"""From z ahead and y down to x ahead and z up, by REP 103."""

_ON_THE_FLOOR = 0.05  # m above or below it
_UNDERGROUND = 0.2  # m below the floor; more than a mount that is 2° off explains within 5 m
_LEAST_POINTS = 50  # in a sample; fewer say too little about the floor
_DECISIVE = 0.1  # the share of the points by which one reading must fit the floor better than the other


class OpticalMount:
    """Takes the reading under which the camera's points lie on the floor, rather than under it or in the air.

    Until a cloud has shown that, the mount is the optical frame's, unless the camera would then look steeply upwards.
    """

    def __init__(self, mount: Array, floor: float) -> None:
        """`mount` is 4×4, and `floor` is the floor's height in the base frame."""
        self._mount, self._floor, self._is_settled = mount, floor, False
        self._is_of_body = bool(mount[2, 2] > abs(mount[2, 1]))

    def is_of_body(self, sample: Array) -> bool:
        """`sample` holds some points of a cloud in the optical frame, with shape (3, count)."""
        if self._is_settled:
            return self._is_of_body
        points = sample[:, np.isfinite(sample).all(axis=0) & sample.any(axis=0)]
        if points.shape[1] >= _LEAST_POINTS:
            advantage = self._fit(self._mount.dot(OPTICAL_TO_BODY), points) - self._fit(self._mount, points)
            if abs(advantage) >= _DECISIVE:
                self._is_settled, self._is_of_body = True, advantage > 0
        return self._is_of_body

    def _fit(self, to_base: Array, points: Array) -> float:
        """Return the share of the points that are on the floor, less the share that are underground."""
        heights = to_base[2, :3].dot(points) + to_base[2, 3] - self._floor
        return float(np.mean(np.abs(heights) < _ON_THE_FLOOR) - np.mean(heights < -_UNDERGROUND))
