"""A user's own system. Its data moves at its `data_rate`, and no disturbance acts."""

from typing import Any

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.robots.custom.robot import DATA, STATE, CustomRobot
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.sim import messages
from hcbf_ros.sim.plants.model import ModelPlant


class CustomPlant(ModelPlant):
    """Its state, and so `sim_start`, is the system's state followed by its data."""

    def __init__(self, settings: Settings) -> None:
        model = CustomRobot(settings).model
        self._layout = layout = model.layout
        super().__init__(model, [0.0] * (layout.states + layout.data))
        self.state_names = (*_numbered("x", layout.states), *_numbered("d", layout.data))
        self.input_names = _numbered("u", len(model.limits.lower))
        self._epoch = 0.0  # the stamps' clock at the plant's time 0

    def messages(self, stamp: float) -> list[tuple[str, Any]]:
        self._epoch = stamp - self.time
        state, data = np.split(self.state, [self._layout.states])
        return [(name, messages.numbers(part)) for name, part in ((STATE, state), (DATA, data)) if part.size]

    def _advanced(self, u: Array, duration: float) -> Array:
        full = np.append(self.state, [self._epoch + self.time] * self._layout.timed)
        return self.model.advance(full, u, duration)[: len(self.state)]


def _numbered(letter: str, count: int) -> tuple[str, ...]:
    return tuple(f"{letter}{index}" for index in range(count))
