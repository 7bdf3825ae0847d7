"""The plant for each kind of robot."""

from collections.abc import Callable

from hcbf_ros.settings.parameters import Settings
from hcbf_ros.sim.plants.acc import AccPlant
from hcbf_ros.sim.plants.agv import AgvPlant
from hcbf_ros.sim.plants.base import BasePlant
from hcbf_ros.sim.plants.car import CarPlant
from hcbf_ros.sim.plants.custom import CustomPlant
from hcbf_ros.sim.plants.plant import Plant

PLANTS: dict[str, Callable[..., Plant]] = {
    "agv": AgvPlant,
    "acc": AccPlant,
    "diff_drive": BasePlant,
    "omni": BasePlant,
    "ackermann": CarPlant,
    "custom": CustomPlant,
}


def build_plant(settings: Settings) -> Plant:
    plant = PLANTS[settings.model](settings)
    plant.check_start()
    return plant
