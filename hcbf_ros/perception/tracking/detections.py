"""Detections of what may be moving in one source's messages: the clusters that have not long been where they are."""

import itertools
from collections import deque
from typing import NamedTuple

import numpy as np

from hcbf_ros.arrays import greatest
from hcbf_ros.geometry.plane import Points, Pose, heading
from hcbf_ros.perception.sensors.fan import Fan
from hcbf_ros.perception.sensors.returns import Returns
from hcbf_ros.perception.sensors.view import View
from hcbf_ros.perception.tracking.clustering import Contour
from hcbf_ros.perception.tracking.drift import DriftFreeFrame

MAX_DETECTIONS_PER_MESSAGE = 64
"""If a message has more detections than this, only the nearest are tracked."""

# s; the ages of the earlier views that are compared with. More would cost more, and tell the same.
_AGES = (0.9, 0.5, 0.25, 0.1)
_SETTLED_AGE = 0.7  # s; a walker's foot never stands for as long
_MOST_VIEWS = 200
_MOST_SAMPLES = 720  # one for each beam
_LEG = 0.25  # m; no leg is wider
_STRIDE = 0.65  # m; legs this near each other are one person's
_LEAST_RADIUS = 0.15  # m; one leg in sight stands for a body


class Detection(NamedTuple):
    """A cluster of returns, or a pair of legs, that may be moving. Positions are in the map."""

    places: Points
    """Samples of its outline, in the order of the beams."""
    centre: complex
    width: float
    beams: tuple[int, int]
    """The first and the last beam that hit it."""
    through: float
    """m of its width that are where an earlier view's beams went through, and returned from further off."""
    no_return: float
    """m of its width that are where an earlier view's beams had no return."""

    @property
    def radius(self) -> float:
        return max(greatest(np.abs(self.places - self.centre)), _LEAST_RADIUS)


class _Earlier(NamedTuple):
    stamp: float
    fan: Fan
    drift_free: Pose


class Detector:
    """Finds the detections in one source's messages, by comparing each message with a few earlier ones."""

    def __init__(self) -> None:
        self.drift_free = DriftFreeFrame()
        self._views: deque[_Earlier] = deque(maxlen=_MOST_VIEWS)
        self._contour = Contour(_MOST_SAMPLES)

    def find(self, view: View, returns: Returns, yaw: float) -> list[Detection]:
        """Return the detections in one message. `yaw` is the base's.

        In a message that is only a piece of the view, "no return" is not trusted: the place may belong to the next
        piece.
        """
        views, fan = self._views, view.fan
        while views and not 0 < view.stamp - views[0].stamp <= 2 * _AGES[0]:
            views.popleft()
        while len(views) > 1 and view.stamp - views[1].stamp >= _AGES[0]:
            views.popleft()
        self.drift_free.follow(views[-1].fan if views and not view.is_piece else None, fan, view.stamp, yaw)
        drift_free = self.drift_free.pose
        self._contour.trace(fan, returns)
        for earlier in views if view.is_piece else self._views_by_age(view.stamp):
            shift, turn = (
                earlier.drift_free.local(drift_free.position),
                heading(drift_free.yaw - earlier.drift_free.yaw),
            )
            self._contour.compare_with(earlier.fan, view.stamp - earlier.stamp, shift, turn, not view.is_piece)
        views.append(_Earlier(view.stamp, fan, drift_free))

        detections = [self._detection(*row) for row in self._contour.find_clusters(_SETTLED_AGE)]
        if len(detections) > MAX_DETECTIONS_PER_MESSAGE:
            detections.sort(key=lambda detection: abs(detection.centre - fan.origin()))
            detections = sorted(detections[:MAX_DETECTIONS_PER_MESSAGE], key=lambda detection: detection.beams)
        return _with_legs_paired(detections)

    def _detection(self, first: float, last: float, through: float, no_return: float) -> Detection:
        places, beams = self._contour.samples(int(first), int(last))
        return _detection_of(places, beams, through, no_return)

    def _views_by_age(self, stamp: float) -> list[_Earlier]:
        """Return the view that is nearest to each of `_AGES`, from the oldest on."""
        chosen: list[_Earlier] = []
        ages = [stamp - earlier.stamp for earlier in self._views]
        index = 0
        for age in _AGES if ages else ():
            while index + 1 < len(ages) and abs(ages[index + 1] - age) < abs(ages[index] - age):
                index += 1
            if not chosen or self._views[index] is not chosen[-1]:
                chosen.append(self._views[index])
        return chosen


def _detection_of(places: Points, beams: tuple[int, int], through: float, no_return: float) -> Detection:
    """Return a detection centred between its outermost returns, which lie on either side of a round object's centre."""
    first, last = places.item(0), places.item(-1)
    return Detection(places, (first + last) / 2, abs(last - first), beams, through, no_return)


def _with_legs_paired(detections: list[Detection]) -> list[Detection]:
    """Merge pairs of leg-sized detections into one for each person, the nearest two legs first."""
    if len(detections) < 2:
        return detections
    single = {index for index, detection in enumerate(detections) if detection.width <= _LEG}
    pairs = itertools.combinations(sorted(single), 2)
    paired = dict(enumerate(detections))
    for gap, one, other in sorted(
        (abs(detections[one].centre - detections[other].centre), one, other) for one, other in pairs
    ):
        if gap <= _STRIDE and one in single and other in single:
            first, second = detections[one], paired.pop(other)
            places, beams = np.concatenate((first.places, second.places)), (first.beams[0], second.beams[1])
            widths = first.through + second.through, first.no_return + second.no_return
            paired[one] = _detection_of(places, beams, *widths)
            single -= {one, other}
    return list(paired.values())
