# The AGV as a filter after your planner: it has no goal, and only the obstacles that you give it.
/**:
  ros__parameters:
    model: agv
    latency: 0.0
    robot_radius: 0.0
    margin: 0.0
    accel_limit: 7.0
    gamma: 3.0
    input_weight: [5.0, 5.0]
