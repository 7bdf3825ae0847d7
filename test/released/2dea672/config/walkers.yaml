# A rectangular base among posts and people. Its only sensor is a poor simulated lidar.
/**:
  ros__parameters:
    model: diff_drive
    solver: daqp
    footprint: "[[0.3, 0.2], [-0.3, 0.2], [-0.3, -0.2], [0.3, -0.2]]"
    margin: 0.05
    max_velocity: [1.0, 0.0, 1.5]
    min_velocity: [-1.0, 0.0, -1.5]
    max_decel: [-1.5, 0.0, -3.0]
    latency: 0.1
    sim_duration: 40.0
    sim_walkers: "[[3.4, -3.6, 3.4, 12, 1.1], [6.3, 8.4, 6.3, -12, 1.1]]"
    sim_drive: wheels
    sim_twist_noise: [0.01, 0.02]
    sim_beams: 271
    sim_scan_field_of_view: 4.712389  # 270 degrees
    sim_scan_sweep: 0.1
    sim_scan_min_range: 0.25
    sim_scan_noise: 0.01
    sim_scan_dropouts: 0.05
    sim_scan_mixed: 0.3
