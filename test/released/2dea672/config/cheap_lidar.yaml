# The diff_drive base with a poor simulated lidar and wheels that ramp separately. The filter is not tuned for either.
/**:
  ros__parameters:
    model: diff_drive
    solver: daqp
    robot_radius: 0.22
    margin: 0.05
    latency: 0.1
    sim_duration: 40.0
    sim_drive: wheels
    sim_track: 0.3
    sim_twist_noise: [0.01, 0.02]
    sim_beams: 271
    sim_scan_field_of_view: 4.712389  # 270 degrees
    sim_scan_sweep: 0.1
    sim_scan_min_range: 0.25
    sim_scan_blind_reading: zero
    sim_scan_noise: 0.01
    sim_scan_dropouts: 0.05
    sim_scan_mixed: 0.3
    sim_scan_false_returns: 0.3
    sim_scan_missed: 0.1
