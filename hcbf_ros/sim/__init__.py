"""Plants, worlds, a lidar, the closed loop and its metrics."""
