"""Kernel: the common form of all range data. Seen from above, a message is a fan of beams in the map's frame."""

import cython
import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.distances import INFINITY, PI

UNKNOWN = cython.declare(cython.double, float("nan"))

# m; a thing whose width is not known is taken to be this wide, as a chair's leg is. A thinner one can be lost.
THINNEST = cython.declare(cython.double, 0.02)
# m; two ranges that differ by no more than this, and by no more than so many σ of noise on top, are of one surface.
_SAME_DEPTH = cython.declare(cython.double, 0.02)
_SAME_DEPTH_SIGMAS = cython.declare(cython.double, 3.0)
WIDEST_BEAM = cython.declare(cython.double, 0.35)  # rad; a beam speaks for no direction that is over 10° from it
# rad; a run of beams that show nothing, up to 5° wide, is taken for dropouts rather than for a covered sector.
WIDEST_GAP = cython.declare(cython.double, 0.0873)
_LEAST_STEP = cython.declare(cython.double, 1e-9)  # rad; the least `step`, which must not be 0 because it is a divisor

# For `bearing`, in single precision. A plain number would turn the arithmetic into double precision.
QUARTER_TURN = cython.declare(cython.float, 1.5707963267948966)
HALF_TURN = cython.declare(cython.float, 3.141592653589793)
_TINY = cython.declare(cython.float, 1e-30)  # m; so that the origin has a bearing too
_T1 = cython.declare(cython.float, 0.9998660)  # the coefficients of t, t³ and so on
_T3 = cython.declare(cython.float, -0.3302995)
_T5 = cython.declare(cython.float, 0.1801410)
_T7 = cython.declare(cython.float, -0.0851330)
_T9 = cython.declare(cython.float, 0.0208351)


@cython.final
@cython.cclass
class Fan:
    """Beams in the order of their angles. Arrays have shape (beams,), and lengths are level ones, in metres."""

    beams = cython.declare(cython.Py_ssize_t, visibility="readonly")
    step: float  # rad from one beam to the next
    spacing: float  # rad from one measurement to the next. A sparse cloud leaves beams in between empty
    closed: cython.bint  # the last beam is next to the first
    handed: float  # 1 if the beams run anticlockwise, as seen from above; else −1

    # Where each beam starts, and its unit direction. In a sweep, each has the pose of its own instant.
    x: cython.double[::1]
    y: cython.double[::1]
    dx: cython.double[::1]
    dy: cython.double[::1]
    z: float  # where they all start
    rise: cython.double[::1]  # m of height for each m of length
    length: cython.double[::1]  # to the nearest obstacle; +Inf where the beam had no return, NaN where nothing is known
    observed_range: cython.double[::1]  # how far along it space was seen
    # The evidence for speed, which is stricter: only the part of a beam that could have met a low obstacle counts.
    free_range: cython.double[::1]  # how far along it space was seen to be empty
    view_range: cython.double[::1]  # how far that would be with nothing in the way; 0 if the beam shows nothing
    bearing: cython.double[::1]  # rad; its direction in the base frame
    ends_on_robot: cython.uchar[::1]  # it met what the parameters declare to be a part of the robot
    trusts_no_return: cython.uchar[::1]  # whether "no return" on this beam means that nothing is there

    blind = cython.declare(cython.double, visibility="public")  # nothing nearer than this returns
    # Nothing further off returns. 0 for a sensor that can never show a place empty.
    reach = cython.declare(cython.double, visibility="public")
    plane: float  # the height of a level scan in the base frame; NaN for all else
    noise: float  # σ of a length
    tolerance: float  # within which two lengths are of one surface, near the sensor
    noise_growth = cython.declare(cython.double, visibility="public")  # 1/m; σ gains this times a length's square

    # The rows of the matrix that takes an offset from the middle beam's start to the sensor's own plane, where that
    # beam runs along x.
    along_x: float
    along_y: float
    aside_x: float
    aside_y: float

    def __init__(self, beams: int, step: float, blind: float, reach: float) -> None:
        self.beams, self.blind, self.reach = beams, blind, reach
        self.step = self.spacing = max(abs(step), _LEAST_STEP)
        self.closed, self.handed, self.plane = abs(step) * (beams + 0.5) >= 2 * PI, 1.0, UNKNOWN
        self.noise, self.tolerance, self.noise_growth = 0.0, _SAME_DEPTH, 0.0
        numbers: cython.double[:, ::1] = np.zeros((10, beams))
        self.x, self.y, self.dx, self.dy = numbers[0], numbers[1], numbers[2], numbers[3]
        self.rise, self.length, self.observed_range = numbers[4], numbers[5], numbers[6]
        self.free_range, self.view_range, self.bearing = numbers[7], numbers[8], numbers[9]
        self.trusts_no_return, self.ends_on_robot = np.zeros((2, beams), dtype=np.uint8)

    def set_noise(self, noise: float) -> None:
        self.noise, self.tolerance = noise, _SAME_DEPTH + _SAME_DEPTH_SIGMAS * noise

    def bridge_gaps(self) -> None:
        """Let each narrow run of beams that show nothing vouch for as much as the lesser of its two neighbours.

        A run may be `WIDEST_GAP` wide; or `WIDEST_BEAM`, as far as it is the shadow of the robot's own mast or post.
        """
        _bridge_gaps(self)

    def origin(self) -> complex:
        return complex(self.x[self.beams // 2], self.y[self.beams // 2])

    def returning(self) -> Array:
        return np.asarray(self.length) < np.inf

    def ends(self) -> Array:
        """Return where each beam that returned ends, shape (returns,)."""
        lengths = np.asarray(self.length)
        hit = lengths < np.inf
        starts, directions = (
            np.asarray(self.x) + 1j * np.asarray(self.y),
            np.asarray(self.dx) + 1j * np.asarray(self.dy),
        )
        return np.asarray(starts[hit] + lengths[hit] * directions[hit])


@cython.cfunc
@cython.inline
@cython.nogil
@cython.cdivision(True)  # its divisor is never zero
@cython.exceptval(check=False)  # it has no index. With no check and no branch, a loop over it can be vectorised
def bearing(x: cython.float, y: cython.float) -> cython.float:
    """Return `atan2(y, x)` to 2e-5 rad, by Hastings' polynomial for the arc tangent within ±1. Single precision is
    enough for that, and lets the processor do four at a time.
    """
    along: cython.float = abs(x)
    across: cython.float = abs(y)
    t: cython.float = min(along, across) / (max(along, across) + _TINY)
    squared: cython.float = t * t
    angle: cython.float = t * (_T1 + squared * (_T3 + squared * (_T5 + squared * (_T7 + squared * _T9))))
    angle = QUARTER_TURN - angle if across > along else angle
    angle = HALF_TURN - angle if x < 0 else angle
    return -angle if y < 0 else angle


@cython.cfunc
@cython.inline
@cython.nogil
def index_below(value: float, count: cython.Py_ssize_t) -> cython.Py_ssize_t:
    """Return the whole part of a value, brought within 0 to `count − 1`. NaN gives 0."""
    if not value > 0:
        return 0
    return cython.cast(cython.Py_ssize_t, value) if value < count else count - 1


@cython.cfunc
@cython.inline
@cython.nogil
def tolerance_at(fan: Fan, length: float) -> cython.double:
    """Return by how much two lengths of about this size may differ, and be of one surface."""
    return fan.tolerance + _SAME_DEPTH_SIGMAS * fan.noise_growth * length * length


@cython.cfunc
@cython.inline
@cython.nogil
def neighbour(fan: Fan, beam: cython.Py_ssize_t, offset: cython.Py_ssize_t) -> cython.Py_ssize_t:
    """Return the beam that is `offset` further on; or `fan.beams`, where that is beyond the edge of the view."""
    other = beam + offset
    if 0 <= other < fan.beams:
        return other
    return other % fan.beams if fan.closed else fan.beams


@cython.cfunc
@cython.nogil
def _bridge_gaps(fan: Fan) -> cython.void:
    widest = index_below(WIDEST_BEAM / fan.step, fan.beams)
    for beam in range(fan.beams):
        unexplained = 0.0  # rad of the run that follows this beam
        for width in range(widest + 1 if fan.view_range[beam] > 0 else 0):
            beyond = neighbour(fan, beam, width + 1)
            if beyond == fan.beams or unexplained > WIDEST_GAP:
                break
            if fan.view_range[beyond] > 0:
                for offset in range(1, width + 1):
                    inside = neighbour(fan, beam, offset)
                    fan.free_range[inside] = min(fan.free_range[beam], fan.free_range[beyond])
                    fan.view_range[inside] = min(fan.view_range[beam], fan.view_range[beyond])
                break
            unexplained += 0.0 if fan.ends_on_robot[beyond] else fan.step


@cython.cfunc
@cython.inline
@cython.nogil
def ahead(fan: Fan, beam: cython.Py_ssize_t, x: float, y: float) -> cython.double:
    """Return how far along a beam a place lies."""
    return (x - fan.x[beam]) * fan.dx[beam] + (y - fan.y[beam]) * fan.dy[beam]


@cython.cfunc
@cython.inline
@cython.nogil
def aside(fan: Fan, beam: cython.Py_ssize_t, x: float, y: float) -> cython.double:
    """Return how far to the side of a beam a place lies: positive towards the next beam."""
    return fan.handed * ((y - fan.y[beam]) * fan.dx[beam] - (x - fan.x[beam]) * fan.dy[beam])


@cython.cfunc
@cython.nogil
def nearest_beam(fan: Fan, x: float, y: float) -> cython.Py_ssize_t:
    """Return the beam that passes nearest to a place; or `fan.beams`, if the place is out of view.

    The angle about the middle beam's start gives a first guess. In a sweep the other beams start elsewhere, so the
    search then walks on for as long as the next beam passes nearer.
    """
    middle = fan.beams // 2
    offset_x, offset_y = x - fan.x[middle], y - fan.y[middle]
    angle = bearing(fan.along_x * offset_x + fan.along_y * offset_y, fan.aside_x * offset_x + fan.aside_y * offset_y)
    beam = index_below(middle + angle / fan.step + 0.5, fan.beams)
    offset = aside(fan, beam, x, y)
    way = 1 if offset > 0 else -1
    for _ in range(fan.beams // 4):
        other = neighbour(fan, beam, way)
        if other == fan.beams or not abs(aside(fan, other, x, y)) < abs(offset):
            break
        beam, offset = other, aside(fan, other, x, y)
    distance = ahead(fan, beam, x, y)
    beyond_the_edge: cython.bint = neighbour(fan, beam, way) == fan.beams and abs(offset) > distance * fan.step / 2
    return fan.beams if beyond_the_edge or not 0 < distance < INFINITY else beam


@cython.cfunc
@cython.inline
@cython.nogil
def cell_of(value: float) -> cython.Py_ssize_t:
    """Return the whole number at or below a value.

    One that is NaN or absurdly large gives a number that is in no grid.
    """
    if not abs(value) < 1e9:
        return -(1 << 30)
    whole = cython.cast(cython.Py_ssize_t, value)
    return whole - 1 if whole > value else whole
