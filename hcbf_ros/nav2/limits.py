"""Speeds and accelerations: the velocity smoother's, which nearly every command passes, or else the controllers'."""

from typing import NamedTuple

from hcbf_ros.errors import InputError
from hcbf_ros.nav2.behaviours import BACK_UP, FORWARD, REVERSE, TURN, Need, needs
from hcbf_ros.nav2.body import controller_prefixes
from hcbf_ros.nav2.draft import Draft
from hcbf_ros.nav2.files import Found, Nav2Files
from hcbf_ros.settings.spec import Spec

_NUMBER = Spec(0.0, "", "double")
_PER_AXIS = Spec((), "", "double[]", sizes=(3, 6))  # with six, the last three are roll, pitch and yaw
_X, _Y, _THETA = range(3)
_AXES = ("x", "y", "θ")
_TURN_RATES = "wz_max max_vel_theta max_rot_vel max_angular_vel v_angular_max rotate_to_heading_angular_vel"
_FORWARD_SPEEDS = "vx_max max_vel_x max_linear_vel desired_linear_vel v_linear_max"
_CONTROLLERS_NAMES = {
    "max_velocity": (_FORWARD_SPEEDS, "vy_max max_vel_y", _TURN_RATES),
    "min_velocity": ("vx_min min_vel_x min_linear_vel max_vel_x_backwards", "min_vel_y vy_max max_vel_y", _TURN_RATES),
    "max_accel": ("ax_max acc_lim_x max_linear_accel", "ay_max acc_lim_y", "az_max acc_lim_theta max_angular_accel"),
    "max_decel": ("ax_min decel_lim_x max_linear_decel", "ay_min decel_lim_y", "decel_lim_theta max_angular_decel"),
}
"""For x, y and θ, what MPPI, DWB, TEB, regulated pure pursuit and the graceful controller call each limit."""
_SIGNS = {"max_velocity": 1, "min_velocity": -1, "max_accel": 1, "max_decel": -1}
_MOTIONS = {("max_velocity", _X): FORWARD, ("min_velocity", _X): REVERSE} | {
    (name, _THETA): TURN for name in ("max_velocity", "min_velocity")
}
_GENTLE_BRAKING = (0.5, 0.5, 1.0)  # m/s², rad/s²; where the files give no grounds for more. Slow bases manage this


class _Limit(NamedTuple):
    size: float
    origin: str


def smoother_moves_sideways(files: Nav2Files, draft: Draft) -> bool | None:
    if draft.is_overridden("max_velocity"):
        return bool(draft["max_velocity"][_Y])
    found = files.server("velocity_smoother").find("max_velocity")
    return None if found is None else bool(draft.read(found, _PER_AXIS, "max_velocity")[_Y])


def carry_limits(files: Nav2Files, draft: Draft) -> None:
    axes, wanted = (_X, _Y, _THETA) if draft["model"] == "omni" else (_X, _THETA), needs(files, draft)
    for name, sign in _SIGNS.items():
        if draft.carry(name, None):
            continue
        limits = {axis: _limit(files, draft, name, axis, wanted) for axis in axes}
        values = [sign * limits[axis].size + 0.0 if axis in limits else 0.0 for axis in (_X, _Y, _THETA)]
        draft.carry(name, Found(values, "; ".join(dict.fromkeys(limit.origin for limit in limits.values()))))
    sideways = None if draft.is_overridden("max_velocity") else _of_the_smoother(files, draft, "max_velocity", _Y)
    if sideways and sideways.size and _Y not in axes:
        draft.to_check.append(
            f"{sideways.origin} allows {sideways.size:g} m/s sideways, but model is {draft['model']}, which sends "
            "none. For a holonomic base import with --param model:=omni."
        )
    if not files.server("velocity_smoother").find("max_velocity"):
        draft.to_check.append(
            "These files give the velocity smoother no max_velocity. If it runs, as it does with navigation.launch.py, "
            "its defaults limit the robot to 0.5 m/s, with no sideways motion."
        )
    _note_what_is_cut(draft, wanted)
    _carry_deadband(files, draft, _Y in axes)
    draft.to_measure.append(
        "max_decel and max_accel are what Nav2 asks for. The guarantee depends on what the base really achieves."
    )
    if not draft.carry("latency", None):
        draft.carry("latency", Found(draft["latency"], "the filter's default: measure it"))
        draft.to_measure.append("latency, from a command to the wheels acting on it. Nav2 has no such parameter.")


def _limit(files: Nav2Files, draft: Draft, name: str, axis: int, wanted: list[Need]) -> _Limit:
    """Speeds and accelerations are the greatest that any of Nav2's servers asks for."""
    smoothed = _of_the_smoother(files, draft, name, axis)
    if name == "max_decel":
        return smoothed if smoothed and smoothed.size else _braking(files, draft, axis)
    if smoothed and (smoothed.size or name != "max_accel"):
        limit, wanted = smoothed, [need for need in wanted if not need.is_smoothed]
    else:
        limit = max(_of_the_controllers(files, draft, name, axis), default=None) or _unstated(draft, name, axis)
    for need in wanted:
        if need.motion != _MOTIONS.get((name, axis)) or need.speed <= limit.size:
            continue
        if need.user == BACK_UP:  # whose speed is in its goal, not in these files
            limit = _Limit(max(need.speed, draft["max_velocity"][_X]), "as forward in x, so that BackUp can reverse")
        else:
            limit = _Limit(need.speed, f"{need.user} in {_AXES[axis]}")
        if smoothed:
            draft.to_check.append(f"{name} in {_AXES[axis]} is wider than the smoother's, which {need.user} bypasses.")
    return limit


def _braking(files: Nav2Files, draft: Draft, axis: int) -> _Limit:
    """The least that is stated. A base is taken to brake as hard as it is asked to speed up."""
    if stated := _of_the_controllers(files, draft, "max_decel", axis):
        return min(stated)
    smoothed = _of_the_smoother(files, draft, "max_accel", axis)
    speeding_up = _of_the_controllers(files, draft, "max_accel", axis)
    if smoothed and smoothed.size:
        speeding_up.append(smoothed)
    if speeding_up:
        limit = min(speeding_up)
        note = f"max_decel in {_AXES[axis]}: these files have none, so the acceleration of {limit.size:g} is used."
    else:
        limit = _Limit(_GENTLE_BRAKING[axis], f"a cautious guess in {_AXES[axis]}")
        note = f"max_decel in {_AXES[axis]}: these files have none, so {limit.size:g} is a cautious guess."
    draft.to_measure.append(note)
    return limit


def _unstated(draft: Draft, name: str, axis: int) -> _Limit:
    """The filter's defaults are the velocity smoother's."""
    if axis == _Y and name != "max_accel":
        raise InputError(f"these files have no {name} in y, which omni needs: give --param {name}:=[x,y,θ]")
    default = draft[name][_X if axis == _Y else axis]
    draft.to_measure.append(f"{name} in {_AXES[axis]}: these files have none, so it is left at {default:g}.")
    return _Limit(abs(default), f"the filter's default in {_AXES[axis]}")


def _of_the_smoother(files: Nav2Files, draft: Draft, name: str, axis: int) -> _Limit | None:
    found = files.server("velocity_smoother").find(name)
    if found is None:
        return None
    x, y, *_, turn = draft.read(found, _PER_AXIS, name)
    return _Limit(_SIGNS[name] * (x, y, turn)[axis], found.origin)  # a wrong sign is refused when it is carried


def _of_the_controllers(files: Nav2Files, draft: Draft, name: str, axis: int) -> list[_Limit]:
    """An acceleration of 0 stands for none that is known."""
    controller, limits = files.server("controller_server"), []
    for prefix in controller_prefixes(controller):
        words = _CONTROLLERS_NAMES[name][axis].split()
        reverses = any(controller.is_true(prefix + key, False) for key in ("allow_reversing", "allow_backward"))
        if (name, axis) == ("min_velocity", _X) and reverses and not controller.find(*(prefix + one for one in words)):
            words = _FORWARD_SPEEDS.split()
        if not controller.find(f"{prefix}primary_controller"):  # only a rotation shim has two limits that both count
            words = [word for word in words if controller.find(prefix + word)][:1]
        for word in words:
            if found := controller.find(prefix + word):
                value = draft.read(found, _NUMBER, name)
                is_least_forward = value > 0 and word in ("vx_min", "min_vel_x", "min_linear_vel")  # so no reversing
                limits.append(_Limit(0.0 if is_least_forward else abs(value), found.origin))
    return [limit for limit in limits if limit.size or name.endswith("velocity")]


def _note_what_is_cut(draft: Draft, wanted: list[Need]) -> None:
    high, low = draft["max_velocity"], draft["min_velocity"]
    allowed = {FORWARD: high[_X], REVERSE: abs(low[_X]), TURN: min(high[_THETA], -low[_THETA])}
    for motion, speed, user, _ in wanted:
        if speed > allowed[motion]:
            unit, effect = "rad/s" if motion == TURN else "m/s", "is slowed" if allowed[motion] else "fails"
            draft.to_check.append(
                f"{user} may {'drive' if motion == FORWARD else motion} at {speed:g} {unit}, and the limits allow "
                f"{allowed[motion]:g}, so it {effect}. The smoother's limits do the same from Jazzy on, but not on "
                "Humble."
            )


def _carry_deadband(files: Nav2Files, draft: Draft, sideways: bool) -> None:
    """The smoother sends nothing smaller, but the filter comes after it, and would."""
    name = "deadband_velocity"
    if not draft.carry(name, None) and (found := files.server("velocity_smoother").find(name)):
        x, y, *_, turn = map(abs, draft.read(found, _PER_AXIS, name))
        if x or turn or (y and sideways):
            draft.carry(name, found._replace(value=(x, y if sideways else 0.0, turn), doubt=""))
