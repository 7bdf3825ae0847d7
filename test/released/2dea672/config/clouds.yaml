# A base with a depth camera and a 3D lidar. It climbs a 1:12 ramp, and passes a trolley with two shelves at the top.
/**:
  ros__parameters:
    model: diff_drive
    solver: daqp
    robot_radius: 0.22
    margin: 0.05
    latency: 0.1
    observation_sources: [camera, lidar]
    camera:
      type: pointcloud
      topic: camera/points
      mount: [0.15, 0.0, 0.3, 0.0, 0.2, 0.0]  # leave out to use TF
      field_of_view: 1.52
      min_range: 0.2
    lidar:
      type: pointcloud
      topic: lidar/points
      mount: [0.0, 0.0, 0.4, 0.0, 0.0, 0.0]
      field_of_view: 6.283185
      min_range: 0.3
    sim_duration: 40.0
    sim_camera_sources: [camera]
    sim_camera_mount: [0.15, 0.0, 0.3, 0.0, 0.2, 0.0]  # looks 0.2 rad down
    sim_camera_noise: 0.002
    sim_lidar3d_sources: [lidar]
    sim_lidar3d_mount: [0.0, 0.0, 0.4, 0.0, 0.0, 0.0]
    sim_lidar3d_noise: 0.01
    sim_ramps: "[[2, 5, 0.25]]"
    # The trolley's shelves, and a wall on each side.
    sim_boxes: "[[7, 0.4, 0.8, 0.5, 0, 0.08, 0.14], [7, 0.4, 0.8, 0.5, 0, 0.34, 0.42],
      [4.5, 1.5, 11, 0.1, 0, 0, 1], [4.5, -1.5, 11, 0.1, 0, 0, 1]]"
    # The trolley's legs.
    sim_posts: "[[6.62, 0.17, 0.0125, 0, 0.9], [6.62, 0.63, 0.0125, 0, 0.9],
      [7.38, 0.17, 0.0125, 0, 0.9], [7.38, 0.63, 0.0125, 0, 0.9]]"
