# A user's file for life beside Nav2: a lifecycle manager, the monitor's state, and zones whose shape changes.
/**:
  ros__parameters:
    model: diff_drive
    autostart: false
    bond_heartbeat_period: 0.2
    state_topic: collision_monitor_state
    polygons: [dock, ring, paced]
    dock:
      type: polygon
      polygon_sub_topic: dock_zone
      polygon_subscribe_transient_local: true
      action_type: limit
      visualize: true
    ring:
      type: circle
      polygon_sub_topic: ring_radius
      action_type: slowdown
      trigger_consecutive_points: 3
      release_consecutive_points: 2
    paced:
      type: velocity_polygon
      holonomic: true
      sources_names: [scan]
      visualize: true
      polygon_pub_topic: paced_zone
      velocity_polygons: [ahead, any]
      ahead:
        points: "[[0.9, 0.3], [0.9, -0.3], [0.0, -0.3], [0.0, 0.3]]"
        linear_min: 0.2
        linear_max: 1.0
        theta_min: -3.0
        theta_max: 3.0
        direction_start_angle: -0.5
        direction_end_angle: 0.5
      any:
        points: "[[0.4, 0.3], [0.4, -0.3], [-0.4, -0.3], [-0.4, 0.3]]"
        linear_min: 0.0
        linear_max: 1.0
        theta_min: -3.0
        theta_max: 3.0
