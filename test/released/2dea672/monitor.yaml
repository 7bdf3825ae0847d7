# A user's file with what no shipped config has: renamed and stamped topics, every type of source, and zones.
/**:
  ros__parameters:
    model: diff_drive
    enable_stamped_cmd_vel: true
    cmd_vel_in_topic: smoothed
    cmd_vel_out_topic: wheels
    odom_topic: ekf
    footprint_topic: outline
    observation_sources: [scan, camera, sonar]
    camera:
      type: pointcloud
      topic: camera/points
    sonar:
      type: range
    polygons: [aisle, near]
    aisle:
      type: polygon
      points: "[[1.0, 0.5], [1.0, -0.5], [0.0, -0.5], [0.0, 0.5]]"
      action_type: slowdown
      slowdown_ratio: 0.3
      visualize: true
    near:
      type: circle
      radius: 0.5
      action_type: limit
      visualize: true
      polygon_pub_topic: near_zone
