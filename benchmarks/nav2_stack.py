"""The Nav2 that is installed: finding it, its parameters, and launching it with its monitor or with the filter."""

import contextlib
import os
import re
import signal
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

MONITOR, OURS = "collision_monitor", "safety_filter"
SERVERS_LAUNCH = Path(__file__).with_name("nav2_servers.launch.py")
PACKAGES = (
    *("nav2_bringup", "nav2_collision_monitor", "nav2_controller", "nav2_lifecycle_manager"),
    *("nav2_velocity_smoother", "ros2launch", "hcbf_ros"),
)
CONTROLLERS = {"MPPI": "nav2_mppi_controller", "DWB": "dwb_critics", "RPP": "nav2_regulated_pure_pursuit_controller"}
"""The package that each needs."""
_ROS2 = """
import os, signal, sys
from ros2cli.cli import main
os.setpgrp()  # a session of its own would get its own share of the CPU, and starve the simulator
# A shell's background job inherits SIGINT as ignored. Python's usual handler could stall launch's event loop.
signal.signal(signal.SIGINT, lambda *_: None)
sys.exit(main())
"""
_MPPI_BATCH = 1000  # trajectories; MPPI's default, and half of the stock file's, so that two can run on two cores
_TIME_TO_END = 20.0  # s; launch escalates to SIGKILL after 10


def why_not(*packages: str) -> str:
    """Empty if all of these are in the ament index."""
    try:
        from ament_index_python import get_packages_with_prefixes

        installed = get_packages_with_prefixes()
    except (ImportError, OSError):
        return "Nav2 is not installed: no ROS 2 workspace is sourced"
    if missing := [package for package in packages if package not in installed]:
        return f"not installed in a sourced workspace: {', '.join(missing)}"
    if os.environ.get("ROS_DISTRO") in ("humble", "iron"):
        return "these runs need Nav2 from Jazzy on"
    return ""


def share(package: str) -> Path:
    from ament_index_python import get_package_share_directory

    return Path(get_package_share_directory(package))


def nav2_parameters(controller: str, footprint: list[list[float]] | None = None) -> dict[str, Any]:
    """nav2_bringup's stock file, with this controller. The robot is the stock one, a circle, without a `footprint`."""
    sections = yaml.safe_load((share("nav2_bringup") / "params/nav2_params.yaml").read_text(encoding="utf-8"))
    for name in ("controller_server", "velocity_smoother", "behavior_server", MONITOR):
        sections[name]["ros__parameters"]["enable_stamped_cmd_vel"] = False
    sections[MONITOR]["ros__parameters"]["base_frame_id"] = "base_link"
    costmap, server = sections["local_costmap"]["local_costmap"], sections["controller_server"]["ros__parameters"]
    costmap["ros__parameters"].pop("filters", None)  # they need servers for their masks
    if footprint:
        costmap["ros__parameters"]["footprint"] = str(footprint)
    if controller == "MPPI":
        server["FollowPath"] |= {"visualize": False, "batch_size": _MPPI_BATCH}
        server["FollowPath"]["CostCritic"]["consider_footprint"] = bool(footprint)
    else:
        server["FollowPath"] = _dwb(bool(footprint)) if controller == "DWB" else _pure_pursuit()
    return sections


def _dwb(has_footprint: bool) -> dict[str, Any]:
    """The weights of Humble's stock file, at the speed and the accelerations of Jazzy's."""
    obstacles = "ObstacleFootprint" if has_footprint else "BaseObstacle"
    scales = {"RotateToGoal": 32.0, "Oscillation": 1.0, obstacles: 0.02}
    scales |= {"GoalAlign": 24.0, "PathAlign": 32.0, "PathDist": 32.0, "GoalDist": 24.0}
    return {
        "plugin": "dwb_core::DWBLocalPlanner",
        **{"max_vel_x": 0.5, "max_speed_xy": 0.5, "max_vel_theta": 1.0, "vx_samples": 20, "vtheta_samples": 20},
        **{"acc_lim_x": 2.5, "decel_lim_x": -2.5, "acc_lim_theta": 3.2, "decel_lim_theta": -3.2},
        **{"sim_time": 1.7, "linear_granularity": 0.05, "transform_tolerance": 0.2, "xy_goal_tolerance": 0.25},
        "critics": list(scales),
        **{f"{critic}.scale": scale for critic, scale in scales.items()},
        **{f"{critic}.forward_point_distance": 0.1 for critic in ("GoalAlign", "PathAlign")},
        **{"RotateToGoal.slowing_factor": 5.0, "RotateToGoal.lookahead_time": -1.0, "trans_stopped_velocity": 0.25},
    }


def _pure_pursuit() -> dict[str, Any]:
    """Its defaults, which include 0.5 m/s."""
    return {"plugin": "nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController"}


def write_files(folder: Path, sections: dict[str, Any], *changes: str) -> list[str]:
    """Nav2's file, and the filter's as `hcbf import` makes it with these `NAME:=VALUE`. Gives the launch arguments."""
    theirs, ours = folder / "nav2.yaml", folder / "filter.yaml"
    theirs.write_text(yaml.safe_dump(sections), encoding="utf-8")
    command = [sys.executable, "-m", "hcbf_ros.cli", "import", theirs, *(f"--param={one}" for one in changes)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=folder)
    if done.returncode:
        raise RuntimeError(done.stderr)
    ours.write_text(done.stdout, encoding="utf-8")
    return [f"params_file:={theirs}", f"filter_params_file:={ours}"]


@contextlib.contextmanager
def launched(log: Path, *words: Any) -> Iterator["subprocess.Popen[bytes]"]:
    """`ros2 launch`, in a process group of its own, so that none of its nodes outlives the block."""
    with log.open("a") as output:
        command = [sys.executable, "-c", _ROS2, "launch", "-n", *map(str, words)]
        unbuffered = os.environ | {"PYTHONUNBUFFERED": "1"}
        process = subprocess.Popen(command, stdout=output, stderr=output, cwd=log.parent, env=unbuffered)
    try:
        yield process
    finally:
        process.send_signal(signal.SIGINT)
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(_TIME_TO_END)
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.kill()  # in case it has yet to make its group
        process.wait()


def launch_words(last_node: str, files: list[str]) -> list[Any]:
    """For the servers that follow a path, with `MONITOR` or `OURS` behind them."""
    if last_node == MONITOR:
        return [SERVERS_LAUNCH, *files]
    return ["hcbf_ros", "navigation.launch.py", f"nav2_launch:={SERVERS_LAUNCH}", *files]


def pids(log: Path, program: str) -> list[int]:
    """Of each process that launch has started for a program, in the order of the launch file and then of time."""
    started = re.findall(rf"\[{program}\w*-(\d+)\]: process started with pid \[(\d+)\]", log.read_text())
    return [int(pid) for _, pid in sorted(started, key=lambda match: int(match[0]))]


def cpu_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")
