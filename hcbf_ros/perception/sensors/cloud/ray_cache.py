"""The directions that a camera's points keep from one cloud to the next."""

from collections.abc import Sequence

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.perception.sensors.cloud.projection import Rays

_DENSE = 200  # batches, or about 50,000 points; a smaller cloud is cheap anyway
_SAME_MOUNT = 1e-6  # m or rad


class RayCache:
    """A cache of the ray and the pixel of each point of a dense cloud.

    It only saves time: each point is checked against its ray before that is used.
    """

    def __init__(self) -> None:
        self._rays: list[Rays] = []
        self._to_sensor = np.zeros((4, 4))  # for which they hold

    def for_each(self, batches: int, to_sensor: Array) -> Sequence[Rays | None]:
        """Return the cached rays of each batch.

        They are all None for a small cloud, and for one whose frame is not centred on its sensor.
        """
        if batches < _DENSE or np.abs(to_sensor[:3, 3]).max() > _SAME_MOUNT:
            return [None] * batches
        if np.abs(to_sensor - self._to_sensor).max() > _SAME_MOUNT:
            self._rays, self._to_sensor = [], to_sensor
        self._rays += [Rays() for _ in range(batches - len(self._rays))]
        return self._rays[:batches]
