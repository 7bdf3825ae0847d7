"""A MarkerArray to solids and deletions."""

import math
from typing import Any

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import InputError
from hcbf_ros.messages.inbound import frame_of, seconds
from hcbf_ros.perception.data import Deletion, Solid
from hcbf_ros.perception.localization.tf_tree import rigid_matrix
from hcbf_ros.settings.parameters import MAX_MARKERS

_DELETE, _DELETE_ALL = 2, 3  # any other action adds, as the deprecated 1 does
_CUBE, _SPHERE, _CYLINDER, _CUBE_LIST, _SPHERE_LIST, _POINTS, _TRIANGLE_LIST = 1, 2, 3, 6, 7, 8, 11
_MESH = 10
_DRAWINGS = {0, 4, 5, 9, 12}  # arrows, lines and text, which have no volume
_SINGLES = {_CUBE: "box", _SPHERE: "ellipsoid", _CYLINDER: "cylinder"}
_LISTS = {_CUBE_LIST: "box", _SPHERE_LIST: "ellipsoid", _POINTS: "box"}


def read_markers(message: Any) -> tuple[list[Solid | Deletion], str]:
    """The changes in their order, and a warning if any marker is ignored."""
    if len(message.markers) > 2 * MAX_MARKERS:  # more than could delete every track and add as many
        raise InputError(f"there are more markers than the limit of {MAX_MARKERS}")
    changes: list[Solid | Deletion] = []
    of_solids = of_drawings = ""
    for marker in message.markers:
        name = f"{marker.ns}/{marker.id}"
        if marker.action == _DELETE_ALL:
            changes.append(Deletion("", marker.ns))
        elif marker.action == _DELETE:
            changes.append(Deletion(name, marker.ns))
        elif marker.type in (*_SINGLES, *_LISTS, _TRIANGLE_LIST):
            changes.append(_solid(name, marker))
        else:
            changes.append(Deletion(name, marker.ns))  # it replaces whatever had its name
            if marker.type in _DRAWINGS:
                of_drawings = "obstacles: arrows, lines and text have no volume, and are ignored"
            else:
                kind = "a mesh" if marker.type == _MESH else f"of type {marker.type}"
                of_solids = of_solids or (
                    f"obstacles: marker {name} is {kind}, whose size cannot be read, so it is ignored and NOT AVOIDED. "
                    "Send cubes, spheres, cylinders or lists of them"
                )
    return changes, of_solids or of_drawings


def _solid(name: str, marker: Any) -> Solid:
    pose = _pose_matrix(marker.pose)
    scale = np.array([marker.scale.x, marker.scale.y, marker.scale.z], dtype=float)
    centres, half_axes, sizes = np.zeros((3, 1)), np.diag(scale / 2), np.ones(1)
    shape, problem = _SINGLES.get(marker.type) or _LISTS.get(marker.type, "ellipsoid"), ""
    if marker.type in _LISTS:
        centres = _points(marker)
    elif marker.type == _TRIANGLE_LIST and len(marker.points) % 3 == 0:
        corners = (_points(marker) * scale[:, None]).reshape(3, -1, 3)  # axis, triangle, corner
        centres, half_axes = corners.mean(axis=2), np.eye(3)
        sizes = np.linalg.norm(corners - centres[..., None], axis=0).max(axis=1, initial=0.0)
    elif marker.type == _TRIANGLE_LIST:
        problem = f"its {len(marker.points)} points are not a whole number of triangles"
    with np.errstate(all="ignore"):  # what is not finite is refused once it is placed
        centres, half_axes = pose[:3, :3].dot(centres) + pose[:3, 3:], pose[:3, :3].dot(half_axes)
    return Solid(
        *(name, marker.ns, seconds(marker.header.stamp), frame_of(marker), shape, centres, half_axes, sizes),
        is_list=marker.type not in _SINGLES,
        lifetime=seconds(marker.lifetime),
        frame_locked=bool(getattr(marker, "frame_locked", False)),
        problem=problem,
    )


def _pose_matrix(pose: Any) -> Array:
    """A quaternion of zeros is one that was never set, and means no rotation."""
    at, q = pose.position, getattr(pose, "orientation", None)
    quaternion = (0.0, 0.0, 0.0, 1.0) if q is None or not math.hypot(q.x, q.y, q.z, q.w) else (q.x, q.y, q.z, q.w)
    with np.errstate(all="ignore"):
        return rigid_matrix((at.x, at.y, at.z), quaternion)


def _points(marker: Any) -> Array:
    """Shape (3, count)."""
    if len(marker.points) > 3 * MAX_MARKERS:
        raise InputError(f"marker {marker.ns}/{marker.id} has more points than the limit of {MAX_MARKERS}")
    return np.array([(point.x, point.y, point.z) for point in marker.points], dtype=float).reshape(-1, 3).T
