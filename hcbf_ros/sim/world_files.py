"""The world that the parameters name."""

from pathlib import Path

from hcbf_ros.errors import InputError
from hcbf_ros.settings.parameters import MAX_OBSTACLES, Settings
from hcbf_ros.sim.floor import Floor
from hcbf_ros.sim.space import Space
from hcbf_ros.sim.tables import read_table
from hcbf_ros.sim.world import DiscWorld, World, clutter


def load_world(settings: Settings) -> World:
    solids = {kind: getattr(settings, f"sim_{kind}") for kind in ("posts", "boxes", "capsules", "bushes")}
    if not (any(solids.values()) or settings.sim_ramps):
        return _flat_world(settings)
    floor = Floor(settings.sim_ramps, settings.sim_ramp_heading)
    flat = _flat_world(settings) if settings.sim_world else None
    return Space(floor, flat=flat, flat_height=settings.sim_world_height, **solids)


def _flat_world(settings: Settings) -> World:
    path = Path(settings.sim_world).expanduser()
    if not settings.sim_world:
        return clutter(seed=3, gap=2 * (settings.reach + settings.margin) + 0.35)
    if path.suffix.lower() in (".yaml", ".yml"):
        from hcbf_ros.sim.grid import GridWorld  # scipy is slow to import

        return GridWorld(path)
    discs = read_table(path, ("x", "y", "radius"), MAX_OBSTACLES)
    if (discs[:, 2] < 0).any():
        raise InputError(f"{path} has a negative radius")
    return DiscWorld(discs)
