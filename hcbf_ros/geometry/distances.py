"""Kernel: exact distances from the footprint to points, at rest and along stopping paths.

This is the example for all kernels; `docs/architecture.md` has the rules. Lengths are in metres, angles in radians.
Arrays of points are complex, `x + iy`, as everywhere in the package. The loops work on their x and y.
"""

import cython
import numpy as np
from cython.cimports.libc.math import cos, sin, sqrt

from hcbf_ros.arrays import Array

INFINITY = cython.declare(cython.double, float("inf"))
PI = cython.declare(cython.double, 3.141592653589793)
_ON_AN_EDGE = cython.declare(cython.double, 1e-12)  # m; a point that is no further outside an edge is on it
_ROUNDING = cython.declare(cython.double, 1e-7)  # m; a ray that starts no further outside an edge starts on it


@cython.final
@cython.cclass
class Shape:
    """A convex polygon with anticlockwise `corners`; or, with the origin as its one corner, a disc of `radius`.

    All points are in the base frame. Edge `i` runs from corner `i` to the next.
    """

    radius: float
    corners: cython.Py_ssize_t
    corner_x: cython.double[:]
    corner_y: cython.double[:]
    edge_length: cython.double[:]
    # The unit vector along each edge.
    tangent_x: cython.double[:]
    tangent_y: cython.double[:]
    # The box round the shape.
    rear: float
    front: float
    right: float
    left: float

    def __init__(self, corners: Array, radius: float) -> None:
        self.radius, self.corners = radius, len(corners)
        self.corner_x, self.corner_y = corners.real, corners.imag
        edges = np.roll(corners, -1) - corners
        tangents = edges / np.abs(edges) if len(corners) > 1 else edges
        self.edge_length, self.tangent_x, self.tangent_y = np.abs(edges), tangents.real, tangents.imag
        self.rear, self.front = corners.real.min() - radius, corners.real.max() + radius
        self.right, self.left = corners.imag.min() - radius, corners.imag.max() + radius

    def nearest(self, points: Array) -> tuple[Array, Array]:
        """Return each point's distance (negative inside), and the outward unit normal where the shape is nearest.

        `points` has shape (n,).
        """
        distances, normals = np.empty(len(points)), np.empty(len(points), dtype=complex)
        _nearest_of_all(self, points, distances, normals)
        return distances, normals


@cython.cfunc
@cython.nogil
def _nearest_of_all(
    shape: Shape, points: cython.doublecomplex[:], distances: cython.double[:], normals: cython.doublecomplex[:]
) -> cython.void:
    for i in range(len(points)):
        distance, normal_x, normal_y = separation(shape, points[i].real, points[i].imag)
        distances[i] = distance
        normals[i] = normal_x + 1j * normal_y


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)  # checking a tuple for an error takes the GIL. Its only indices are the shape's own
def separation(shape: Shape, x: float, y: float) -> tuple[cython.double, cython.double, cython.double]:
    """Return a point's distance (negative inside), and x and y of the outward unit normal where the
    shape is nearest.
    """
    if shape.corners == 1:
        from_centre = sqrt(x * x + y * y)
        if from_centre == 0:
            return -shape.radius, 1.0, 0.0
        return from_centre - shape.radius, x / from_centre, y / from_centre

    outside: cython.bint = False
    least_squared, nearest_along, nearest_inwards = INFINITY, 0.0, 0.0
    nearest: cython.Py_ssize_t = 0
    for edge in range(shape.corners):
        from_corner_x, from_corner_y = x - shape.corner_x[edge], y - shape.corner_y[edge]
        along = from_corner_x * shape.tangent_x[edge] + from_corner_y * shape.tangent_y[edge]
        inwards = from_corner_y * shape.tangent_x[edge] - from_corner_x * shape.tangent_y[edge]
        beyond_end = along - min(max(along, 0.0), shape.edge_length[edge])
        if inwards < -_ON_AN_EDGE:
            outside = True
            if beyond_end == 0:  # square outside this edge, so no other part of a convex shape is nearer
                return -inwards, shape.tangent_y[edge], -shape.tangent_x[edge]
        squared = beyond_end * beyond_end + inwards * inwards
        if squared < least_squared:
            least_squared, nearest, nearest_along, nearest_inwards = squared, edge, beyond_end, inwards

    distance, tangent_x, tangent_y = sqrt(least_squared), shape.tangent_x[nearest], shape.tangent_y[nearest]
    if not outside:
        return -distance, tangent_y, -tangent_x
    offset_x = nearest_along * tangent_x - nearest_inwards * tangent_y
    offset_y = nearest_along * tangent_y + nearest_inwards * tangent_x
    return distance, offset_x / distance, offset_y / distance


@cython.cfunc
@cython.nogil
def distance_to(shape: Shape, x: float, y: float) -> cython.double:
    return separation(shape, x, y)[0]


@cython.cfunc
@cython.nogil
def extent_along(shape: Shape, x: float, y: float) -> cython.double:
    """Return how far the shape extends from the origin along a unit vector."""
    furthest: float = -INFINITY
    for corner in range(shape.corners):
        furthest = max(furthest, shape.corner_x[corner] * x + shape.corner_y[corner] * y)
    return furthest + shape.radius


@cython.cfunc
@cython.nogil
def distance_to_chord(shape: Shape, from_x: float, from_y: float, to_x: float, to_y: float) -> cython.double:
    """Return the least distance of a point that moves along a chord.

    A chord and a convex shape are best separated along the normal at one of the chord's ends, or along the chord's
    own normal. So the largest of those three separations is the distance itself.
    """
    chord_x, chord_y = to_x - from_x, to_y - from_y
    distance, normal_x, normal_y = separation(shape, from_x, from_y)
    along_first_normal = distance + min(chord_x * normal_x + chord_y * normal_y, 0.0)
    distance, normal_x, normal_y = separation(shape, to_x, to_y)
    along_last_normal = distance - max(chord_x * normal_x + chord_y * normal_y, 0.0)
    length = sqrt(chord_x * chord_x + chord_y * chord_y)
    if length == 0:
        return distance

    # How far the corners lie to the left of the chord's line.
    leftmost, rightmost = -INFINITY, INFINITY
    for corner in range(shape.corners):
        to_the_left = (chord_x * (shape.corner_y[corner] - to_y) - chord_y * (shape.corner_x[corner] - to_x)) / length
        leftmost, rightmost = max(leftmost, to_the_left), min(rightmost, to_the_left)
    across = max(-leftmost, rightmost) - shape.radius
    return max(along_first_normal, along_last_normal, across)


@cython.cfunc
@cython.inline
@cython.nogil
def stays_beyond(shape: Shape, from_x: float, from_y: float, to_x: float, to_y: float, distance: float) -> cython.bint:
    """Return whether both ends of a chord lie at least `distance` beyond the same side of the shape's bounding box.

    This is a quick test that spares the exact distance.
    """
    return (
        min(from_x, to_x) >= shape.front + distance
        or max(from_x, to_x) <= shape.rear - distance
        or min(from_y, to_y) >= shape.left + distance
        or max(from_y, to_y) <= shape.right - distance
    )


@cython.cfunc
@cython.nogil
def exit_distance(shape: Shape, x: float, y: float, dx: float, dy: float) -> cython.double:
    """Return how far a ray along a unit vector runs before it leaves the shape; 0 if it starts outside a polygon."""
    if shape.corners == 1:
        along = x * dx + y * dy
        half_chord_squared = along * along + shape.radius * shape.radius - x * x - y * y
        return max(sqrt(half_chord_squared) - along, 0.0) if half_chord_squared > 0 else 0.0
    least: float = INFINITY
    for edge in range(shape.corners):
        from_corner_x, from_corner_y = x - shape.corner_x[edge], y - shape.corner_y[edge]
        inwards = from_corner_y * shape.tangent_x[edge] - from_corner_x * shape.tangent_y[edge]
        outward_rate = dx * shape.tangent_y[edge] - dy * shape.tangent_x[edge]
        if inwards < -_ROUNDING:
            return 0.0
        if outward_rate > _ON_AN_EDGE:
            least = min(least, inwards / outward_rate)
    return least if least < INFINITY else 0.0


@cython.final
@cython.cclass
class Sweep:
    """The footprint along a path for each ramp model. A *leg* joins one pose of a path to the next.

    A path begins with the measured pose. Its second is the *start*, at which the new command takes effect, so the leg
    between the two is committed already.
    """

    shape: Shape
    ramp_models: cython.Py_ssize_t
    poses: cython.Py_ssize_t  # in each path
    times: cython.double[:]  # s, shape (poses − 1,): from the start on
    # Shape (ramp_models·poses,): one path after the other, in the obstacles' frame. A heading is a unit vector.
    positions: cython.doublecomplex[::1]
    headings: cython.doublecomplex[::1]
    # The box round the corners at all those poses.
    low_x: float
    high_x: float
    low_y: float
    high_y: float

    def __init__(
        self,
        shape: Shape,
        origin: complex,
        yaw: float,
        measured: complex,
        measured_yaw: float,
        times: Array,
        positions: Array,
        yaws: Array,
    ) -> None:
        """Place the paths in the obstacles' frame, whose pose in the frame of the paths is `origin` and `yaw`.

        `positions` and `yaws` have shape (poses − 1, ramp_models), and run from the start on.
        """
        self.shape, self.times = shape, times
        self.poses, self.ramp_models = len(positions) + 1, positions.shape[1]
        self.positions = np.empty(self.ramp_models * self.poses, dtype=complex)
        self.headings = np.empty(self.ramp_models * self.poses, dtype=complex)
        _place(self, origin, yaw, measured, measured_yaw, positions, yaws)
        _find_box(self)


@cython.cfunc
@cython.nogil
def distance_along(
    sweep: Sweep, first: cython.Py_ssize_t, last: cython.Py_ssize_t, x: float, y: float, cap: float
) -> cython.double:
    """Return the least distance to a fixed point from the pose `first` to the pose `last`; or `cap`, if it is no less.

    The shape lies wholly behind the line `normal·p = support`, so a leg whose two ends are `least` beyond that line
    cannot be nearer. One line mostly serves for many legs.
    """
    from_x, from_y = in_base_frame(sweep.positions[first], sweep.headings[first], x, y)
    if last == first + 1:
        to_x, to_y = in_base_frame(sweep.positions[last], sweep.headings[last], x, y)
        if stays_beyond(sweep.shape, from_x, from_y, to_x, to_y, max(cap, 0.0)):
            return cap
    distance, normal_x, normal_y = separation(sweep.shape, from_x, from_y)
    support = normal_x * from_x + normal_y * from_y - distance
    least: float = min(cap, distance)
    for pose in range(first + 1, last + 1):
        to_x, to_y = in_base_frame(sweep.positions[pose], sweep.headings[pose], x, y)
        if normal_x * to_x + normal_y * to_y - support < least:
            distance, normal_x, normal_y = separation(sweep.shape, to_x, to_y)
            support = normal_x * to_x + normal_y * to_y - distance
            least = min(least, distance)
            if normal_x * from_x + normal_y * from_y - support < least:
                least = min(least, distance_to_chord(sweep.shape, from_x, from_y, to_x, to_y))
        from_x, from_y = to_x, to_y
    return least


@cython.cfunc
@cython.nogil
def distance_at(sweep: Sweep, pose: cython.Py_ssize_t, x: float, y: float) -> cython.double:
    """Return the distance from the footprint at one pose to a point."""
    ahead, left = in_base_frame(sweep.positions[pose], sweep.headings[pose], x, y)
    return distance_to(sweep.shape, ahead, left)


@cython.cfunc
@cython.nogil
def _place(
    sweep: Sweep,
    origin: cython.doublecomplex,
    frame_yaw: float,
    measured: cython.doublecomplex,
    measured_yaw: float,
    positions: cython.doublecomplex[:, :],
    yaws: cython.double[:, :],
) -> cython.void:
    """Fill in the poses, in the obstacles' frame."""
    frame_heading = cos(frame_yaw) + 1j * sin(frame_yaw)
    for ramp_model in range(sweep.ramp_models):
        position, yaw = measured, measured_yaw
        for pose in range(sweep.poses):
            if pose > 0:
                position, yaw = positions[pose - 1, ramp_model], yaws[pose - 1, ramp_model]
            turned = yaw - frame_yaw if sweep.shape.corners > 1 else 0.0  # a disc that turns sweeps nothing new
            ahead, left = in_base_frame(origin, frame_heading, position.real, position.imag)
            sweep.positions[ramp_model * sweep.poses + pose] = ahead + 1j * left
            sweep.headings[ramp_model * sweep.poses + pose] = cos(turned) + 1j * sin(turned)


@cython.cfunc
@cython.nogil
def _find_box(sweep: Sweep) -> cython.void:
    sweep.low_x, sweep.high_x, sweep.low_y, sweep.high_y = INFINITY, -INFINITY, INFINITY, -INFINITY
    for corner in range(sweep.shape.corners):
        on_base = sweep.shape.corner_x[corner] + 1j * sweep.shape.corner_y[corner]
        for pose in range(len(sweep.positions)):
            place = sweep.positions[pose] + sweep.headings[pose] * on_base
            sweep.low_x, sweep.high_x = min(sweep.low_x, place.real), max(sweep.high_x, place.real)
            sweep.low_y, sweep.high_y = min(sweep.low_y, place.imag), max(sweep.high_y, place.imag)


@cython.cfunc
@cython.inline
@cython.nogil
def is_far(sweep: Sweep, x: float, y: float, distance: float) -> cython.bint:
    """Return whether a point is further than `distance` from the bounding box of the whole sweep, as a quick test."""
    outside = max(sweep.low_x - x, x - sweep.high_x, sweep.low_y - y, y - sweep.high_y)
    return outside > sweep.shape.radius + distance


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def in_base_frame(
    position: cython.doublecomplex, heading: cython.doublecomplex, x: float, y: float
) -> tuple[cython.double, cython.double]:
    """Return how far ahead of a base a point lies, and how far to its left."""
    offset_x, offset_y = x - position.real, y - position.imag
    return offset_x * heading.real + offset_y * heading.imag, offset_y * heading.real - offset_x * heading.imag
