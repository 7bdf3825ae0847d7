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
        if source.type == "range" and source.enabled:
            raise InputError(f"the simulator has no sensor of type range: set {name}.enabled to false")
