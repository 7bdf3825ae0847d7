"""Where a bag's sensors are taken to sit."""

import math

import numpy as np

from hcbf_ros.perception.localization.tf_tree import mount_matrix
from hcbf_ros.runtime.guard import Guard
from hcbf_ros.settings.names import input_of

_OPTICAL = mount_matrix(0, 0, 0, -math.pi / 2, 0, -math.pi / 2)  # z forward and x to the right, by REP 103


def settle_mount(guard: Guard, name: str, frame: str, stamp: float, odometry_child: str) -> tuple[bool, str]:
    """Tell the guard what to assume where the bag's TF does not reach `base_frame`.

    Returns whether the mount is a guess, and a note on it.
    """
    settings, topic, transforms = guard.settings, guard.topics[input_of(name)], guard.transforms
    odometry = guard.inputs.odometry
    if settings.sources[name].type == "pointcloud" and odometry is not None and frame == odometry.frame:
        return False, f"{topic} is in the odometry frame, and is placed by the robot's pose"
    if settings.sources[name].mount:
        return False, f"{topic} is placed by {name}.mount"
    key = settings.base_frame, frame
    transforms.assumed.pop(key, None)
    for base in (settings.base_frame, odometry_child):
        if (mount := transforms.lookup(base, frame, stamp, settings.source_timeout)) is not None:
            transforms.assumed[key] = mount
            origin = "the bag's TF" if frame != base else "its frame"
            return False, f"{topic} is at {mount[:3, 3].round(3).tolist()} m in {base}, by {origin}"
    transforms.assumed[key] = _OPTICAL if "optical" in frame else np.eye(4)
    return True, (
        f"the bag has no TF for '{frame}', so {topic} is assumed to be at the origin of the base frame, facing "
        f"forward. To change that: -p {name}.mount:=[x,y,z,roll,pitch,yaw]"
    )
