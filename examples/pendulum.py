"""A pendulum that is kept within ±1 rad, whatever torque is asked for."""

import sympy

from hcbf_ros import Barrier, SafetyFilter, System

angle, rate = sympy.symbols("angle rate")
pendulum = System(
    states=[angle, rate],
    f=[rate, -9.81 * sympy.sin(angle)],
    g=[[0], [1]],
    lower=[-20],
    upper=[20],
    barriers=[Barrier(1 - angle, alpha=4, name="upper stop"), Barrier(1 + angle, alpha=4, name="lower stop")],
    brake=lambda x: [-10 * x[1]],
)

if __name__ == "__main__":
    result = SafetyFilter(pendulum).step([0.8, 0.5], [15])
    print(result.status, result.u.round(2), result.limiting)
