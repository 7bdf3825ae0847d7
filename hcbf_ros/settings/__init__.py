"""Parameters: declared once, read from ROS 2 parameter files, validated."""
