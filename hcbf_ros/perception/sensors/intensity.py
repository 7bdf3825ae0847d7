"""Weak returns, such as those of glare and dust, made invalid."""

import numpy as np

from hcbf_ros.errors import InputError
from hcbf_ros.perception.data import Cloud, Scan


def without_weak_returns(data: Scan | Cloud, min_intensity: float) -> Scan | Cloud:
    """Return the message with NaN for each return that is weaker than `min_intensity`.

    A beam that reports no echo, or an obstacle too near to measure, has no intensity to speak of and stays as it is.
    """
    if data.intensities is None:
        return data
    is_weak = data.intensities < min_intensity
    if isinstance(data, Cloud):
        return data._replace(points=np.where(is_weak, np.float32("nan"), data.points))
    if data.intensities.shape != data.ranges.shape:
        raise InputError(f"it has {data.intensities.size} intensities for {data.ranges.size} ranges")
    is_return = (data.ranges >= data.range_min) & (data.ranges <= data.range_max)
    return data._replace(ranges=np.where(is_weak & is_return, np.nan, data.ranges))
