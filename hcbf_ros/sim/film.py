"""The frames of an animation: a run with the filter, and the same run without."""

from typing import NamedTuple

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import InputError
from hcbf_ros.runtime.decision import Decision
from hcbf_ros.runtime.guard import Guard
from hcbf_ros.runtime.picture import Picture, outline_of, picture_of
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.sim.loop import is_over
from hcbf_ros.sim.plants.kinds import build_plant
from hcbf_ros.sim.plants.plant import Plant

FRAME_TIME = 0.1  # s of the run between two frames
_MOST_FRAMES = 400  # a longer run is shown faster


class Frame(NamedTuple):
    time: float
    position: complex
    picture: Picture
    movers: Array
    """Rows `x, y, radius`."""
    caption: str


class Film:
    """Hand `record` to `simulate` as its watcher."""

    def __init__(self, settings: Settings) -> None:
        self.plant = build_plant(settings)
        if self.plant.world is None:
            raise InputError(f"--animate draws robots that move in a plane, but the model is {settings.model}")
        self.filtered: list[Frame] = []
        self._stride = max(round(FRAME_TIME * settings.rate), 1)
        self._ticks = 0

    def record(self, plant: Plant, guard: Guard, decision: Decision) -> None:
        touching = plant.clearance_with_people() <= 0
        if touching or self._ticks % self._stride == 0:
            caption = "contact" if touching else f"{decision.state}: {decision.reasons[0].cause}"
            self.filtered.append(_frame(plant, picture_of(guard, decision, plant.pose), caption))
        self._ticks += 1
        if len(self.filtered) > _MOST_FRAMES:
            self.filtered, self._stride = self.filtered[::2], 2 * self._stride

    def unfiltered(self) -> list[Frame]:
        """The planner's commands go straight to the robot. It ends at the first contact, with a person too."""
        plant, frames, nothing = self.plant, [], np.zeros(0, dtype=complex)
        for tick in range(self._ticks):
            plant.advance_to(tick * plant.settings.period)
            touching = plant.clearance_with_people() <= 0
            if touching or is_over(plant) or tick % self._stride == 0:
                outline = outline_of(plant.settings, plant.pose)
                frames.append(_frame(plant, Picture(outline, nothing, nothing), "contact" if touching else ""))
            if touching or is_over(plant):
                break
            plant.command(plant.nominal())
        return frames


def _frame(plant: Plant, picture: Picture, caption: str) -> Frame:
    return Frame(plant.time, plant.pose.position, picture, plant.moving_things(), caption)
