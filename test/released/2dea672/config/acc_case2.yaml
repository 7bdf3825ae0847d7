# The paper's cruise control, case 2: a safe start, set faster than the lead vehicle.
# Its barrier assumes that the lead vehicle never brakes. For roads use acc.yaml.
/**:
  ros__parameters:
    model: acc
    barrier: paper
    latency: 0.0
    time_gap: 1.8
    lead_speed: 14.0
    set_speed: 24.0
    gamma: 5.0
    clf_rate: 5.0
    input_weight: [7.346189164370983e-07]  # 2 / mass^2
    clf_weight: 0.002
    decay_weight: 0.2
    sim_start: [0.0, 20.0, 100.0]
