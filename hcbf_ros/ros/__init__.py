"""The nodes and the launch helpers. The only importer of rclpy."""
