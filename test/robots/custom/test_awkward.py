"""Models from the literature that are stiff, singular, flat or large."""

import math
import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from truth import drive

from hcbf_ros import Barrier, InputError, Lyapunov, SafetyFilter, System
from hcbf_ros.robots.custom.exponential import phi_functions
from hcbf_ros.robots.custom.flow import integrate
from hcbf_ros.robots.custom.system_checks import checked_system

CART = System(states=2, f=lambda x: [x[1], 0], g=[0, 1], lower=[-3], upper=[3])
PLANE = System(states=2, f=[0, 0], g=np.eye(2), lower=[-1, -1], upper=[1, 1])


@pytest.fixture
def sympy():
    return pytest.importorskip("sympy")


@pytest.mark.parametrize(
    ("f", "tolerance"),
    [
        (lambda x: [x[1], -9.81 * np.sin(x[0])], 2e-6),
        (lambda x: [x[1], -1e5 * x[1]], 1e-9),
        (lambda x: [x[1], 1e3 * (1 - x[0] ** 2) * x[1] - x[0]], 2e-5),
        (lambda x: [x[1], -1e4 * x[1] ** 3], 2e-5),
        (lambda x: [x[1], -80 * np.tanh(x[1] / 0.5)], 2e-5),
        (lambda x: [x[1], -1e4 * max(x[0] - 1.55, 0)], 5e-3),  # a corner costs the method its order
    ],
    ids=["pendulum", "lag", "van der Pol", "drag", "friction", "contact"],
)
def test_the_hold_is_integrated_as_radau_does(f, tolerance):
    def end(u):
        return solve_ivp(lambda _, x: np.add(f(x), [0, u]), (0, 0.06), [1.5, 2], "Radau", rtol=1e-8, atol=1e-10).y[
            :, -1
        ]

    motion = integrate(checked_system(replace(CART, f=f)).dynamics, np.array([1.5, 2]), np.array([1.0]), 0.06)
    assert motion.state == pytest.approx(end(1), abs=tolerance)
    assert motion.effect[:, 0] == pytest.approx((end(1.1) - end(0.9)) / 0.2, rel=0.2, abs=1e-6)


@pytest.mark.parametrize("scale", [0, 0.01, 1, 30])
def test_the_exponential_and_its_integrals_are_scipys(scale):
    A = scale * np.random.default_rng(0).normal(size=(6, 6))
    chain = np.eye(30, k=6)  # whose exponential has φ₀(A) to φ₄(A) as its top row of blocks
    chain[:6, :6] = A
    whole, half = np.hsplit(expm(chain)[:6], 5), 2 * expm(chain / 2)[:6, 6:12]
    phi = phi_functions(A, 1.0, np.abs(A).sum(axis=1).max())
    assert np.array(phi) == pytest.approx(np.array([*whole[:2], *whole[3:], half]), rel=1e-9)


@pytest.mark.parametrize("lag", [0.005, 1e-4, 1e-9])
def test_a_stiff_model_reaches_its_wall_and_stays_short_of_it(sympy, lag):
    x, v = sympy.symbols("x v")
    wall = Barrier(1 - x, alpha=8)
    safety = SafetyFilter(
        System(states=[x, v], f=[v, -v / lag], g=[0, 1 / lag], lower=[-1], upper=[1], barriers=[wall])
    )
    position = speed = 0.0
    for _ in range(125):
        result = safety.step([position, speed], [1])
        u, left = result.u[0], math.exp(-0.02 / lag)
        position, speed = position + 0.02 * u + (speed - u) * lag * (1 - left), u + (speed - u) * left
        assert position <= 1 and result.status != "relaxed"
    assert position > 0.99


def test_a_ringing_model_does_not_overshoot_between_samples(sympy):
    x, v = sympy.symbols("x v")
    spring = System(states=[x, v], f=[v, -4e4 * x - 20 * v], g=[0, 4e4], lower=[-3], upper=[3])
    safety = SafetyFilter(replace(spring, barriers=[Barrier(1 - x, alpha=200)]))
    _, path, _ = drive(safety, lambda t, x, u: [x[1], 4e4 * (u[0] - x[0]) - 20 * x[1]], [0, 0], [3], 40)
    assert 0.9 < path[:, 0].max() <= 1


def test_dry_friction_takes_bounded_work_and_is_right_to_first_order():
    calls = []

    def f(x):
        calls.append(x)
        return [x[1], -2 * np.sign(x[1])]

    safety = SafetyFilter(replace(CART, f=f, barriers=[Barrier(lambda x: 1 - x[0] - x[1], [-1, -1])]))
    for speed in (0, 1e-9, -1e-3):
        calls.clear()
        assert safety.step([-5, speed], [0.5]).status == "passed" and len(calls) < 1000
    assert safety.step([0.5, 0.4], [3]).u == pytest.approx([1.7], abs=0.05)
    dynamics = checked_system(replace(CART, f=f)).dynamics
    for speed, push, end in ((0, 0.5, 0), (0, 2.2, 0.012), (0, 3, 0.06), (0.05, 0, 0), (0.05, -3, -0.05)):
        motion = integrate(dynamics, np.array([0, speed]), np.array([push]), 0.06)
        assert motion.state[1] == pytest.approx(end, abs=0.01)


@pytest.mark.parametrize("root", [np.sqrt, math.sqrt, lambda room: float(room) ** 0.5])
@pytest.mark.parametrize("delay", [0, 2])
def test_no_safe_state_raises_at_the_edge_of_a_roots_domain(root, delay):
    envelope = Barrier(lambda x: root(3 * (1 - x[0])) - x[1], lambda x: [-1.5 / root(3 * (1 - x[0])), -1], alpha=5)
    system = replace(CART, barriers=[replace(envelope, name="envelope")])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for state in ([0.9857, 0.182], [0.9999, 0.017], [1, 0], [1 - 1e-12, 0]):
            safety = SafetyFilter(system, latency=0.02 * delay)
            assert safety.step(state, [3]).u[0] <= (-1 if state[1] else 1e-6)
    with pytest.raises(InputError, match="envelope is undefined at this state"):
        safety.step([1.1, 0], [0])


@pytest.mark.parametrize("delay", [0, 2])
def test_a_cart_comes_to_rest_at_the_edge_of_a_roots_domain(sympy, delay):
    x, v = sympy.symbols("x v")
    system = replace(CART, states=[x, v], f=[v, 0], barriers=[Barrier(sympy.sqrt(3 * (1 - x)) - v, alpha=5)])
    safety = SafetyFilter(system, latency=0.02 * delay, solver="daqp")
    _, path, _ = drive(safety, lambda t, x, u: [x[1], u[0]], [0.5, 0], [3], 80, delay)
    assert path[-1, 0] > 0.99 and path[:, 0].max() <= 1


def test_a_tank_may_run_dry_within_the_hold():
    brim = Barrier(lambda x: 1 - x, [-1])
    tank = System(states=1, f=lambda x: -math.sqrt(x[0]), g=[1], lower=[0], upper=[1], barriers=[brim])
    assert [SafetyFilter(tank, latency=0.1).step([level], [0]).status for level in (1e-5, 0)] == ["passed"] * 2


def test_norms_work_in_plain_symbols_and_at_their_centre(sympy):
    x, y = sympy.symbols("x y")
    outside, inside = sympy.Matrix([x - 3, y]).norm() - 1, 5 - sympy.Matrix([x, sympy.sin(y) / (2 + y**2)]).norm()
    safety = SafetyFilter(replace(PLANE, states=[x, y], barriers=[Barrier(outside), Barrier(inside)]))
    assert safety.step([1.5, 0], [1, 0]).u == pytest.approx([0.5, 0])
    assert safety.step([0, 0], [1, 0]).status == "passed"


@pytest.mark.parametrize(
    ("h", "mend"),
    [
        (lambda s, x, v: 1 - abs(x), "an entry of a Matrix"),
        (lambda s, x, v: s.Min(1 - x, 1 + x), "an entry of a Matrix"),
        (lambda s, x, v: 3 - s.floor(v), "smooth form"),
        (lambda s, x, v: s.Function("wall")(x) - v, "write them out"),
        (lambda s, x, v: v < 1, "write a condition"),
        (lambda s, x, v: lambda state: 1 - state[0], "SymPy expressions"),
        (lambda s, x, v: s.Symbol("k") - v, "declare them as data"),
        (lambda s, x, v: s.dirichlet_eta(x) - v, "plain functions"),
        (lambda s, x, v: s.mathieuc(1, 2, v), "plain functions"),
    ],
)
def test_what_sympy_cannot_do_is_refused_with_the_name_and_the_mend(sympy, h, mend):
    x, v = sympy.symbols("x v")
    with pytest.raises(InputError, match=f"fence.*{mend}"):
        SafetyFilter(replace(CART, states=[x, v], f=[v, 0], barriers=[Barrier(h(sympy, x, v), name="fence")]))


@pytest.mark.parametrize("form", ["clipped", "bell", "root", "piecewise", "symbolic bell"])
def test_a_barrier_that_is_flat_or_undefined_near_the_origin_is_accepted(form):
    def square(p):
        return (p[0] - 50) ** 2 + (p[1] - 50) ** 2

    system = PLANE
    if form == "clipped":
        barrier = Barrier(lambda p: min(square(p), 9) - 1, lambda p: 2 * (p - 50) * (square(p) < 9))
    elif form == "bell":
        barrier = Barrier(lambda p: 1 - np.exp(1 - square(p)), lambda p: 2 * (p - 50) * np.exp(1 - square(p)))
    elif form == "root":
        barrier = Barrier(lambda p: 8**0.5 - math.sqrt(9 - square(p)), lambda p: (p - 50) / math.sqrt(9 - square(p)))
    else:
        sympy = pytest.importorskip("sympy")
        p = sympy.symbols("x y")
        system, clipped = replace(PLANE, states=p), sympy.Piecewise((square(p) - 1, square(p) < 9), (8, True))
        barrier = Barrier(clipped if form == "piecewise" else 1 - sympy.exp(1 - square(p)))
    safety = SafetyFilter(replace(system, barriers=[replace(barrier, alpha=5)]))
    _, path, _ = drive(safety, lambda t, x, u: u, [48.7, 50], [1, 0], 50)
    assert 48.99 < path[:, 0].max() <= 49


def test_an_input_that_acts_only_through_a_higher_derivative_is_said():
    def ahead(distance):
        def h(x):
            return [1 - x[0] - distance * np.cos(x[2]), 9 - x[2]]

        return Barrier(h, lambda x: [[-1, 0, distance * np.sin(x[2])], [0, 0, -1]], name="wall")

    unicycle = replace(PLANE, states=3, f=[0, 0, 0], g=lambda x: [[np.cos(x[2]), 0], [np.sin(x[2]), 0], [0, 1]])
    with pytest.warns(UserWarning, match=r"wall\[0\] is kept without u\[1\].*a point ahead"):
        SafetyFilter(replace(unicycle, barriers=[ahead(0)]))
    assert checked_system(replace(unicycle, barriers=[ahead(0.1)])).warnings == ()


def test_an_input_that_only_seems_to_act_does_not_end_the_search(sympy):
    x, v = sympy.symbols("x v")
    nothing = sympy.sin(x) ** 2 + sympy.cos(x) ** 2 - 1
    system = replace(CART, states=[x, v], f=[v, 0], g=[nothing, 1], barriers=[Barrier(1 - x)])
    assert SafetyFilter(system).step([0.5, 0.2], [0]).barriers == pytest.approx([0.3])


def test_a_three_link_arm_is_built_without_simplifying(sympy, monkeypatch):
    q, rates = sympy.Matrix(sympy.symbols("q:3")), sympy.Matrix(sympy.symbols("w:3"))
    links = [sympy.Matrix([sympy.cos(sum(q[: n + 1])), sympy.sin(sum(q[: n + 1]))]) for n in range(3)]
    tips = [sum(links[1 : n + 1], links[0]) for n in range(3)]
    mass = sum((tip.jacobian(q).T * tip.jacobian(q) for tip in tips), sympy.zeros(3))
    coriolis = (mass * rates).jacobian(q) * rates - (rates.T * mass * rates).jacobian(q).T / 2
    g = sympy.zeros(3).col_join(mass.adjugate(method="berkowitz") / mass.det(method="berkowitz"))
    f = rates.col_join(-g[3:, :] * coriolis)
    monkeypatch.delattr(sympy, "simplify")
    wall = Barrier(2.5 - tips[2][0], alpha=5)
    safety = SafetyFilter(System(states=[*q, *rates], f=f, g=g, lower=[-99] * 3, upper=[99] * 3, barriers=[wall]))
    assert safety.step([0.5, 0.2, 0.2, 0, 0, 0], [-50, -30, -10]).status == "filtered"


def test_an_error_in_a_users_function_at_run_time_is_named():
    def h(x):
        return {True: 1 - x[1]}[bool(x[0] < 5e3)]

    safety = SafetyFilter(replace(CART, barriers=[Barrier(h, [0, -1], name="table")]))
    with pytest.raises(InputError, match=r"table is undefined.*KeyError"):
        safety.step([1e4, 0], [0])
    with pytest.raises(InputError, match=r"goals\[0\] failed at every state tried.*shapes"):
        SafetyFilter(replace(CART, goals=[Lyapunov(lambda x: x + np.ones(3), [0, 1])]))
