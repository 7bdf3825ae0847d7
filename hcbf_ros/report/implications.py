"""What a set of parameters implies for the robot, for `hcbf check`."""

import math

from hcbf_ros.control.acc import Acc
from hcbf_ros.control.agv import Agv
from hcbf_ros.control.base.controller import BaseController
from hcbf_ros.control.factory import build_model
from hcbf_ros.control.road import RoadAcc
from hcbf_ros.runtime.inputs import topics_of
from hcbf_ros.settings.parameters import BASES, Settings


def implications(settings: Settings) -> list[tuple[str, str]]:
    topics = topics_of(settings)
    return [
        ("model", f"{settings.model}, by {settings.method} on {settings.solver} at {settings.rate:g} Hz"),
        ("commands", f"{topics['command']} -> {topics['output']}, acting after {settings.latency:g} s"),
        ("stops when", f"data is {settings.source_timeout:g} s old, or the command {settings.cmd_timeout:g} s"),
        *(_base(settings) if settings.model in BASES else _model(settings)),
    ]


def _base(settings: Settings) -> list[tuple[str, str]]:
    controller, topics = BaseController(settings), topics_of(settings)
    footprint, envelope = controller.footprint, controller.envelope
    forward, side, turn = settings.top_speeds
    speed = math.hypot(forward, side if settings.model == "omni" else 0.0)
    braking, delay = speed * speed / (2 * envelope.braking), settings.latency + settings.period
    shape = "a disc" if footprint.round else f"a hull of {len(footprint.corners)} corners"
    lines = [
        ("footprint", f"{shape}, reaching {footprint.reach:.3f} m, plus a margin of {settings.margin:g} m"),
        (
            "stopping distance",
            f"{braking + speed * delay:.3f} m from {speed:.3g} m/s, of which {braking:.3f} m is braking",
        ),
        ("stopping angle", f"{turn * delay - turn * turn / (2 * settings.max_decel[2]):.3f} rad from {turn:g} rad/s"),
        ("sensor range for top speed", f"{envelope.distance(speed) + footprint.reach + settings.margin:.2f} m"),
        ("travel on a dead sensor", f"{braking + speed * (delay + settings.source_timeout):.3f} m, on its last data"),
        ("near an obstacle", "may steer round it" if settings.steer else "only slows along the commanded arc"),
    ]
    for name, source in settings.sources.items():
        mount = f"mounted at {list(source.mount)}" if source.mount else f"in {settings.base_frame}, or placed by TF"
        lines.append((f"source {name}", f"{source.type} on {topics[name]}, {mount}"))
    return (
        lines if settings.sources else [*lines, ("sources", "none: only configured obstacles and markers are avoided")]
    )


def _model(settings: Settings) -> list[tuple[str, str]]:
    model = build_model(settings)
    lines = [("input limits", f"{model.limits.lower.round(3).tolist()} to {model.limits.upper.round(3).tolist()}")]
    if isinstance(model, Agv):
        lines.append(
            ("obstacles", f"{len(settings.obstacles)}, kept {settings.reach + settings.margin:g} m from the centre")
        )
        lines.append(
            ("goal", f"{list(settings.goal)}" if settings.goal else "none: a pure filter until goal_pose arrives")
        )
        lines.append(("stopping distance", f"{settings.latency + 0.5 / settings.accel_limit:.3f} m from 1 m/s"))
    if isinstance(model, Acc):
        lines.append(("stopping distance", f"{25 * settings.latency + 25**2 / (2 * model.braking):.1f} m from 25 m/s"))
        if isinstance(model, RoadAcc):
            lines.append(
                ("least safe gap", ", ".join(f"{model.safe_gap(v, v):.1f} m at {v} m/s" for v in (0, 10, 25, 35)))
            )
        else:
            lines.append(("warning", "the paper's barrier assumes that the lead never brakes"))
    return lines
