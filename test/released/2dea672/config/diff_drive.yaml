# A differential-drive base with one lidar. Copy this file, and enter your robot's values.
/**:
  ros__parameters:
    model: diff_drive
    solver: daqp
    robot_radius: 0.22  # or footprint: "[[0.3, 0.2], [-0.3, 0.2], [-0.3, -0.2], [0.3, -0.2]]"
    margin: 0.05
    max_velocity: [0.5, 0.0, 2.5]
    min_velocity: [-0.5, 0.0, -2.5]
    max_accel: [2.5, 0.0, 3.2]
    max_decel: [-2.5, 0.0, -3.2]
    latency: 0.1
    steer: true
    observation_sources: [scan]
    sim_duration: 40.0
