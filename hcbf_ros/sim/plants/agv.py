"""The AGV among its configured discs."""

from typing import Any

from hcbf_ros.geometry.obstacles import configured_obstacles
from hcbf_ros.robots.agv.model import Agv
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.sim import messages
from hcbf_ros.sim.plants.model import ModelPlant
from hcbf_ros.sim.world import DiscWorld, World


class AgvPlant(ModelPlant):
    state_names, input_names = ("x", "y", "vx", "vy"), ("ax", "ay")
    world: World

    def __init__(self, settings: Settings) -> None:
        super().__init__(Agv(settings), [0.0] * 4)
        self.world = DiscWorld(configured_obstacles(settings))
        self.goal = complex(*settings.goal) if settings.goal else None

    def messages(self, stamp: float) -> list[tuple[str, Any]]:
        x, y, vx, vy = self.state.tolist()
        return [("odom", messages.odometry(stamp, complex(x, y), 0.0, (vx, vy, 0.0), self.settings.base_frame))]

    def clearance(self) -> float:
        return self.world.clearance(complex(*self.state[:2]), 0.0, self.settings)
