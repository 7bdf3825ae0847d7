"""Speeds and accelerations: the velocity smoother's, which every command passes, or else the controller's."""

import math

from hcbf_ros.errors import InputError
from hcbf_ros.nav2.body import controller_prefixes
from hcbf_ros.nav2.draft import Draft
from hcbf_ros.nav2.files import Found, Nav2Files
from hcbf_ros.settings.spec import Spec

_NUMBER = Spec(0.0, "", "double")
_PER_AXIS = Spec((), "", "double[]", sizes=(3, 6))  # with six, the last three are roll, pitch and yaw
_AXES = ("x", "y", "θ")
_TURN_RATES = "wz_max max_vel_theta max_angular_vel v_angular_max rotate_to_heading_angular_vel"
_CONTROLLERS_NAMES = {
    "max_velocity": (
        "vx_max max_vel_x max_linear_vel desired_linear_vel v_linear_max",
        "vy_max max_vel_y",
        _TURN_RATES,
    ),
    "min_velocity": ("vx_min min_vel_x min_linear_vel", "min_vel_y vy_max", _TURN_RATES),
    "max_accel": ("ax_max acc_lim_x max_linear_accel", "ay_max acc_lim_y", "az_max acc_lim_theta max_angular_accel"),
    "max_decel": (
        "ax_min decel_lim_x max_linear_decel",
        "ay_min decel_lim_y ay_max",
        "decel_lim_theta max_angular_decel az_max max_angular_accel",
    ),
}
"""For x, y and θ, what MPPI, DWB, regulated pure pursuit and the graceful controller call each limit."""
_NEGATIVE = ("min_velocity", "max_decel")


def smoother_moves_sideways(files: Nav2Files, draft: Draft) -> bool | None:
    if draft.is_overridden("max_velocity"):
        return bool(draft["max_velocity"][1])
    found = files.server("velocity_smoother").find("max_velocity")
    return None if found is None else bool(draft.read(found, _PER_AXIS, "max_velocity")[1])


def carry_limits(files: Nav2Files, draft: Draft) -> None:
    smoother, sideways = files.server("velocity_smoother"), draft["model"] == "omni"
    for name in _CONTROLLERS_NAMES:
        if draft.carry(name, None):
            continue
        if found := smoother.find(name):
            x, y, *_, turn = draft.read(found, _PER_AXIS, name)
            draft.carry(name, found._replace(value=(x, y if sideways else 0.0, turn), doubt=""))
            if y and not sideways and name == "max_velocity":
                draft.to_check.append(
                    f"{found.origin} allows {y:g} m/s sideways, but model is {draft['model']}, which sends none. "
                    "For a holonomic base import with --param model:=omni."
                )
        else:
            draft.carry(name, _from_the_controller(files, draft, name, sideways))
    _carry_deadband(files, draft, sideways)
    draft.to_measure.append(
        "max_decel and max_accel are what Nav2 asks for. The guarantee rests on what the base achieves."
    )
    if not draft.carry("latency", None):
        draft.carry("latency", Found(draft["latency"], "the filter's default: measure it"))
        draft.to_measure.append("latency, from a command to the wheels acting on it. Nav2 has no such figure.")


def _carry_deadband(files: Nav2Files, draft: Draft, sideways: bool) -> None:
    """The smoother sends nothing smaller, but the filter comes after it, and would."""
    name = "deadband_velocity"
    if not draft.carry(name, None) and (found := files.server("velocity_smoother").find(name)):
        x, y, *_, turn = map(abs, draft.read(found, _PER_AXIS, name))
        if x or turn or (y and sideways):
            draft.carry(name, found._replace(value=(x, y if sideways else 0.0, turn), doubt=""))


def _from_the_controller(files: Nav2Files, draft: Draft, name: str, sideways: bool) -> Found:
    controller = files.server("controller_server")
    prefixes = controller_prefixes(controller)
    values, origins = [], []
    for axis, words, default in zip(_AXES, _CONTROLLERS_NAMES[name], draft[name], strict=True):
        found = controller.find(*(prefix + word for prefix in prefixes for word in words.split()))
        if axis == "y" and not sideways:
            values.append(0.0)
        elif found is not None:
            value = draft.read(found, _NUMBER, name)
            if (name, axis) == ("min_velocity", "x"):
                value = min(value, 0.0)  # a positive one is a least forward speed, and allows no reversing
            values.append(math.copysign(value, -1 if name in _NEGATIVE else 1) + 0.0)
            origins.append(found.origin)
        elif axis == "y":
            raise InputError(f"these files have no {name} in y, which omni needs: give --param {name}:=[x,y,θ]")
        else:
            values.append(default)
            origins.append(f"the filter's default in {axis}")
            draft.to_measure.append(f"{name} in {axis}: these files have none, so it is left at {default:g}.")
    return Found(values, "; ".join(origins))
