"""Systems for the tests of stopping. The node loads them from this file."""

import math
from dataclasses import replace

from hcbf_ros import Barrier, System

drone = System(
    states=2,
    f=lambda x: [x[1], -9.81],
    g=[0, 1],
    lower=[0],
    upper=[20],
    barriers=[Barrier(lambda x: x[1] + 2 * (x[0] - 0.5), [2, 1], alpha=2, name="floor")],
    brake=lambda x: [9.81 - 4 * x[1]],
)
"""Height and climb rate, under a thrust for each kg."""

puck = System(
    states=2,
    f=lambda x: [x[1], 0],
    g=[0, 1],
    lower=[-50],
    upper=[50],
    barriers=[Barrier(lambda x: 1000 - x[0] - x[1], [-1, -1])],
    brake=lambda x: [-2 * x[1]],
)
"""Its brake is a small share of its limits, even at speed."""

puck_with_data = System(
    states=2,
    data=1,
    data_rate=[0],
    f=lambda x, wall: [x[1], 0],
    g=[0, 1],
    lower=[-50],
    upper=[50],
    barriers=[Barrier(lambda x, wall: wall[0] - x[0] - x[1], [-1, -1])],
    brake=lambda x: [-2 * x[1]],
)
puck_that_needs_its_data = replace(puck_with_data, f=lambda x, wall: [x[1], 1e-9 * wall[0]])
puck_on_a_short_table = replace(puck, f=lambda x: [x[1], 0 if x[0] < 5.1 else math.nan])
puck_without_a_brake = replace(puck, brake=None)
puck_with_a_faulty_brake = replace(puck, brake=lambda x: [math.nan if x[0] > 500 else -2 * x[1]])
