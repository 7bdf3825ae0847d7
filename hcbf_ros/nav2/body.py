"""The robot's shape and kind, from the costmaps and the controller."""

import math

from hcbf_ros.errors import InputError
from hcbf_ros.nav2.draft import Draft
from hcbf_ros.nav2.files import Found, Nav2Files, Server
from hcbf_ros.nav2.shapes import corners_of
from hcbf_ros.settings.spec import Spec

_LENGTH = Spec(0.0, "", "double", "m", 0, 1000)
_PADDING = Spec(0.0, "", "double", "m", -20, 20)
_SPEED = Spec(0.0, "", "double")
_NAV2_PADDING = 0.01  # m; a costmap's default footprint_padding
_MPPI_TURNING_RADIUS = 0.2  # m; its default
_MOTION_MODELS = {"ackermann": "ackermann", "omni": "omni", "diff": "diff_drive"}  # by a part of MPPI's name for it


def controller_prefixes(controller: Server) -> list[str]:
    """What the names of the path followers' parameters begin with. A rotation shim may hold the real follower."""
    plugins = controller.names("controller_plugins") or ["FollowPath"]
    return [f"{plugin}.{inner}" for plugin in plugins for inner in ("", "primary_controller.")]


def carry_outline(files: Nav2Files, draft: Draft) -> None:
    """The local costmap's, which is the one that the monitor follows."""
    local, other = (_outline(files.server(name)) for name in ("local_costmap", "global_costmap"))
    if given := [name for name in ("footprint", "robot_radius") if draft.is_overridden(name)]:
        draft.carry(given[0], None)
    elif outline := local or other:
        name, found = outline
        draft.carry(name, corners_of(found, draft, name) if name == "footprint" else found)
        if local and other and str(local[1].value).replace(" ", "") != str(other[1].value).replace(" ", ""):
            draft.to_check.append(f"{other[1].origin} is {other[1].value}, but the local costmap's value is used.")
    else:
        raise InputError(
            "no costmap in these files gives the robot's size. Add the file that does, "
            'or give --param robot_radius:=METRES or --param footprint:="[[x, y], ...]"'
        )
    draft.to_measure.append(
        "The footprint must cover the whole robot and its load. A costmap's footprint is often smaller than that."
    )


def carry_padding(files: Nav2Files, draft: Draft) -> float:
    """A published footprint has the costmap's padding in it. A configured one has not, so the margin must.

    Returns the metres by which the footprint in force is larger than the configured one.
    """
    found = files.server("local_costmap").find("footprint_padding")
    padding: float = draft.read(found, _PADDING, "margin") if found else _NAV2_PADDING
    is_published = bool(draft["footprint_topic"])
    in_margin = not is_published and padding > draft["margin"]
    draft.carry("margin", found if in_margin else Found(draft["margin"], "the filter's default"))
    if is_published:
        draft.to_check.append(
            "The footprint on footprint_topic replaces the one here, so make any change in the costmap too. "
            f"margin is added to the costmap's footprint_padding, which is {padding:g} m."
        )
    if found and padding < 0:
        effect = (
            f"That shrinks the published footprint, so the true clearance is only margin minus {-padding:g} m."
            if is_published
            else f"The footprint is not shrunk here, so the robot needs {draft['margin'] - padding:g} m more room "
            "on each side than the costmap plans with."
        )
        draft.to_check.append(f"{found.origin} is negative. {effect}")
    return padding if is_published else 0.0


def carry_model(files: Nav2Files, draft: Draft, smoother_moves_sideways: bool | None) -> None:
    """`smoother_moves_sideways` is None where the velocity smoother does not say."""
    model, radius = _controllers_model(files, draft)
    if model is None:
        model = Found("omni" if smoother_moves_sideways else "diff_drive", "assumed")
        if not draft.is_overridden("model"):
            draft.to_check.append(f"No controller names its motion model, so model is assumed to be {model.value}.")
    elif model.value == "omni" and smoother_moves_sideways is False:
        model = Found("diff_drive", "the controller may move sideways, but the velocity smoother allows none of it")
    draft.carry("model", model)
    if draft["model"] == "ackermann":
        _carry_steering(draft, model, radius, _wheelbase(files, draft))
    _warn_of_steering_angles(files, draft)


def _outline(costmap: Server) -> tuple[str, Found] | None:
    footprint, radius = costmap.find("footprint"), costmap.find("robot_radius")
    if footprint and str(footprint.value).strip("[] "):
        return "footprint", footprint
    return ("robot_radius", radius) if radius else None


def _controllers_model(files: Nav2Files, draft: Draft) -> tuple[Found | None, Found | None]:
    """The kind of robot, and for an Ackermann robot its least turning radius.

    A planner's turning radius alone makes no Ackermann robot: many robots that turn on the spot plan with one.
    """
    controller, planner = files.server("controller_server"), files.server("planner_server")
    planners = planner.names("planner_plugins") or ["GridBased"]
    planned_radius = planner.find(*(f"{name}.minimum_turning_radius" for name in planners))
    for prefix in controller_prefixes(controller):
        if named := controller.find(f"{prefix}motion_model"):  # MPPI. From Lyrical on the value names a plugin
            name = controller.value(f"{prefix}motion_model")
            words = controller.keyword(f"{prefix}{name}.plugin", name)
            kind = next((kind for part, kind in _MOTION_MODELS.items() if part in words), None)
            radius = controller.find(f"{prefix}{name}.min_turning_r", f"{prefix}AckermannConstraints.min_turning_r")
            default = Found(_MPPI_TURNING_RADIUS, "MPPI's default min_turning_r")
            return named._replace(value=kind) if kind else None, radius or planned_radius or default
        least_radius = controller.find(f"{prefix}min_turning_radius")
        if least_radius and _is_teb(controller, prefix) and draft.read(least_radius, _LENGTH, "model"):
            return least_radius._replace(value="ackermann"), least_radius
        if sideways := controller.find(f"{prefix}max_vel_y"):  # DWB, TEB
            kind = "omni" if draft.read(sideways, _SPEED, "model") else "diff_drive"
            return sideways._replace(value=kind), planned_radius
        if turning := controller.find(f"{prefix}use_rotate_to_heading"):  # regulated pure pursuit
            is_car = planned_radius and not controller.is_true(f"{prefix}use_rotate_to_heading", True)
            return turning._replace(value="ackermann" if is_car else "diff_drive"), planned_radius
    return None, planned_radius


def _is_teb(controller: Server, prefix: str) -> bool:
    """Other controllers have a least turning radius for robots that can also turn on the spot."""
    plugins = (controller.find(prefix + key) for key in ("plugin", "primary_controller"))
    return any("teb" in str(one.value).lower() for one in plugins if one) or bool(controller.find(f"{prefix}wheelbase"))


def _wheelbase(files: Nav2Files, draft: Draft) -> Found | None:
    """TEB's. It is 0 where it is not used, and negative where the rear wheels steer."""
    controller = files.server("controller_server")
    found = controller.find(*(f"{prefix}wheelbase" for prefix in controller_prefixes(controller)))
    if found is None or draft.is_overridden("wheelbase") or not (length := draft.read(found, _SPEED, "wheelbase")):
        return None
    draft.to_measure.append(f"wheelbase is {found.origin}, which TEB seldom uses, so it may never have been set.")
    return found._replace(value=abs(length))


def _warn_of_steering_angles(files: Nav2Files, draft: Draft) -> None:
    controller = files.server("controller_server")
    for name in (f"{prefix}cmd_angle_instead_rotvel" for prefix in controller_prefixes(controller)):
        if controller.is_true(name, False):
            draft.lost.append(
                f"{name} is true, so angular.z is a steering angle. The filter reads it as a turn rate, and WOULD "
                "CHECK THE WRONG PATH. Set it to false, and convert the rate to an angle after the filter."
            )


def _carry_steering(draft: Draft, model: Found, radius: Found | None, wheelbase: Found | None) -> None:
    if not draft.carry("wheelbase", wheelbase):
        raise InputError(
            f"this is an Ackermann robot ({model.origin}), and these files lack its wheelbase. Measure it from "
            "axle to axle, and give --param wheelbase:=METRES. "
            "If it can rotate in place, give --param model:=diff_drive"
        )
    if radius is not None and not draft.is_overridden("max_steering_angle"):
        angle = math.atan2(draft["wheelbase"], draft.read(radius, _LENGTH, "max_steering_angle"))
        draft.carry("max_steering_angle", Found(round(angle, 4), f"atan(wheelbase / radius), by {radius.origin}"))
        draft.to_measure.append("max_steering_angle follows from Nav2's turning radius. The true one may be greater.")
    if not draft.carry("max_steering_rate", None):
        draft.to_measure.append(
            f"max_steering_rate: Nav2 has none, so it is left at {draft['max_steering_rate']:g} rad/s."
        )
    draft.to_check.append(
        "base_frame must be on the rear axle (the one that does not steer), with the footprint measured from there."
    )
