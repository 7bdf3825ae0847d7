# A 1:10 scale Ackermann robot with one lidar. Copy this file, and enter your robot's values.
# The base frame is on the rear axle.
/**:
  ros__parameters:
    model: ackermann
    solver: daqp
    footprint: "[[0.44, 0.15], [-0.11, 0.15], [-0.11, -0.15], [0.44, -0.15]]"
    margin: 0.05
    wheelbase: 0.33
    max_steering_angle: 0.4
    max_steering_rate: 2.0
    max_velocity: [2.0, 0.0, 2.6]  # θ: the turn rate at the maximum steering angle and speed
    min_velocity: [-2.0, 0.0, -2.6]
    max_accel: [2.5, 0.0, 3.2]  # an Ackermann robot uses only x
    max_decel: [-2.5, 0.0, -3.2]
    latency: 0.1
    steer: true
    observation_sources: [scan]
    sim_duration: 40.0
