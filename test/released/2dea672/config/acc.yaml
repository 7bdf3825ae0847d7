# Cruise control for roads: keeps a gap from which it can stop behind a lead vehicle that brakes.
/**:
  ros__parameters:
    model: acc
    barrier: road
    latency: 0.0  # set this to your brakes' delay
    mass: 1650.0
    brake_limit: 0.3
    lead_decel: 8.0
    time_gap: 1.0
    standstill_gap: 2.0
    gamma: 5.0
    clf_rate: 5.0
    input_weight: [7.346189164370983e-07]  # 2 / mass^2; only the comparison methods use it
    sim_start: [0.0, 20.0, 150.0]
