"""A real rclpy node that plays the robot and the planner to our nodes, which run as processes."""

import contextlib
import math
import time

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Twist, Vector3
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import LaserScan

from hcbf_ros.ros import outbound
from hcbf_ros.ros.demo import node_process
from hcbf_ros.settings.files import find_config
from hcbf_ros.sim import messages

PATIENCE = 60


class Graph(contextlib.ExitStack):
    def __init__(self, folder):
        super().__init__()
        context = rclpy.Context()
        rclpy.init(args=[], context=context)
        self.callback(rclpy.shutdown, context=context)
        self.node, self.log = rclpy.create_node("tester", context=context), folder / "nodes.log"
        self.executor = SingleThreadedExecutor(context=context)
        self.executor.add_node(self.node)
        self.callback(self.node.destroy_node)
        self.callback(self.executor.shutdown)

    def start(self, config, *arguments, node="filter_node", **values):
        """Parameters may be given as keywords."""
        words = ["--params-file", str(find_config(config)), *arguments] if config else list(arguments)
        words += [word for name, value in values.items() for word in ("-p", f"{name}:={value}")]
        return self.enter_context(node_process(node, words, stderr=self.enter_context(self.log.open("a"))))

    def now(self):
        return time.time()

    def listen(self, kind, topic):
        heard = []
        self.node.create_subscription(kind, topic, heard.append, 1000)
        return heard

    def repeat(self, topic, make, qos=qos_profile_sensor_data):
        """Publish `make()` at 25 Hz, best effort. Returns the timer."""
        publisher = self.node.create_publisher(type(make()), topic, qos)
        return self.node.create_timer(0.04, lambda: publisher.publish(make()))

    def robot(self, space="", ahead=math.inf, frame="base_link"):
        """A base at rest, with a wall `ahead` of its lidar. Returns the scan's timer."""
        ranges = np.where(abs(np.arange(360) - 180) < 20, ahead, math.inf)
        self.odometry(f"{space}/odom")
        return self.repeat(
            f"{space}/scan",
            lambda: outbound.to_ros(messages.scan(self.now(), frame, ranges, -math.pi, math.tau / 360, 5), LaserScan()),
        )

    def odometry(self, topic="odom", x=0.0):
        return self.repeat(
            topic, lambda: outbound.to_ros(messages.odometry(self.now(), complex(x), 0, (0, 0, 0)), Odometry())
        )

    def status(self, node="safety_filter"):
        """A mapping that follows the node's latest status."""
        latest = {"state": "", "reason": "", "warnings": "", "limiting": ""}
        self.node.create_subscription(
            DiagnosticStatus, f"{node}/status", lambda m: latest.update((p.key, p.value) for p in m.values), 1
        )
        return latest

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline, self.log.read_text()
            self.executor.spin_once(timeout_sec=0.02)

    def set(self, node="safety_filter", **values):
        """Change parameters, all at once."""
        parameters = [Parameter(name, value=value).to_parameter_msg() for name, value in values.items()]
        return self.call(SetParametersAtomically, f"{node}/set_parameters_atomically", parameters=parameters).result

    def transition(self, number, node="safety_filter"):
        """Whether the node made the transition, and its state after it: what Nav2's lifecycle manager asks."""
        done = self.call(ChangeState, f"{node}/change_state", transition=Transition(id=number)).success
        return done, self.call(GetState, f"{node}/get_state").current_state.label

    def driving(self, space="", **robot):
        """The commands that come out, the status, and the timers of a planner at 0.3 m/s and of the lidar."""
        sent, status = self.listen(Twist, f"{space}/cmd_vel"), self.status(f"{space}/safety_filter")
        planner = self.repeat(f"{space}/cmd_vel_in", lambda: Twist(linear=Vector3(x=0.3)))
        return sent, status, planner, self.robot(space, **robot)

    def call(self, kind, name, **request):
        """Asked again if need be: Fast DDS can lose the first reply to a client that it has only just met."""
        client = self.node.create_client(kind, name)
        self.until(client.service_is_ready)
        for _ in range(5):
            future = client.call_async(kind.Request(**request))
            self.executor.spin_until_future_complete(future, timeout_sec=10)
            if future.done():
                return future.result()
        raise AssertionError(f"{name} does not answer")
