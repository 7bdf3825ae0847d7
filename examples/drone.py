"""A drone between a floor and a ceiling. Its input is thrust per kilogram, and zero thrust is no stop."""

import sympy

from hcbf_ros import Barrier, SafetyFilter, System

height, climb = sympy.symbols("height climb")
drone = System(
    states=[height, climb],
    f=[climb, -9.81],
    g=[[0], [1]],
    lower=[0],
    upper=[20],
    barriers=[Barrier(height - 0.5, alpha=[2, 8], name="floor"), Barrier(3 - height, alpha=2, name="ceiling")],
    brake=lambda x: [9.81 - 4 * x[1]],  # hover
)

if __name__ == "__main__":
    result = SafetyFilter(drone).step([0.8, -0.5], [0])
    print(result.status, result.u.round(2), result.limiting_name)
