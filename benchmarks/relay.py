"""The least that an rclpy node can do with a command: pass it on. It also takes the other topics that are named."""

import contextlib
import sys

import rclpy
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import LaserScan

rclpy.init()
node = rclpy.create_node("relay")
node.create_subscription(
    Twist, "cmd_vel_in", node.create_publisher(Twist, "cmd_vel", 1).publish, qos_profile_sensor_data
)
for topic, kind in (("odom", Odometry), ("scan", LaserScan)):
    if topic in sys.argv:
        node.create_subscription(kind, topic, lambda _: None, qos_profile_sensor_data)
if "tf" in sys.argv:
    from tf2_msgs.msg import TFMessage

    node.create_subscription(TFMessage, "/tf", lambda _: None, 100)
with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
    rclpy.spin(node)
