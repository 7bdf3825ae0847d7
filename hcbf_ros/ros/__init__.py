"""The two nodes and message conversion. The only importer of rclpy; `inbound` and the bag modules do without."""
