# The paper's AGV: a point mass that passes one round obstacle.
/**:
  ros__parameters:
    model: agv
    latency: 0.0
    robot_radius: 0.0
    margin: 0.0
    accel_limit: 7.0
    gamma: 3.0
    input_weight: [5.0, 5.0]
    obstacles: "[[5, 3, 2]]"
    goal: [10.0, 0.0]
    clf_rate: 1.0
    clf_weight: 1.0
    decay_weight: 10.0
    sim_start: [0.0, 4.0, 0.0, 0.0]
