"""The settings that give up some protection, each with what the robot may then do."""

from collections.abc import Iterator

from hcbf_ros.settings.monitor import Zone
from hcbf_ros.settings.parameters import Settings, Source

_USUAL, _USUAL_SOURCE = Settings(), Source()


def waivers(settings: Settings) -> Iterator[str]:
    if settings.method != "safety_first":
        yield (
            f"method is {settings.method}, which is only for comparison: a barrier may be violated, or no input may "
            "be found"
        )
    if not settings.sampled_data and not settings.has("max_velocity") and not _on_the_road(settings):
        yield "sampled_data is false: a barrier may be crossed between two control cycles"
    if not settings.stop_topic and (settings.stop_timeout or settings.stop_latches):
        yield "stop_topic is empty: stop_timeout and stop_latches do nothing"
    if settings.has("margin"):
        if not settings.margin:
            yield "margin is 0: the robot may touch obstacles, because no room is left for noise and delay"
        if settings.obstacle_speed_error < _USUAL.obstacle_speed_error:
            yield (
                f"obstacle_speed_error is {settings.obstacle_speed_error:g} m/s: the robot may hit a person whose "
                "velocity changes by more than that"
            )
    if settings.has("max_velocity"):
        yield from _of_a_base(settings)
        for name, source in settings.sources.items():
            yield from _of_a_source(name, source)
        for name, zone in settings.zones.items():
            yield from _of_a_zone(name, zone)


def _on_the_road(settings: Settings) -> bool:
    return settings.has("barrier") and settings.barrier == "road"


def _of_a_base(settings: Settings) -> Iterator[str]:
    if settings.creep_speed:
        yield f"creep_speed is {settings.creep_speed:g} m/s: up to that speed the base drives into static obstacles"
    if settings.back_out_speed:
        yield (
            f"back_out_speed is {settings.back_out_speed:g} m/s: with an obstacle inside its margin, the base moves "
            "without being commanded to"
        )
    if settings.odom_stamp == "arrival":
        yield "odom_stamp is arrival: delayed odometry is treated as new"
    if not settings.sources:
        return
    if not any(source.enabled for source in settings.sources.values()):
        yield "every source is disabled: only configured obstacles and markers are avoided"
    if settings.unseen_speed > _USUAL.unseen_speed:
        yield (
            f"unseen_speed is {settings.unseen_speed:g} m/s: at that speed, the base may hit obstacles that no source "
            "sees"
        )
    if not settings.obstacle_memory:
        yield "obstacle_memory is false: an obstacle is forgotten when it enters a blind zone or leaves the view"
    if not settings.track_motion:
        yield "track_motion is false: people are treated as static obstacles, so the base may move into their path"


def _of_a_source(name: str, source: Source) -> Iterator[str]:
    if not source.enabled:
        yield f"{name}.enabled is false: obstacles that only this sensor sees are not avoided"
        return
    if not source.source_timeout:
        yield f"{name}.source_timeout is 0: the robot keeps driving when this sensor fails"
    if source.no_return == "clear":
        yield f"{name}.no_return is clear: a covered sensor, or a dark surface, reads as free space"
    if source.stamp == "arrival":
        yield f"{name}.stamp is arrival: delayed data is treated as new"
    if source.masked_sectors:
        yield f"{name}.masked_sectors is set: this sensor's points in those directions are ignored"
    if source.ignored_area:
        yield f"{name}.ignored_area is set: an obstacle that comes into that area is not seen"
    if source.obstacle_min_range:
        yield f"{name}.obstacle_min_range is {source.obstacle_min_range:g} m: nothing nearer to this sensor is seen"
    if source.min_intensity:
        yield f"{name}.min_intensity is {source.min_intensity:g}: a dark obstacle that returns less is not seen"
    if source.is_cloud:
        if not source.field_of_view and source.no_return == "clear":
            yield f"{name}.field_of_view is 0: with no_return clear, it is assumed to see 360 degrees"
        if source.max_slope > _USUAL_SOURCE.max_slope:
            yield f"{name}.max_slope is {source.max_slope:g} rad: any surface that is less steep is treated as floor"


def _of_a_zone(name: str, zone: Zone) -> Iterator[str]:
    if not zone.enabled:
        yield f"{name}.enabled is false: this zone does nothing"
        return
    if zone.is_subscribed:
        yield f"{name}.polygon_sub_topic is set: this zone does nothing until its shape has arrived"
    if (count := zone.trigger_consecutive_points) > 1:
        yield f"{name}.trigger_consecutive_points is {count}: this zone acts only after {count} commands in a row"
