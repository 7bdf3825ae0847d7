"""What the base has lifted goes with it, and is an obstacle again where it is put down."""

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.footprint import Footprint
from hcbf_ros.geometry.plane import Points, Pose
from hcbf_ros.perception.local_map.points import ObstaclePoints
from hcbf_ros.perception.sensors.reading import source_filter_of
from hcbf_ros.settings.parameters import Settings

_ON_THE_EDGE = 0.02  # m outside a footprint, at which noise may put the points of a leg that stands on its edge
_LOW_AND_HIGH = slice(1, 3)  # those two columns of the rows that `ObstaclePoints.take_out` gives


class Load:
    """The map's points that the parameters have since declared to be a part of the robot.

    That takes both a footprint that covers them and a source's `ignored_area`. Neither does alone: a footprint may grow
    over a person's foot, and a wall may come into an ignored area.
    """

    def __init__(self) -> None:
        self._places: Points = np.zeros(0, dtype=complex)
        """In the base frame."""
        self._details = np.zeros((0, 5))
        """As `ObstaclePoints.take_out` gives them."""

    def follow(self, points: ObstaclePoints, before: Settings, after: Settings, base: Pose, height: float) -> None:
        """Lift or put down what a change of parameters calls for. `base` and `height` place the base in the map."""
        stays = _is_load(self._places, after)
        points.add_confirmed(base.place(self._places[~stays]), _raised(self._details[~stays], height))
        slots, places = points.obstacle_places()
        local = base.local(places)
        is_lifted = _is_load(local, after) & ~_is_load(local, before)
        self._places = np.append(self._places[stays], local[is_lifted])
        self._details = np.vstack((self._details[stays], _raised(points.take_out(slots[is_lifted]), -height)))


def _is_load(places: Points, settings: Settings) -> Array:
    footprint, is_ignored = Footprint(settings), np.zeros(len(places), dtype=bool)
    for source in settings.sources.values():
        if source.ignored_area:
            is_ignored |= source_filter_of(source, footprint).ignores(places)
    return np.asarray(is_ignored & (footprint.nearest(places)[0] <= _ON_THE_EDGE))


def _raised(details: Array, height: float) -> Array:
    """Return the details, shape (points, 5), with their heights in the map raised by so many metres."""
    raised = details.copy()
    raised[:, _LOW_AND_HIGH] += height
    return raised
