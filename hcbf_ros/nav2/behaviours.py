"""The speeds that Nav2's other servers ask for, beside its controller."""

from typing import NamedTuple

from hcbf_ros.nav2.draft import Draft
from hcbf_ros.nav2.files import Nav2Files, Server
from hcbf_ros.settings.spec import Spec

_NUMBER = Spec(0.0, "", "double")
_SPIN = 1.0  # rad/s; the default max_rotational_vel
_BACK_UP_SPEED = 0.15  # m/s; in Nav2's own behaviour trees
_DOCKING = {"v_linear_max": 0.25, "v_angular_max": 0.75}  # its defaults, in m/s and rad/s

FORWARD, REVERSE, TURN = "forward", "reverse", "turn"
BACK_UP = "BackUp"


class Need(NamedTuple):
    motion: str
    speed: float
    """m/s or rad/s, positive."""
    user: str
    is_smoothed: bool
    """Whether it passes through the velocity smoother, and so through its limits."""


def needs(files: Nav2Files, draft: Draft) -> list[Need]:
    """Nav2 starts its behaviour server with or without a section for it."""
    server = files.server("behavior_server")
    if not server.has_section and files.server("recoveries_server").has_section:  # its name before Humble
        server = files.server("recoveries_server")
    found = []
    if _has_behaviour(server, "backup"):
        found.append(Need(REVERSE, _BACK_UP_SPEED, BACK_UP, True))
    if _has_behaviour(server, "spin") and draft["model"] != "ackermann":
        found.append(Need(TURN, _speed(server, "max_rotational_vel", _SPIN, draft), "Spin", True))
    if (docking := files.server("docking_server")).has_section:
        linear, angular = (_speed(docking, f"controller.{key}", default, draft) for key, default in _DOCKING.items())
        speeds = {FORWARD: linear, REVERSE: linear, TURN: angular}
        found += [Need(motion, speed, "the docking server", False) for motion, speed in speeds.items()]
        draft.to_check.append(
            "To dock, the robot must touch, and margin prevents that. Set creep_speed, or switch the filter off for "
            "the final approach."
        )
    return found


def _has_behaviour(server: Server, word: str) -> bool:
    names = server.names("behavior_plugins") or server.names("recovery_plugins")
    return not names or any(word in server.keyword(f"{name}.plugin", name).replace("_", "") for name in names)


def _speed(server: Server, name: str, default: float, draft: Draft) -> float:
    found = server.find(name)
    return abs(draft.read(found, _NUMBER, "max_velocity")) if found else default
