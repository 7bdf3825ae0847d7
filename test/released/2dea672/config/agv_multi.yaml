# The paper's AGV among six round obstacles. Each has a level of its own, lowest h first.
/**:
  ros__parameters:
    model: agv
    latency: 0.0
    robot_radius: 0.0
    margin: 0.0
    accel_limit: 7.0
    gamma: 3.0
    input_weight: [5.0, 5.0]
    obstacles: "[[5, 3, 1], [4, 1, 1], [9, 1, 1], [1, 4, 0.5], [3, 3, 0.5], [6, 1, 0.3]]"
    goal: [10.0, 0.0]
    clf_rate: 1.0
    clf_weight: 1.0
    decay_weight: 10.0
    sim_start: [0.0, 4.0, 0.0, 0.0]
