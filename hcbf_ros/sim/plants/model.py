"""A plant that is exactly its filter's model."""

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.methods.model import Model
from hcbf_ros.sim.plants.plant import Plant


class ModelPlant(Plant):
    def __init__(self, model: Model, start: list[float]) -> None:
        super().__init__(model.settings, start)
        self.model = model

    def nominal(self) -> Array:
        return self.model.cruise(self.state)

    def brake(self) -> Array:
        return self.model.brake(self.state)

    def _move(self, u: Array | None, duration: float) -> None:
        limits = self.model.limits
        held = self.model.cruise(self.state) if u is None else np.clip(u, limits.lower, limits.upper)
        self.state = self._advanced(held, duration)

    def _advanced(self, u: Array, duration: float) -> Array:
        return self.model.advance(self.state, u, duration)
