"""Where the robot and its frames are: odometry, TF and the map's frame."""
