"""The world that the parameters name."""

import math
from pathlib import Path

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import InputError
from hcbf_ros.settings.parameters import MAX_OBSTACLES, Settings
from hcbf_ros.sim.tables import read_table
from hcbf_ros.sim.world import DiscWorld, World, clutter


def load_world(settings: Settings) -> World:
    path = Path(settings.sim_world).expanduser()
    if not settings.sim_world:
        return clutter(seed=3, gap=2 * (settings.reach + settings.margin) + 0.35)
    if path.suffix.lower() in (".yaml", ".yml"):
        from hcbf_ros.sim.grid import GridWorld  # scipy is slow to import

        class Map(GridWorld):
            def cast(self, origins: Array, directions: Array, reach: float) -> Array:
                beams = 720
                turn = self.ranges(complex(origins[len(origins) // 2]), float(np.angle(-directions[0])), beams, reach)
                return np.asarray(turn[np.rint(np.angle(directions / directions[0]) * beams / math.tau).astype(int)])

        return Map(path)
    discs = read_table(path, ("x", "y", "radius"), MAX_OBSTACLES)
    if (discs[:, 2] < 0).any():
        raise InputError(f"{path} has a negative radius")
    return DiscWorld(discs)
