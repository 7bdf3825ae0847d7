"""What the filter had been shown of a place before an event, and what its rig could have shown. This is costly."""

import cmath
import math
from collections.abc import Iterator

import numpy as np
from campaign_geometry import BOTTOM, TOP, Footprint, Hits, distances, post
from campaign_record import Record
from campaign_robots import Robot, stopping_time
from campaign_sensors import PlanarLidar, Sensor

from hcbf_ros.arrays import Array

CONFIRMING_MESSAGES = 3
PLACE_RADIUS = 0.04  # m from above; under the least margin, so keeping the margin from a return spares its place
LOWEST_RETURN = 0.06  # m; the default `min_height` and 1 cm for noise. A lower return counts as floor

_REACTION_TICKS = 2  # from a message's arrival until a stop is sent, at the latest
_CRAWL_STEP, _CRAWL_TURN = 0.02, math.radians(0.7)  # m and rad between casts; the turn is under the beams' spacing
_PROBE_RADIUS = 0.02  # m; of an imagined post that finds out whether the rig looked at a place at all


def _returns(robot: Robot, sensor: Sensor, pose: tuple[complex, float], hits: Hits, chosen: Array) -> Array:
    """Return the places of the chosen rays' hits, but for those that are as low as floor or higher than the robot."""
    rays = np.flatnonzero(chosen)
    places, heights = sensor.rays.points(*pose, rays, hits.ranges[rays])
    is_level = isinstance(sensor, PlanarLidar) and not sensor.mount.pitch
    return places if is_level else places[(heights >= LOWEST_RETURN) & (heights <= robot.height)]


def last_chance(robot: Robot, record: Record, index: int, place: complex) -> int:
    """Return the last tick at which a message would have let the base stop short of where it is at the tick `index`.

    Distances are those that its point at `place` travels. Returns -1 if there is no such tick.
    """
    settings, ticks = robot.settings, record.ticks
    lever = (place - ticks[index].position) * cmath.rect(1.0, -ticks[index].yaw)
    delay, way_left = math.ceil(settings.latency * settings.rate) + _REACTION_TICKS, 0.0
    for braking_from in range(index - 1, delay - 1, -1):
        velocity, turn = ticks[braking_from].twist
        speed = abs(velocity + 1j * turn * lever)
        if way_left >= speed * stopping_time(settings, velocity, turn) / 2:
            return braking_from - delay
        way_left += speed * settings.period
    return -1


def is_confirmed(robot: Robot, record: Record, parts: Array, place: complex, index: int, within: float) -> bool:
    """Return whether enough messages had truly shown a place while the base could still have stopped short of it.

    The returns must be from the solids with the indices `parts`, and lie `within` metres of the outline at `index`.
    """
    tick, footprint, count = record.ticks[index], Footprint(robot.settings), 0
    in_time = last_chance(robot, record, index, place)
    for arrival, (sensor, position, yaw, hits) in reversed(record.sightings):
        if arrival <= in_time:
            places = _returns(
                robot, sensor, (position, yaw), hits, (hits.solids >= parts[0]) & (hits.solids <= parts[-1])
            )
            places = places[np.abs(places - place) <= PLACE_RADIUS]
            if len(places):
                count += footprint.distance((places - tick.position) * cmath.rect(1.0, -tick.yaw)).min() <= within
            if count >= CONFIRMING_MESSAGES:
                return True
    return False


def nearest_showable(robot: Robot, record: Record, solids: Array, solid: int) -> float:
    """Return how near to the base's last outline the healthy rig gets a return from a solid, in metres.

    The rig crawls along the path that was driven, while people stand where they are at its end. The search ends at a
    return within the margin, since that would have held the base. Returns +Inf if there is no return at all.
    """
    last, footprint, nearest = record.ticks[-1], Footprint(robot.settings), math.inf

    def distance(places: Array) -> float:
        return float(footprint.distance((places - last.position) * cmath.rect(1.0, -last.yaw)).min(initial=np.inf))

    for sensor, pose in _crawl_near(robot, record, solids[solid]):
        # The solid alone first, since that is much quicker than with all that may hide it.
        unhidden = distance(_cast_at(robot, sensor, pose, solids[solid : solid + 1], 0))
        if unhidden <= robot.settings.margin or unhidden < nearest - _CRAWL_STEP:
            nearest = min(nearest, distance(_cast_at(robot, sensor, pose, solids, solid)))
        if nearest <= robot.settings.margin:
            break
    return nearest


def was_in_view(robot: Robot, record: Record, solids: Array, place: complex) -> bool:
    """Return whether the healthy rig would have shown a post as tall as the robot, had one stood at this place."""
    with_probe = np.vstack((solids, post(place, _PROBE_RADIUS, 0.0, robot.height)))
    return nearest_showable(robot, record, with_probe, len(solids)) < math.inf


def _cast_at(robot: Robot, sensor: Sensor, pose: tuple[complex, float], solids: Array, solid: int) -> Array:
    """Return the places of a healthy sensor's returns from one of the solids."""
    hits = sensor.rays.cast(solids, *pose)
    return _returns(robot, sensor, pose, hits, (hits.solids == solid) & sensor.in_range(hits.ranges))


def _crawl_near(robot: Robot, record: Record, solid: Array) -> Iterator[tuple[Sensor, tuple[complex, float]]]:
    """Yield each sensor at each pose of the crawl, unless the solid is clearly out of its reach."""
    sensors = [sensor for sensor in robot.sensors if sensor.rays.can_reach_heights(solid[BOTTOM], solid[TOP])]
    for pose in _crawl(record) if sensors else ():
        distance = distances(solid[None], pose[0])[0] - robot.settings.reach
        yield from ((sensor, pose) for sensor in sensors if distance <= sensor.rays.reach)


def _crawl(record: Record) -> Iterator[tuple[complex, float]]:
    """Yield poses close together along the path driven, from its end back to its start."""
    positions, yaws = np.array([tick.position for tick in record.ticks]), np.array([tick.yaw for tick in record.ticks])
    steps = np.maximum(np.abs(np.diff(positions)) / _CRAWL_STEP, np.abs(np.diff(yaws)) / _CRAWL_TURN)
    progress = np.append(0.0, steps.cumsum())
    samples = np.linspace(progress[-1], 0.0, math.ceil(progress[-1]) + 1)
    yield from zip(*(np.interp(samples, progress, values).tolist() for values in (positions, yaws)), strict=True)
