"""The settings that give up some protection, each with what the robot may then do."""

from collections.abc import Iterator

from hcbf_ros.settings.monitor import Zone
from hcbf_ros.settings.parameters import Settings, Source

_USUAL, _USUAL_SOURCE = Settings(), Source()


def waivers(settings: Settings) -> Iterator[str]:
    if settings.method != "safety_first":
        yield f"method is {settings.method}, which is here for comparison: a barrier may give way, or no input be found"
    if not settings.sampled_data and not settings.has("max_velocity") and not _on_the_road(settings):
        yield "sampled_data is false: a barrier may be crossed between two ticks"
    if settings.has("margin"):
        if not settings.margin:
            yield "margin is 0: the robot may touch, since noise and delay come out of the margin"
        if settings.obstacle_speed_error < _USUAL.obstacle_speed_error:
            yield (
                f"obstacle_speed_error is {settings.obstacle_speed_error:g} m/s: the robot may move into someone "
                "who changes their velocity by more"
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
        yield f"creep_speed is {settings.creep_speed:g} m/s: up to that speed the base drives into fixed obstacles"
    if settings.back_out_speed:
        yield f"back_out_speed is {settings.back_out_speed:g} m/s: inside its margin the base moves unasked"
    if settings.odom_stamp == "arrival":
        yield "odom_stamp is arrival: odometry that comes late is taken for fresh"
    if not settings.sources:
        return
    if not any(source.enabled for source in settings.sources.values()):
        yield "every source is disabled: only configured obstacles and markers are avoided"
    if settings.unseen_speed > _USUAL.unseen_speed:
        yield f"unseen_speed is {settings.unseen_speed:g} m/s: the base may hit what no source sees at that speed"
    if not settings.obstacle_memory:
        yield "obstacle_memory is false: an obstacle is forgotten when it enters a blind zone or leaves the view"
    if not settings.track_motion:
        yield "track_motion is false: people count as standing still, so the base may move into their way"


def _of_a_source(name: str, source: Source) -> Iterator[str]:
    if not source.enabled:
        yield f"{name}.enabled is false: what only this sensor sees is not avoided"
        return
    if not source.source_timeout:
        yield f"{name}.source_timeout is 0: the robot drives on when this sensor dies"
    if source.no_return == "clear":
        yield f"{name}.no_return is clear: a covered sensor, or a dark surface, reads as free space"
    if source.stamp == "arrival":
        yield f"{name}.stamp is arrival: data that comes late is taken for fresh"
    if source.masked_sectors:
        yield f"{name}.masked_sectors is set: this sensor's points in those directions are ignored"
    if source.ignored_area:
        yield f"{name}.ignored_area is set: an obstacle that comes into that area is not seen"
    if source.obstacle_min_range:
        yield f"{name}.obstacle_min_range is {source.obstacle_min_range:g} m: nothing nearer to this sensor is seen"
    if source.type == "pointcloud":
        if not source.field_of_view:
            yield f"{name}.field_of_view is 0: it counts as seeing all round, unless another source tells its view"
        if source.max_slope > _USUAL_SOURCE.max_slope:
            yield f"{name}.max_slope is {source.max_slope:g} rad: what rises less steeply than that is taken for floor"


def _of_a_zone(name: str, zone: Zone) -> Iterator[str]:
    if not zone.enabled:
        yield f"{name}.enabled is false: this zone does nothing"
        return
    if zone.is_subscribed:
        yield f"{name}.polygon_sub_topic is set: this zone does nothing until its shape has arrived"
    if (count := zone.trigger_consecutive_points) > 1:
        yield f"{name}.trigger_consecutive_points is {count}: this zone acts only after {count} commands in a row"
