"""Words for `hcbf check`: the top speed that a source's range and mount allow, by the gate's own formula."""

import math

from hcbf_ros.geometry.footprint import Footprint
from hcbf_ros.geometry.plane import dot, heading
from hcbf_ros.perception.localization.tf_tree import mount_matrix
from hcbf_ros.perception.sensors.reading import source_filter_of
from hcbf_ros.perception.sensors.scan.projection import range_within_band
from hcbf_ros.robots.base.safety.evidence import speed_for_range
from hcbf_ros.settings.parameters import Settings, Source

# A parameter file gives neither a sensor's range nor its rate, nor the height of a camera's view.
_LISTED_RANGES = 1.0, 2.0, 4.0, 8.0  # m
_RATE = 10.0  # Hz, as of most lidars. A faster source allows a little more
_VIEW_HEIGHT = 58.0  # degrees, as of common depth cameras
_UPRIGHT = 0.1  # the least upward part of the z axis in the mount of a camera's body


def describe_speed(source: Source, settings: Settings, footprint: Footprint, braking: float) -> str:
    """Return the speeds that several ranges allow in the direction that the source faces, and its mount's limit."""
    x, y, z, roll, pitch, yaw = source.mount or (0.0,) * 6
    axes = mount_matrix(x, y, z, roll, pitch, yaw)
    is_optical_frame = source.is_cloud and axes[2, 2] < _UPRIGHT and axes[2, 1] < 0
    ahead_x, ahead_y, slope = axes[:3, 2 if is_optical_frame else 0].tolist()
    facing = heading(math.atan2(ahead_y, ahead_x))
    lead = dot(facing, complex(x, y)) - footprint.support(facing)

    def speed_at(reach: float) -> float:
        return max(speed_for_range(settings, braking, reach + lead, 1 / _RATE), settings.unseen_speed)

    listed = ", ".join(f"{speed_at(reach):.2f} m/s at {reach:g} m" for reach in _LISTED_RANGES)
    text = f"{listed} of range, at {_RATE:g} Hz"
    top_ray, condition = math.asin(slope), ""
    if source.is_cloud:
        top_ray = min(top_ray + math.radians(_VIEW_HEIGHT / 2), 0.0)
        condition = f", if its view is {_VIEW_HEIGHT:g} degrees high"
    reach = math.cos(top_ray) * range_within_band(source_filter_of(source, footprint), z, math.sin(top_ray))
    if source.type != "range" and reach < math.inf:
        text += f". Its tilt limits it to {reach:.2f} m and {speed_at(reach):.2f} m/s{condition}"
        text += ". It may show a shelf or a table top too late for that speed" if top_ray < 0 else ""
    return text
