"""`navigation.launch.py` with Nav2's own lifecycle manager, smoother and controllers, and a simulated base."""

import contextlib
import os
import signal

import numpy as np
import pytest
import stand_in_programs
from installed_nav2 import require, stack

from hcbf_ros.sim.world import Room, box

with contextlib.suppress(ImportError):  # these tests skip without Nav2
    from action_msgs.msg import GoalStatus
    from bond.msg import Status
    from builtin_interfaces.msg import Duration
    from geometry_msgs.msg import Point
    from lifecycle_msgs.srv import GetState
    from nav2_goal import Case, Navigator, run, simulated_base
    from nav2_msgs.action import BackUp, Spin
    from nav2_msgs.srv import ManageLifecycleNodes
    from nav2_robot import Robot
    from rclpy.action import ActionClient

OURS, MANAGERS = stack.OURS, ("navigation", stack.OURS)


class Running:
    """Nav2 and the filter, on a base in an empty room."""

    def __init__(self, graph, folder, *words, changes=(), space=""):
        require(*stack.PACKAGES, stack.CONTROLLERS["RPP"])
        sections = stack.nav2_parameters("RPP")
        if space:  # the stock file names these topics in full
            sections = with_prefixes(sections, {"/scan": f"{space}/scan", "/local_costmap/": f"{space}/local_costmap/"})
        files = stack.write_files(folder, sections, *changes)
        words = [*words, *([f"namespace:={space}"] if space else [])]
        self.graph, self.space = graph, space
        self.process = graph.enter_context(
            stack.launched(graph.log, "hcbf_ros", "navigation.launch.py", *files, *words)
        )
        self.robot = Robot(graph.node, simulated_base(), Room([], box(-1, -2, 9, 2)), space)
        self.navigator = Navigator(graph.node, graph.executor, space)

    def await_active(self):
        assert self.navigator.await_active(*MANAGERS), self.graph.log.read_text()

    def path(self, length):
        return self.robot.position + np.linspace(0, length, round(length / 0.05))

    def drives(self):
        """To a goal 0.8 m ahead, at which it comes to rest."""
        start = self.robot.position
        assert self.navigator.drive(lambda: self.path(0.8), 60), self.graph.log.read_text()
        self.graph.until(lambda: not self.robot.plant.state[3:].any())
        return 0.5 < (self.robot.position - start).real < 1.5

    def behaves(self, kind, name, **goal):
        """Whether one of the behaviour server's actions succeeds."""
        client = ActionClient(self.graph.node, kind, f"{self.space}/{name}")
        self.graph.callback(client.destroy)
        self.graph.until(client.server_is_ready)
        for _ in range(5):  # as in `Graph.call`
            accepted = client.send_goal_async(kind.Goal(**goal))
            if self.navigator.wait(5, accepted.done):
                break
        result = accepted.result().get_result_async()
        self.graph.until(result.done)
        return result.result().status == GoalStatus.STATUS_SUCCEEDED

    def state_of(self, node):
        return self.graph.call(GetState, f"{self.space}/{node}/get_state").current_state.label

    def command(self, manager, name):
        command = getattr(ManageLifecycleNodes.Request, name)
        return self.graph.call(ManageLifecycleNodes, f"lifecycle_manager_{manager}/manage_nodes", command=command)

    def publishers(self, topic):
        return {info.node_name for info in self.graph.node.get_publishers_info_by_topic(f"{self.space}/{topic}")}

    def signal_filter(self, number):
        os.kill(stack.pids(self.graph.log, OURS)[-1], number)


def with_prefixes(value, replacements):
    """Nested parameters, with the beginnings of their strings replaced."""
    if isinstance(value, dict):
        return {key: with_prefixes(item, replacements) for key, item in value.items()}
    for old, new in replacements.items():
        if isinstance(value, str) and value.startswith(old):
            return value.replace(old, new, 1)
    return value


@pytest.fixture
def servers(graph, tmp_path):
    """Launches the servers that follow a path."""
    return lambda *words, **more: Running(graph, tmp_path, f"nav2_launch:={stack.SERVERS_LAUNCH}", *words, **more)


@pytest.mark.parametrize("space", ["", "/r1"])
def test_nav2s_own_launch_file_comes_up_and_drives_through_the_filter(graph, tmp_path, monkeypatch, space):
    """A server that is not installed gets a stand-in, unless it is one that follows a path."""
    require(*stack.PACKAGES)
    missing = [package for package in stand_in_programs.of_navigation_launch() if stack.why_not(package)]
    stand_in_programs.install(missing, "managed", tmp_path, monkeypatch)
    nav2 = Running(graph, tmp_path, space=space)
    nav2.await_active()
    assert nav2.drives() and nav2.state_of(stack.MONITOR) == "active" and nav2.publishers("cmd_vel") == {OURS}
    if "nav2_behaviors" not in missing:
        start, allowance = nav2.robot.position, Duration(sec=30)
        assert nav2.behaves(BackUp, "backup", target=Point(x=0.3), speed=0.15, time_allowance=allowance)
        assert nav2.behaves(Spin, "spin", target_yaw=1.5, time_allowance=allowance)
        assert (nav2.robot.position - start).real < -0.25 and nav2.robot.plant.state[2] > 1.2


@pytest.mark.parametrize("space", ["", "/r1"])
def test_the_servers_in_one_container_drive_through_the_filter(servers, space):
    require("rclcpp_components")
    nav2 = servers("use_composition:=true", space=space)
    nav2.await_active()
    assert nav2.drives() and nav2.publishers("cmd_vel") == {OURS}


def test_the_bond_holds_through_a_pause_and_breaks_when_the_filter_hangs(servers, graph):
    nav2, beats = servers(), graph.listen(Status, f"{OURS}/bond")
    nav2.await_active()
    assert nav2.command(OURS, "PAUSE").success and nav2.state_of(OURS) == "inactive"
    assert nav2.command(OURS, "RESUME").success and nav2.drives()
    count = len(beats)
    graph.until(lambda: len(beats) > count + 100)  # 5 s of both ends' beats, which is longer than the timeout
    assert "IS DOWN" not in graph.log.read_text()

    nav2.signal_filter(signal.SIGSTOP)
    graph.until(lambda: f"SERVER {OURS} IS DOWN" in graph.log.read_text())
    nav2.signal_filter(signal.SIGCONT)
    nav2.await_active()
    assert nav2.drives()


@pytest.mark.parametrize("autostart", [True, False])
def test_a_killed_filter_comes_back_and_nav2_waits_for_it(servers, graph, autostart):
    nav2 = servers("use_respawn:=True", f"autostart:={autostart}")
    for manager in () if autostart else MANAGERS:
        assert nav2.command(manager, "STARTUP").success
    nav2.await_active()
    for deaths, number in enumerate((signal.SIGKILL, signal.SIGTERM), 1):
        nav2.signal_filter(number)
        graph.until(lambda deaths=deaths: len(stack.pids(graph.log, OURS)) > deaths)
        nav2.signal_filter(signal.SIGSTOP)  # a slow start, so that what follows does not depend on the clock
        graph.until(lambda: nav2.navigator.is_active("navigation") is False)
        assert not nav2.navigator.is_active(OURS)
        nav2.signal_filter(signal.SIGCONT)
        nav2.await_active()
        assert nav2.state_of(OURS) == "active" and nav2.drives()


def test_without_respawn_a_killed_filter_ends_the_goal_and_no_manager_says_active(servers, graph):
    nav2 = servers()
    nav2.await_active()
    assert not nav2.navigator.drive(lambda: nav2.path(7.0), 60, lambda: nav2.robot.position.real > 0.2)
    nav2.signal_filter(signal.SIGKILL)
    graph.until(lambda: nav2.navigator.is_active("navigation") is False)
    assert nav2.state_of("controller_server") == "inactive" and not nav2.navigator.is_active(OURS)
    assert len(stack.pids(graph.log, OURS)) == 1
    nav2.process.send_signal(signal.SIGINT)
    assert nav2.process.wait(60) == 0 and "Traceback" not in graph.log.read_text()
    with pytest.raises(ProcessLookupError):
        os.killpg(nav2.process.pid, 0)


def test_a_filter_that_reads_cmd_vel_nav_comes_after_the_smoother(servers, graph):
    nav2 = servers("nav2_cmd_vel:=cmd_vel_nav", changes=["cmd_vel_in_topic:=cmd_vel_nav"])
    nav2.await_active()
    assert nav2.drives()
    assert nav2.publishers("cmd_vel_nav") == {"velocity_smoother"}
    assert {info.node_name for info in graph.node.get_subscriptions_info_by_topic("cmd_vel_nav")} == {OURS}


def test_a_users_launch_file_in_which_the_smoother_would_feed_itself_is_ended(graph, tmp_path):
    (own := tmp_path / "own.launch.py").write_text(stack.SERVERS_LAUNCH.read_text().replace("cmd_vel_nav", "raw"))
    nav2 = Running(graph, tmp_path, f"nav2_launch:={own}", "nav2_cmd_vel:=raw", changes=["cmd_vel_in_topic:=raw"])
    assert nav2.process.wait(90) == 1 and "would read its own output on /raw" in graph.log.read_text()


@pytest.mark.parametrize("controller", stack.CONTROLLERS)
def test_each_controller_gets_through_two_doors(domain, tmp_path, controller):
    require(*stack.PACKAGES, stack.CONTROLLERS[controller])
    outcome = run(Case(controller, "doors", 0), OURS, tmp_path)
    assert outcome.reached and outcome.least_clearance > 0, (tmp_path / "launch.log").read_text()
