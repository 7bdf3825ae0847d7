"""A user's own system."""

from typing import Any

from hcbf_ros.robots.custom.robot import STATE, CustomRobot
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.sim import messages
from hcbf_ros.sim.plants.model import ModelPlant


class CustomPlant(ModelPlant):
    def __init__(self, settings: Settings) -> None:
        model = CustomRobot(settings).model
        super().__init__(model, [0.0] * model.states)
        self.state_names = tuple(f"x{index}" for index in range(model.states))
        self.input_names = tuple(f"u{index}" for index in range(len(model.limits.lower)))

    def messages(self, stamp: float) -> list[tuple[str, Any]]:
        return [(STATE, messages.numbers(self.state))]
