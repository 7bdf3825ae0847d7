"""One `FollowPath` goal in one scene, behind one of Nav2's controllers, with the monitor or the filter."""

import contextlib
import time
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rclpy
from action_msgs.msg import GoalStatus
from bases import NOISY, OBLONG, variation
from common import resident_megabytes
from geometry_msgs.msg import PoseStamped
from nav2_msgs.action import FollowPath
from nav2_msgs.srv import ClearEntireCostmap
from nav2_robot import TRACE, Command, Robot
from nav2_scenes import Planner, scene
from nav2_stack import MONITOR, OURS, cpu_seconds, launch_words, launched, nav2_parameters, pids, write_files
from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor
from std_srvs.srv import Trigger

from hcbf_ros.arrays import Array
from hcbf_ros.ros.outbound import to_ros
from hcbf_ros.settings.files import load
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.sim import messages

TIME_LIMIT = 45.0  # s; a free run takes about 14
_PATIENCE = 90.0  # s for Nav2 to come up
_ANSWER_TIME = 2.0  # s, after which a request is sent again: DDS can lose the first reply to a new client
_SETTLING = 1.0  # s for the costmap to fill before a goal, and for the base to stop after it
_PERIOD = 0.05  # s between the smoother's commands
_LIDAR = NOISY | {"sim_scan_mount": [0.1, 0.0, 0.0], "sim_scan_height": 0.2, "sim_scan_min_range": 0.12}


class NotUpError(RuntimeError):
    """Nav2's manager waits for ever if DDS loses a server's reply during bring-up. No goal has been sent by then."""


class Case(NamedTuple):
    controller: str
    kind: str
    seed: int

    @property
    def footprint(self) -> Any:
        """Every second seed has an oblong base."""
        return OBLONG["footprint"] if self.seed % 2 else None


class Outcome(NamedTuple):
    reached: bool
    seconds: float
    aborts: int
    least_clearance: float
    touches: Counter[str]
    variation: Array
    latencies: Array
    cpu: float
    """s, of the monitor or the filter."""
    megabytes: float
    extra_cpu: float
    """s, of what `navigation.launch.py` runs beside the filter: its manager, and the parked monitor."""
    extra_megabytes: float
    longest_gap: float


def simulated_base(footprint: Any = None, seed: int = 0) -> Settings:
    """It can do what Nav2's stock smoother asks for, 0.1 s late."""
    rates = {"max_accel": [2.5, 0.0, 3.2], "max_decel": [-2.5, 0.0, -3.2]}
    return load("diff_drive", sim_seed=seed, **_LIDAR, **rates, **{"footprint": footprint} if footprint else {})


class Navigator:
    """Does what Nav2's behaviour tree does with a path: if the controller gives up, it clears the costmap, plans
    again and retries. It has no other recovery."""

    def __init__(self, node: Any, executor: Any, space: str = "") -> None:
        self._node, self._executor, self._space = node, executor, space
        self._follow = ActionClient(node, FollowPath, f"{space}/follow_path")
        self._clear = node.create_client(ClearEntireCostmap, f"{space}/local_costmap/clear_entirely_local_costmap")
        self._managers: dict[str, Any] = {}
        self.aborts = 0

    def wait(self, seconds: float, condition: Callable[[], Any] = lambda: False) -> bool:
        deadline = time.monotonic() + seconds
        while not condition() and time.monotonic() < deadline:
            self._executor.spin_once(timeout_sec=0.02)
        return bool(condition())

    def is_active(self, manager: str) -> bool | None:
        """What `lifecycle_manager_<manager>` says, or None if it does not answer."""
        if manager not in self._managers:
            service = f"{self._space}/lifecycle_manager_{manager}/is_active"
            self._managers[manager] = self._node.create_client(Trigger, service)
        if self.wait(_ANSWER_TIME, self._managers[manager].service_is_ready):
            reply = self._managers[manager].call_async(Trigger.Request())
            if self.wait(_ANSWER_TIME, reply.done):
                return bool(reply.result().success)
        return None

    def await_active(self, *managers: str) -> bool:
        deadline = time.monotonic() + _PATIENCE
        while not all(self.is_active(manager) for manager in managers):
            if time.monotonic() > deadline:
                return False
            self.wait(0.2)
        return self.wait(_PATIENCE, self._follow.server_is_ready)

    def drive(self, plan: Callable[[], Array], seconds: float, has_failed: Callable[[], bool] = lambda: False) -> bool:
        """Whether the controller reports the goal as reached. If not, the goal may still be running."""
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline and not has_failed():
            accepted = self._follow.send_goal_async(_goal(plan()))
            if self.wait(_ANSWER_TIME, accepted.done) and accepted.result().accepted:
                result = accepted.result().get_result_async()
                self.wait(deadline - time.monotonic(), lambda result=result: result.done() or has_failed())
                if not result.done():
                    return False
                if result.result().status == GoalStatus.STATUS_SUCCEEDED:
                    return True
                self.aborts += 1
                self._clear.call_async(ClearEntireCostmap.Request())
            self.wait(_SETTLING)
        return False


def _goal(points: Array) -> Any:
    """The base is to end facing along x."""
    goal, headings = FollowPath.Goal(), [*np.angle(np.diff(points)), 0.0]
    goal.path.header.frame_id = messages.ODOMETRY_FRAME
    for point, heading in zip(points.tolist(), headings, strict=True):
        pose = PoseStamped(header=goal.path.header)
        pose.pose.position.x, pose.pose.position.y = point.real, point.imag
        to_ros(messages.turned(heading), pose.pose.orientation)
        goal.path.poses.append(pose)
    return goal


def run(case: Case, last_node: str, folder: Path, *changes: str) -> Outcome:
    """With a Nav2 of its own, on the environment's ROS domain. Its files, log and trace are left in `folder`.

    `changes` are `NAME:=VALUE`, for the filter.
    """
    place, settings, log = scene(case.kind, case.seed), simulated_base(case.footprint, case.seed), folder / "launch.log"
    inscribed_radius = np.abs(case.footprint).min() if case.footprint else settings.robot_radius
    planner = Planner(place.mapped, place.goal, inscribed_radius)
    files = write_files(folder, nav2_parameters(case.controller, case.footprint), *changes)
    with _node() as (node, executor), launched(log, *launch_words(last_node, files)):
        robot, navigator = Robot(node, settings, place.world), Navigator(node, executor)
        if not navigator.await_active("navigation", *([OURS] if last_node == OURS else [])):
            raise NotUpError(f"Nav2 has not come up:\n{log.read_text()}")
        navigator.wait(_SETTLING)
        extras = [pids(log, MONITOR)[0], pids(log, "lifecycle_manager")[-1]] if last_node == OURS else []
        measured = [pids(log, last_node)[0], *extras]
        robot.start_walkers(place.walkers)
        robot.longest_gap, cpu_before, started = 0.0, np.array([cpu_seconds(pid) for pid in measured]), time.time()
        reached = navigator.drive(lambda: planner.path(robot.position), TIME_LIMIT, lambda: robot.least_clearance <= 0)
        seconds, cpu = time.time() - started, [cpu_seconds(pid) for pid in measured] - cpu_before
        megabytes = [resident_megabytes(pid) for pid in measured]
        if reached:
            navigator.wait(_SETTLING)
    np.savetxt(folder / "trace.csv", robot.trace, "%.4f", ",", header=",".join(TRACE), comments="")
    asked, sent = ([one for one in side.heard if one.published >= started] for side in (robot.asked, robot.sent))
    return Outcome(
        reached=reached and robot.least_clearance > 0,
        seconds=seconds,
        aborts=navigator.aborts,
        least_clearance=robot.least_clearance,
        touches=robot.touches,
        variation=variation(*([command.velocity for command in side] for side in (asked, sent))),
        latencies=_latencies(asked, sent),
        cpu=cpu[0],
        megabytes=megabytes[0],
        extra_cpu=sum(cpu[1:]),
        extra_megabytes=sum(megabytes[1:]),
        longest_gap=robot.longest_gap,
    )


def _latencies(asked: list[Command], sent: list[Command]) -> Array:
    """s from each command that is not zero to the next output, unless the node stayed silent, as it may in a stop."""
    inputs = np.array([command.published for command in asked if command.velocity.any()])
    outputs = np.array([*(command.published for command in sent), np.inf])
    delays = outputs[np.searchsorted(outputs, inputs)] - inputs
    return delays[delays < _PERIOD]


@contextlib.contextmanager
def _node() -> Iterator[tuple[Any, Any]]:
    context = rclpy.Context()
    rclpy.init(args=[], context=context)
    node, executor = rclpy.create_node("robot", context=context), SingleThreadedExecutor(context=context)
    executor.add_node(node)
    try:
        yield node, executor
    finally:
        executor.shutdown()
        node.destroy_node()
        rclpy.shutdown(context=context)
