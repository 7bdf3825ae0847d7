"""Which simulated sensor feeds which of `observation_sources`."""

from hcbf_ros.errors import InputError
from hcbf_ros.settings.parameters import Settings


def has_clouds(settings: Settings) -> bool:
    return bool(settings.sim_camera_sources or settings.sim_lidar3d_sources)


def scan_sources(settings: Settings) -> list[str]:
    """Those that the planar lidar feeds."""
    return [name for name, source in settings.sources.items() if source.type == "scan" or not has_clouds(settings)]


def check_sources(settings: Settings) -> None:
    """Once a file names a cloud's sensor its own sources are simulated, so each needs a sensor of its type."""
    if not has_clouds(settings):
        return
    for listing in ("sim_camera_sources", "sim_lidar3d_sources"):
        for name in getattr(settings, listing):
            if name not in settings.sources:
                raise InputError(f"{listing} has '{name}', which is not in observation_sources")
            if settings.sources[name].type != "pointcloud":
                raise InputError(f"{listing} has '{name}', so {name}.type must be pointcloud")
    fed = [*settings.sim_camera_sources, *settings.sim_lidar3d_sources]
    for name, source in settings.sources.items():
        if source.type == "pointcloud" and (fed.count(name) > 1 or (source.enabled and name not in fed)):
            raise InputError(f"list the cloud '{name}' once, in sim_camera_sources or in sim_lidar3d_sources")
        if source.type in ("range", "depth", "bumper") and source.enabled:
            raise InputError(f"the simulator has no sensor of type {source.type}: set {name}.enabled to false")


def can_feed_live(settings: Settings) -> bool:
    """On real topics the filter keeps its own sources, so they must describe what the simulator sends."""
    return has_clouds(settings) or all(
        source.type == "scan" and (not source.mount or settings.sim_scan_height) for source in settings.sources.values()
    )


def check_live_sources(settings: Settings) -> None:
    if not can_feed_live(settings):
        raise InputError(
            "the simulator has one lidar, placed by sim_scan_mount: leave out clouds and mounts, "
            "or list each cloud in sim_camera_sources or sim_lidar3d_sources"
        )


def check_without_tf(settings: Settings) -> None:
    """Where tf2_msgs is not installed, a source's own `mount` must tell the filter where its sensor is."""
    told: dict[str, str] = {}
    if any(settings.sim_scan_mount) or settings.sim_scan_height:
        parameter = "sim_scan_mount" if any(settings.sim_scan_mount) else "sim_scan_height"
        told |= dict.fromkeys(scan_sources(settings), parameter)
    if settings.sim_cloud_frame == "sensor":
        told |= dict.fromkeys(settings.sim_camera_sources, "sim_camera_mount")
        told |= dict.fromkeys(settings.sim_lidar3d_sources, "sim_lidar3d_mount")
    for name, parameter in told.items():
        if settings.sources[name].enabled and not settings.sources[name].mount:
            instead = f"; or set {name}.mount" if has_clouds(settings) or settings.sim_scan_height else ""
            raise InputError(f"{parameter} is published on TF, which needs tf2_msgs{instead}")
    if settings.sim_odom_pose == "tilt_on_tf":
        raise InputError("sim_odom_pose is tilt_on_tf, which needs tf2_msgs")
