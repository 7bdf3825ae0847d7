"""`simulator_node`: stands in for a robot, its sensors and, unless told otherwise, its planner."""

import cmath
import contextlib
import math
import sys
import time
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rosgraph_msgs.msg import Clock as ClockMessage
from visualization_msgs.msg import MarkerArray

from hcbf_ros.robots.kinds import build_robot
from hcbf_ros.ros import outbound
from hcbf_ros.ros.markers import walker_markers, world_markers
from hcbf_ros.ros.parameters import declare_settings, read_settings
from hcbf_ros.ros.process import run
from hcbf_ros.ros.subscriptions import TF_TYPE, qos_of, tf_qos
from hcbf_ros.runtime.guard import TF, TF_STATIC
from hcbf_ros.runtime.ports import input_ports, output_port
from hcbf_ros.settings.files import FILTER_NODE, SIMULATOR_NODE
from hcbf_ros.settings.names import input_of
from hcbf_ros.sim import messages
from hcbf_ros.sim.loop import command_message
from hcbf_ros.sim.planners import ARRIVED
from hcbf_ros.sim.plants.kinds import build_plant
from hcbf_ros.sim.sources import check_live_sources, check_without_tf


class SimulatorNode(Node):
    """The plant stands still until its first command, and then runs on the node's clock."""

    def __init__(self) -> None:
        super().__init__(SIMULATOR_NODE, automatically_declare_parameters_from_overrides=True)
        self._settings = settings = read_settings(self, stand_in=FILTER_NODE)
        declare_settings(self, settings, None)
        self._plant, self._robot = build_plant(settings), build_robot(settings)
        self._moved: float | None = None
        self._commanded, self._least, self._arrival = 0.0, math.inf, math.nan

        self._senders: dict[str, Any] = {}
        self._walkers = self.create_publisher(MarkerArray, "~/walkers", 1)
        self._status = self.create_publisher(DiagnosticStatus, "~/status", 10)
        self._world = self.create_publisher(
            MarkerArray, "~/world", QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        )
        check_live_sources(settings)
        with contextlib.suppress(ImportError):  # RViz needs the robot's pose on TF to draw its scan
            for name in (TF, TF_STATIC):
                self._senders[name] = self.create_publisher(outbound.message_type(TF_TYPE), f"/{name}", tf_qos(name))
        if TF not in self._senders:
            check_without_tf(settings)
        output = output_port(self._robot)._replace(depth=10)
        self.create_subscription(outbound.message_type(output.type), output.topic, self._on_command, qos_of(output))
        if self._plant.world is not None:
            self.create_subscription(PoseStamped, "goal_pose", self._on_goal, QoSProfile(depth=1))
            self._draw()
        self.create_timer(settings.period, self._tick)
        if self.get_parameter("use_sim_time").value:
            self._epoch, self._sim_clock = (time.monotonic() - 1, self.create_publisher(ClockMessage, "/clock", 1))
            self.create_timer(settings.period / 4, self._keep_time, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _advance(self) -> float:
        now = float(self.get_clock().now().nanoseconds) * 1e-9
        if self._moved is not None:  # a jump of the clock is not motion
            self._plant.advance_to(self._plant.time + (now - self._moved if 0 < now - self._moved < 1 else 0.0))
            self._moved = now
        return now

    def _on_command(self, message: Any) -> None:
        u = self._robot.read_command(message)
        if len(u) == len(self._plant.input_names) and np.isfinite(u).all():
            self._moved = self._commanded = self._advance()
            self._plant.command(u)

    def _on_goal(self, message: Any) -> None:
        goal = complex(message.pose.position.x, message.pose.position.y)
        if cmath.isfinite(goal):
            self._plant.goal, self._arrival = goal, math.nan
            self._draw()

    def _tick(self) -> None:
        now, plant, settings = self._advance(), self._plant, self._settings
        if self._moved is not None and now - self._commanded > settings.cmd_timeout:
            plant.command(plant.brake())  # as a driver's watchdog does
        sent = dict(plant.messages(now))
        for name, message in sent.items():
            self._send(name, message)
            if name == "odom" and TF not in sent:
                self._send(TF, messages.odometry_transform(message))
        if settings.sim_nominal:
            self._send(self._robot.command_in.topic, command_message(self._robot, plant.nominal(), now))
        if settings.sim_walkers and self._walkers.get_subscription_count():
            self._walkers.publish(walker_markers(plant.moving_things(), messages.ODOMETRY_FRAME))
        self._report()

    def _send(self, name: str, message: Any) -> None:
        """Publish for one of the filter's inputs. Transforms are left out where tf2_msgs is not installed."""
        if name not in self._senders:
            if name in (TF, TF_STATIC):
                return
            port = input_ports(self._robot)[name]
            qos = qos_profile_sensor_data if name in map(input_of, self._settings.sources) else 1
            self._senders[name] = self.create_publisher(outbound.message_type(port.type), port.topic, qos)
        publisher = self._senders[name]
        publisher.publish(outbound.to_ros(message, publisher.msg_type()))

    def _report(self) -> None:
        plant, clearance = self._plant, self._plant.clearance_with_people()
        self._least = min(self._least, clearance)
        if math.isnan(self._arrival) and plant.distance_to_goal() < ARRIVED:
            self._arrival = plant.time
            self.get_logger().info(f"arrived after {plant.time:.2f} s; minimum clearance {self._least:.3f} m")
        values = {"time": plant.time, "distance": plant.distance_to_goal(), "arrival": self._arrival}
        values |= {"clearance": clearance, "least_clearance": self._least}
        level, text = (DiagnosticStatus.OK, "clear") if self._least > 0 else (DiagnosticStatus.ERROR, "contact")
        self._status.publish(outbound.status(self.get_fully_qualified_name(), level, text, values))

    def _draw(self) -> None:
        if self._plant.world is not None:
            self._world.publish(world_markers(self._plant.world.discs, self._plant.goal, "odom"))

    def _keep_time(self) -> None:
        """With `use_sim_time` the simulator is the clock, unless something else already is."""
        if self.count_publishers("/clock") <= 1:
            self._sim_clock.publish(ClockMessage(clock=outbound.stamp(time.monotonic() - self._epoch)))


def main() -> int:
    return run(SimulatorNode)


if __name__ == "__main__":
    sys.exit(main())
