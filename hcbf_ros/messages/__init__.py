"""Anything shaped like a ROS message to plain data. Only fields are read, so no ROS is needed."""
