"""What the rest of the package may ask of a kind of robot. Nothing outside `robots` asks for its name."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, TypeAlias

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.plane import Pose
from hcbf_ros.messages.ports import Port
from hcbf_ros.methods.interface import Controller, Scene
from hcbf_ros.methods.reckoning import Reckoning
from hcbf_ros.perception.data import Odometry, is_only_noise
from hcbf_ros.perception.feed import Feed, Reason
from hcbf_ros.perception.localization.tf_tree import Transforms
from hcbf_ros.perception.surroundings import Surroundings
from hcbf_ros.settings.parameters import Settings

AT_REST = 0.01
"""m/s or rad/s; slower than this counts as standing."""

Stop: TypeAlias = tuple[Array | Reason, bool]
"""The command, or why none is known to be safe; and whether there is still motion to brake."""


class Inputs(ABC):
    """The latest of all that a robot hears, but for the command. It outlives changes of parameters."""

    state_feed: Feed
    surroundings: Surroundings | None = None
    """The obstacles, for a robot that has any."""
    goal: Array | None = None

    @abstractmethod
    def receive(self, name: str, message: Any, now: float) -> None:
        """Take a message for one of the robot's `ports`."""

    @abstractmethod
    def feed(self, name: str) -> Feed | None:
        """The feed that is marked as faulty when that port's message cannot be read."""

    @abstractmethod
    def configure(self, robot: Any) -> None:
        """Follow a robot of the same kind that has new parameters."""

    @abstractmethod
    def drop(self) -> None:
        """Forget all that was received, but for the goal."""

    @abstractmethod
    def faults(self, now: float) -> list[Reason | None]:
        """Why the robot must stop. Called once in each tick, before `snapshot`."""

    @abstractmethod
    def snapshot(self, now: float) -> tuple[Array | None, Scene]:
        """The last good state, and the scene at its stamp."""

    @abstractmethod
    def name_of(self, barrier: int) -> str:
        """What a barrier of the last snapshot stands for."""

    def advice_on(self, barrier: int) -> tuple[Reason, ...]:
        """What a user can do about a barrier of the last snapshot that holds the robot, if it may not be real."""
        return ()

    def warnings(self) -> tuple[str, ...]:
        return ()

    def note_sent(self, command: Array | None, now: float) -> None:
        """What went to the robot, for inputs that watch how it follows."""
        return

    def findings(self) -> list[str]:
        """What all the inputs so far have shown of the robot, for the end of a replay."""
        return []

    @property
    def odometry(self) -> Odometry | None:
        """The last good odometry, for a robot that has it."""
        return None


class Robot(ABC):
    """One kind of robot with one set of parameters. Commands are arrays of the controller's input."""

    controller: Controller
    command_in: Port
    command_out: Port
    ports: dict[str, Port]
    """Every input but the command, by the name that `Guard.receive` takes."""
    step_arguments: tuple[str, ...] = ()
    """The optional arguments of `SafetyFilter.step` that it takes."""
    goal: Array | None = None
    """The configured goal."""
    answers_at_once = False
    """Whether a command is filtered as it arrives. If not, each input is held for a whole tick."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    @abstractmethod
    def make_inputs(self, topics: Mapping[str, str], transforms: Transforms) -> Inputs:
        """`topics` gives each port's topic as reasons should name it."""

    def take_over_from(self, earlier: "Robot") -> None:
        """Keep what must outlive a change of parameters, from the robot that had the earlier ones."""
        return

    @abstractmethod
    def read_command(self, message: Any) -> Array: ...

    @abstractmethod
    def write_command(self, message: Any, u: Array, odometry_frame: str) -> None:
        """Fill a message of either command port's type, but for its stamp."""

    @abstractmethod
    def stop(self, state: Array | None, stamp: float, scene: Scene, now: float, past: Reckoning) -> Stop:
        """The stop for the state measured at `stamp`. Never raises."""

    def last_stop(self, inputs: Inputs, now: float) -> Array | None:
        """What to leave the robot with when no more ticks will come. None if nothing is known to be safe."""
        return self.controller.stop(None, [], None)

    @abstractmethod
    def describe(self) -> list[tuple[str, str]]:
        """What the parameters imply, as labelled lines for `hcbf check`."""

    @abstractmethod
    def variants(self) -> dict[str, dict[str, Any]]:
        """The changes of parameters that `hcbf compare` puts side by side, by label."""

    def is_held(self, nominal: Array, command: Array, inputs: Inputs) -> bool:
        """Whether a barrier that limits the command keeps the robot from moving at all."""
        sample = inputs.odometry
        return sample is not None and max(map(abs, sample.twist)) < AT_REST

    def is_standing(self, inputs: Inputs) -> bool:
        """Whether odometry shows no more motion than its noise would."""
        return inputs.odometry is not None and is_only_noise(inputs.odometry.twist, self.settings.reach)

    def trace(self, pose: Pose, u: Array) -> list[complex]:
        """A line that pictures a command, in the odometry frame."""
        return []

    def stopping_paths(self) -> list[list[Pose]]:
        """The poses along each stop that the last command was checked for, for a robot that has such a check."""
        return []
