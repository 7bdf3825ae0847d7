"""The least that an rclpy node can do with a command: pass it on."""

import contextlib

import rclpy
from geometry_msgs.msg import Twist
from rclpy.executors import ExternalShutdownException
from rclpy.qos import qos_profile_sensor_data

rclpy.init()
node = rclpy.create_node("relay")
node.create_subscription(
    Twist, "cmd_vel_in", node.create_publisher(Twist, "cmd_vel", 1).publish, qos_profile_sensor_data
)
with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
    rclpy.spin(node)
