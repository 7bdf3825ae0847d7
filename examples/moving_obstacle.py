"""A puck that would rather stand still gets out of a ball's way, in a wind of up to 0.5 m/s² on each axis."""

import sympy

from hcbf_ros import Barrier, SafetyFilter, System

x, y, vx, vy = sympy.symbols("x y vx vy")
ball_x, ball_y, ball_vx, ball_vy = ball = sympy.symbols("ball_x ball_y ball_vx ball_vy")
puck = System(
    states=[x, y, vx, vy],
    f=[vx, vy, 0, 0],
    g=[[0, 0], [0, 0], [1, 0], [0, 1]],
    lower=[-5, -5],
    upper=[5, 5],
    disturbance=[0, 0, 0.5, 0.5],
    data=ball,
    data_rate=[ball_vx, ball_vy, 0, 0],
    barriers=[Barrier(sympy.Matrix([x - ball_x, y - ball_y]).norm() - 1, alpha=2, name="ball")],
    brake=lambda state: -10 * state[2:],
)

if __name__ == "__main__":
    result = SafetyFilter(puck).step([0, 0, 0, 0], [0, 0], data=[2, 0.2, -1.5, 0])
    print(result.status, result.u.round(2), result.limiting_name)
