"""The robot's shape and kind, from the costmaps and the controller."""

import math

from hcbf_ros.errors import InputError
from hcbf_ros.nav2.draft import Draft
from hcbf_ros.nav2.files import Found, Nav2Files, Server
from hcbf_ros.settings.spec import Spec

_LENGTH = Spec(0.0, "", "double", "m", 0, 1000)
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
        draft.carry(*outline)
        if local and other and str(local[1].value).replace(" ", "") != str(other[1].value).replace(" ", ""):
            draft.to_check.append(
                f"{other[1].origin} is {other[1].value}, unlike the local costmap's, which was taken."
            )
    else:
        raise InputError(
            "no costmap in these files gives the robot's size. Add the file that does, "
            'or give --param robot_radius:=METRES or --param footprint:="[[x, y], ...]"'
        )
    draft.to_measure.append("The outline must cover the whole robot and its load. A costmap's is often drawn smaller.")


def carry_margin(files: Nav2Files, draft: Draft) -> None:
    """A published outline has the costmap's padding in it. A configured one has not, so the margin must."""
    found = files.server("local_costmap").find("footprint_padding")
    padding = draft.read(found, _LENGTH, "margin") if found else _NAV2_PADDING
    if not draft["footprint_topic"] and padding > draft["margin"]:
        draft.carry("margin", found)
        return
    draft.carry("margin", Found(draft["margin"], "the filter's default"))
    if draft["footprint_topic"]:
        draft.to_check.append(
            "The outline on footprint_topic replaces the one here, so make any change in the costmap too. "
            f"margin comes on top of the costmap's footprint_padding, which is {padding:g} m."
        )


def carry_model(files: Nav2Files, draft: Draft, smoother_moves_sideways: bool | None) -> None:
    """`smoother_moves_sideways` is None where the velocity smoother does not say."""
    model, radius = _controllers_model(files, draft)
    if model is None:
        model = Found("omni" if smoother_moves_sideways else "diff_drive", "assumed")
        if not draft.is_overridden("model"):
            draft.to_check.append(f"No controller names its motion model, so model is taken to be {model.value}.")
    elif model.value == "omni" and smoother_moves_sideways is False:
        model = Found("diff_drive", "the controller may move sideways, but the velocity smoother allows none of it")
    draft.carry("model", model)
    if draft["model"] == "ackermann":
        _carry_steering(draft, model, radius)


def _outline(costmap: Server) -> tuple[str, Found] | None:
    footprint, radius = costmap.find("footprint"), costmap.find("robot_radius")
    if footprint and str(footprint.value).strip("[] "):
        return "footprint", footprint
    return ("robot_radius", radius) if radius else None


def _controllers_model(files: Nav2Files, draft: Draft) -> tuple[Found | None, Found | None]:
    """The kind of robot, and for a car its least turning radius.

    A planner's turning radius alone makes no car: many robots that turn on the spot plan with one.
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
        if sideways := controller.find(f"{prefix}max_vel_y"):  # DWB
            kind = "omni" if draft.read(sideways, _SPEED, "model") else "diff_drive"
            return sideways._replace(value=kind), planned_radius
        if turning := controller.find(f"{prefix}use_rotate_to_heading"):  # regulated pure pursuit
            is_car = planned_radius and not controller.is_true(f"{prefix}use_rotate_to_heading", True)
            return turning._replace(value="ackermann" if is_car else "diff_drive"), planned_radius
    return None, planned_radius


def _carry_steering(draft: Draft, model: Found, radius: Found | None) -> None:
    if not draft.carry("wheelbase", None):
        raise InputError(
            f"this robot steers like a car ({model.origin}), and Nav2 does not know its wheelbase. Measure it from "
            "axle to axle, and give --param wheelbase:=METRES. "
            "If it can turn on the spot, give --param model:=diff_drive"
        )
    if radius is not None and not draft.is_overridden("max_steering_angle"):
        angle = math.atan2(draft["wheelbase"], draft.read(radius, _LENGTH, "max_steering_angle"))
        draft.carry("max_steering_angle", Found(round(angle, 4), f"atan(wheelbase / radius), by {radius.origin}"))
        draft.to_measure.append("max_steering_angle follows from Nav2's turning radius. The true lock may be greater.")
    if not draft.carry("max_steering_rate", None):
        draft.to_measure.append(
            f"max_steering_rate: Nav2 has none, so it is left at {draft['max_steering_rate']:g} rad/s."
        )
    draft.to_check.append("base_frame must be on the rear axle, with the footprint measured from there.")
