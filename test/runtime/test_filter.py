"""`SafetyFilter` as its callers see it."""

import numpy as np
import pytest
from helpers import SOLVERS

from hcbf_ros import HcbfError, SafetyFilter, Status


@pytest.mark.parametrize(
    ("config", "state", "nominal"),
    [
        ("double_integrator", [0, 0, 1, 0], [0.1, -1 / 3]),
        ("acc", [0, 10, 500], [0.1 + 0.2]),
        ("diff_drive", [0, 0, 0, 0, 0], [0.5, -2 / 3]),
        ("omni", [0, 0, 0, 0, 0, 0], [-0.5, 0.1, 2.5]),
    ],
)
def test_a_safe_command_passes_bit_for_bit(config, state, nominal):
    nominal = np.array(nominal)
    result = SafetyFilter.from_config(config).step(state, nominal, None if config == "acc" else [[30, 0, 1]])
    assert result.status is Status.PASSED and f"{result.status}" == "passed" and result.limiting is None
    assert result.u.tobytes() == nominal.tobytes() and result.u is not nominal


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_same_calls_give_the_same_bits(solver):
    def answers():
        safety, rng = SafetyFilter.from_config("agv", solver=solver), np.random.default_rng(1)
        steps = (
            safety.step(rng.normal(size=4), rng.normal(size=2), rng.uniform(0, 3, (n % 40, 3))) for n in range(200)
        )
        return [result.u.tobytes() for result in steps]

    assert answers() == answers()


def test_passed_obstacles_follow_the_configured_ones():
    safety = SafetyFilter.from_config("double_integrator", obstacles=[[-9, 0, 1]])
    result = safety.step([0, 0, 0.5, 0], [7, 0], [[0, 9], [1.5, 0]])
    assert result.barriers == pytest.approx([89, 81, 0.75])
    assert (result.status, result.limiting) == ("filtered", 2)
    assert len(safety.step([0, 0, 0, 0], [0, 0], []).barriers) == 1


def test_a_goal_is_on_only_while_it_is_given():
    safety = SafetyFilter.from_config("double_integrator")
    assert safety.step([0, 0, 0, 0], [0, 0], goal=[0, 5]).u[1] > 1
    assert safety.step([0, 0, 0, 0], [0, 0]).status == "passed"


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("priorities", "push"),
    [
        ({}, -2.625),
        ({"obstacle_levels": [0, 1]}, 0.66),
        ({"obstacle_levels": [1, 1], "obstacle_weights": [3, 1]}, (3 * 0.66 - 2.625) / 4),
    ],
)
def test_levels_and_weights_settle_a_conflict(solver, priorities, push):
    """Inside two discs: the left asks for ax ≥ 0.66, and the deeper right one for ax ≤ −2.625."""
    discs = [[-1, 0, 1.2], [1, 0, 2.75**0.5]]
    safety = SafetyFilter.from_config(
        "double_integrator", solver=solver, sampled_data=False, obstacles=discs, **priorities
    )
    result = safety.step([0, 0, 0, 0], [0, 1])
    assert result.status == "relaxed" and result.u == pytest.approx([push, 1])


@pytest.mark.parametrize("size", [1e6, 1e300])
def test_a_huge_nominal_breaks_neither_limits_nor_barriers(size):
    result = SafetyFilter.from_config("double_integrator", sampled_data=False).step(
        [0, 0, 0, 0], [size, size], [[2, 0, 1]]
    )
    assert result.u == pytest.approx([2.25, 7], abs=1e-8) and result.u[1] <= 7


@pytest.mark.parametrize(
    ("config", "arguments", "named"),
    [
        ("agv", {"state": [0, 0, 0]}, "state must have shape"),
        ("agv", {"state": [0, 0, np.nan, 0]}, "state must be finite"),
        ("agv", {"state": [1e200, 0, 0, 0]}, "state holds"),
        ("agv", {"nominal": [np.inf, 0]}, "nominal"),
        ("agv", {"nominal": None}, "nominal"),
        ("agv", {"obstacles": [[1, 2, 3, 4]]}, "obstacles must be rows"),
        ("agv", {"obstacles": [[1, 2], [3]]}, "obstacles"),
        ("agv", {"obstacles": [[1, np.nan]]}, "obstacles must be finite"),
        ("agv", {"obstacles": [[1, 2, -1]]}, "negative radius"),
        ("agv", {"obstacles": np.ones((100_001, 2))}, "the limit is 100000"),
        ("agv", {"goal": [1]}, "goal"),
        ("agv", {"lead_speed": 3}, "lead_speed is for acc"),
        ("acc", {"state": [0, 0, 9], "nominal": 0, "lead_speed": np.nan}, "lead_speed"),
        ("diff_drive", {"state": [0, 0, 0, 1e9, 0]}, "state has a velocity"),
    ],
)
def test_bad_arguments_are_named(config, arguments, named):
    with pytest.raises(ValueError, match=named) as caught:
        SafetyFilter.from_config(config).step(**{"state": [0, 0, 0, 0], "nominal": [0, 0], **arguments})
    assert isinstance(caught.value, HcbfError)
