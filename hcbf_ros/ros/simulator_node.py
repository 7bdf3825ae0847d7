"""`simulator_node`: stands in for a robot, its sensors and, unless told otherwise, its planner."""

import cmath
import math
import sys
import time
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped, TransformStamped
from nav_msgs.msg import Odometry
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rosgraph_msgs.msg import Clock as ClockMessage
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Float64MultiArray
from visualization_msgs.msg import MarkerArray

from hcbf_ros.errors import InputError
from hcbf_ros.ros import inbound, outbound
from hcbf_ros.ros.markers import world_markers
from hcbf_ros.ros.parameters import declare_settings, read_settings
from hcbf_ros.ros.process import run
from hcbf_ros.ros.subscriptions import latest
from hcbf_ros.runtime.inputs import topics_of
from hcbf_ros.settings.files import FILTER_NODE, SIMULATOR_NODE
from hcbf_ros.sim.planners import ARRIVED
from hcbf_ros.sim.plants import AccPlant, BasePlant, build_plant


class SimulatorNode(Node):
    """The plant stands still until its first command, and then runs on the node's clock."""

    def __init__(self) -> None:
        super().__init__(SIMULATOR_NODE, automatically_declare_parameters_from_overrides=True)
        self._settings = settings = read_settings(self, stand_in=FILTER_NODE)
        declare_settings(self, settings, None)
        self._plant, topics = build_plant(settings), topics_of(settings)
        self._moved: float | None = None
        self._commanded, self._least, self._arrival = 0.0, math.inf, math.nan

        self._state = self.create_publisher(
            Float64MultiArray if settings.model == "custom" else Odometry, topics["state"], 1
        )
        self._status = self.create_publisher(DiagnosticStatus, "~/status", 10)
        self._world = self.create_publisher(
            MarkerArray, "~/world", QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        )
        if settings.sim_nominal:
            self._nominal = self.create_publisher(outbound.command_type(settings, "in"), topics["command"], 1)
        if isinstance(self._plant, AccPlant):
            self._lead = self.create_publisher(Odometry, topics["lead"], 1)
        if any(source.type != "scan" or source.mount for source in settings.sources.values()):
            raise InputError("the simulator has one lidar, at the base's origin: leave out clouds and mounts")
        self._scans = [
            self.create_publisher(LaserScan, topics[name], qos_profile_sensor_data) for name in settings.sources
        ]
        self._tf = _broadcaster(self)
        self.create_subscription(outbound.command_type(settings, "out"), topics["output"], self._on_command, latest(10))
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
        u = inbound.command(message, self._settings)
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
        if isinstance(plant, AccPlant):
            self._lead.publish(outbound.odometry(plant.lead(now), "lead"))
        if sample := plant.odometry(now):
            odometry = outbound.odometry(sample, settings.base_frame)
            self._state.publish(odometry)
            self._broadcast(odometry)
        else:
            self._state.publish(Float64MultiArray(data=plant.state.tolist()))
        if isinstance(plant, BasePlant) and (scan := plant.scan(now)):
            for publisher in self._scans:
                publisher.publish(outbound.scan(scan))
        if settings.sim_nominal:
            self._nominal.publish(
                outbound.fill_command(self._nominal.msg_type(), plant.nominal(), settings, now, "odom")
            )
        self._report()

    def _report(self) -> None:
        plant, clearance = self._plant, self._plant.clearance()
        self._least = min(self._least, clearance)
        if math.isnan(self._arrival) and plant.distance_to_goal() < ARRIVED:
            self._arrival = plant.time
            self.get_logger().info(f"arrived after {plant.time:.2f} s; least clearance {self._least:.3f} m")
        values = {"time": plant.time, "distance": plant.distance_to_goal(), "arrival": self._arrival}
        values |= {"clearance": clearance, "least_clearance": self._least}
        level, text = (DiagnosticStatus.OK, "clear") if self._least > 0 else (DiagnosticStatus.ERROR, "contact")
        self._status.publish(outbound.status(self.get_fully_qualified_name(), level, text, values))

    def _draw(self) -> None:
        if self._plant.world is not None:
            self._world.publish(world_markers(self._plant.world.discs, self._plant.goal, "odom"))

    def _broadcast(self, odometry: Odometry) -> None:
        if self._tf is not None:
            message, pose = (
                TransformStamped(header=odometry.header, child_frame_id=odometry.child_frame_id),
                odometry.pose.pose,
            )
            message.transform.translation.x, message.transform.translation.y = (pose.position.x, pose.position.y)
            message.transform.rotation = pose.orientation
            self._tf.sendTransform(message)

    def _keep_time(self) -> None:
        """With `use_sim_time` the simulator is the clock, unless something else already is."""
        if self.count_publishers("/clock") <= 1:
            self._sim_clock.publish(ClockMessage(clock=outbound.stamp(time.monotonic() - self._epoch)))


def _broadcaster(node: Node) -> Any:
    """RViz needs the robot's pose on TF to draw its scan. Nothing else does."""
    try:
        import tf2_ros
    except ImportError:
        return None
    return tf2_ros.TransformBroadcaster(node)


def main() -> int:
    return run(SimulatorNode)


if __name__ == "__main__":
    sys.exit(main())
