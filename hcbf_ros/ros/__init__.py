"""The nodes and the launch helpers. The only importer of rclpy."""

from hcbf_ros.ros.absence import explain_when_fatal

explain_when_fatal()  # here, since a node's module imports ROS before any of its own code runs
