"""The whole node's CPU and memory in the `walkers` scene, beside a bare relay on the same topics."""

import contextlib
import importlib.util
import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rclpy
from common import header, resident_megabytes, row
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped, TransformStamped, Twist

from hcbf_ros.ros.demo import node_process
from hcbf_ros.ros.isolation import local_only
from hcbf_ros.ros.outbound import message_type
from hcbf_ros.ros.spinning import PUBLIC_EXECUTOR, Spinner
from hcbf_ros.settings.files import find_config

SECONDS = 15.0
TF_RATE, TF_LINKS = 200, 3  # messages a second, and transforms in each
DUTY_CYCLE = """
import os, signal, sys, time
pid, start = int(sys.argv[1]), time.monotonic()
for period in range(1, 10**9):
    os.kill(pid, signal.SIGCONT)
    time.sleep(0.002)
    os.kill(pid, signal.SIGSTOP)
    time.sleep(max(start + period * 0.01 - time.monotonic(), 0))
"""


class Scene(NamedTuple):
    name: str
    arguments: tuple[str, ...] = ()
    is_driven: bool = True
    is_watched: bool = False
    """Whether anything subscribes to the status."""
    has_busy_tf: bool = False
    is_throttled: bool = False
    on_the_executor: bool = False


SCENES = (
    Scene("driving"),
    Scene("driving, with a subscriber to `~/status`", is_watched=True),
    Scene("driving, on `osqp`", ("-p", "solver:=osqp")),
    Scene("driving, on rclpy's executor", on_the_executor=True),
    Scene("driving, with a busy `/tf`", ("-p", "sim_scan_mount:=[0.05,0.0,0.0]"), has_busy_tf=True),
    Scene("no commands", ("-p", "sim_nominal:=false"), is_driven=False),
    Scene("driving, allowed 2 ms in every 10", is_throttled=True),
)


def cpu_seconds(pid: int) -> float:
    """Of all its threads."""
    return sum(int(path.read_text().split()[0]) for path in Path(f"/proc/{pid}/task").glob("*/schedstat")) * 1e-9


class Watch:
    """Times the filter's commands, and sends the base back and forth so that it never rests at its goal."""

    def __init__(self, node: Any, scene: Scene) -> None:
        self.arrivals: list[float] = []
        self.is_up, self._goal = False, 9.0
        self._goals = node.create_publisher(PoseStamped, "goal_pose", 1)
        node.create_subscription(Twist, "cmd_vel", lambda _: self.arrivals.append(time.monotonic()), 100, raw=True)
        node.create_subscription(DiagnosticStatus, "simulator/status", self._on_plant, 1)
        if scene.is_watched:
            node.create_subscription(DiagnosticStatus, "safety_filter/status", lambda _: None, 10, raw=True)
        if scene.has_busy_tf:
            kind, self._clock = message_type("tf2_msgs/TFMessage"), node.get_clock()
            self._tf = node.create_publisher(kind, "/tf", 100)
            self._links = kind(transforms=[TransformStamped(child_frame_id=f"joint{n}") for n in range(TF_LINKS)])
            node.create_timer(1 / TF_RATE, self._send_tf)

    def _on_plant(self, message: DiagnosticStatus) -> None:
        self.is_up = True
        if float(next(pair.value for pair in message.values if pair.key == "distance")) < 0.5:
            goal, self._goal = PoseStamped(), 9.0 - self._goal
            goal.pose.position.x = self._goal
            self._goals.publish(goal)
            time.sleep(0.05)  # until the status is that of the new goal

    def _send_tf(self) -> None:
        stamp = self._clock.now().to_msg()
        for link in self._links.transforms:
            link.header.stamp, link.header.frame_id = stamp, "base_link"
        self._tf.publish(self._links)


def spin(spinner: Spinner, seconds: float) -> None:
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        spinner.spin_once(0.05)


def measure(scene: Scene, namespace: str) -> None:
    names = "-r", f"__ns:=/{namespace}", "--log-level", "error"
    arguments = ["--params-file", str(find_config("walkers")), *scene.arguments, *names]
    environment = os.environ | ({PUBLIC_EXECUTOR: "1"} if scene.on_the_executor else {})
    topics = ["odom", "scan", *["tf"] * scene.has_busy_tf]
    with contextlib.ExitStack() as stack:
        node = rclpy.create_node("watch", namespace=namespace)
        stack.callback(node.destroy_node)
        watch, spinner = Watch(node, scene), Spinner(node)
        stack.callback(spinner.shutdown)
        script = Path(__file__).with_name("relay.py")
        relay = subprocess.Popen([sys.executable, script, *topics, "--ros-args", "-r", "cmd_vel:=relayed", *names])
        stack.callback(relay.kill)
        ours = stack.enter_context(node_process("filter_node", arguments, env=environment))
        stack.enter_context(node_process("simulator_node", arguments))
        while not (watch.arrivals if scene.is_driven else watch.is_up):
            assert ours.poll() is None and relay.poll() is None
            spin(spinner, 0.1)
        spin(spinner, 2.0)
        if scene.is_throttled:
            stack.callback(ours.send_signal, signal.SIGCONT)
            throttle = subprocess.Popen([sys.executable, "-c", DUTY_CYCLE, str(ours.pid)])
            stack.callback(throttle.wait)
            stack.callback(throttle.kill)
        before, watch.arrivals = np.array([cpu_seconds(one.pid) for one in (ours, relay)]), []
        spin(spinner, SECONDS)
        shares = (np.array([cpu_seconds(one.pid) for one in (ours, relay)]) - before) / SECONDS
        pace = ""
        if scene.is_driven:
            pace = f"{len(watch.arrivals) / SECONDS:.0f} Hz; {np.percentile(np.diff(watch.arrivals), 99) * 1e3:.0f} ms"
        memory = " / ".join(f"{resident_megabytes(one.pid):.0f}" for one in (ours, relay))
        row(scene.name, f"{shares[0]:.1%}", f"{shares[1]:.1%}", f"{shares[0] / shares[1]:.2f}", f"{memory} MB", pace)


if __name__ == "__main__":
    os.environ.update(local_only())
    rclpy.init()
    header("Scene", "CPU, of one core", "Relay", "Ratio", "Memory, ours / relay's", "Commands; p99 between them")
    for number, one in enumerate(SCENES):
        if one.has_busy_tf and not importlib.util.find_spec("tf2_msgs"):
            row(one.name, "not run: tf2_msgs is not installed", *[""] * 4)
        else:
            measure(one, f"scene{number}")
