"""The paper's claims about its simulations, each judged from the runs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hcbf_ros.report.paper import COMPARED, Runs
from hcbf_ros.report.plots import METHOD_NAMES
from hcbf_ros.sim.record import Run

_RIVALS = COMPARED[1:]


class Claim(NamedTuple):
    text: str
    reproduced: bool
    evidence: str


def judge(runs: Runs) -> list[Claim]:
    return [*_safe_starts(runs), *_unsafe_starts(runs), *_agv(runs)]


def _safe_starts(runs: Runs) -> Iterator[Claim]:
    ours = [group["safety_first"] for group in runs.values() if "safety_first" in group]
    answered = sum(state in ("passed", "filtered", "relaxed") for run in ours for state in run.states)
    steps = sum(len(run.states) for run in ours)
    yield Claim("Safety-first is always feasible", answered == steps, f"{answered} of {steps} steps answered")
    hard = [_infeasible(runs[f"acc_case{number}"]["hard"]) for number in range(1, 5)]
    yield Claim(
        "The Hard QP can have no answer",
        any(t is not None for t in hard),
        f"ACC cases 1 to 4: first infeasible at {_times(hard)}",
    )

    safe = [runs[case][method] for case in ("acc_case1", "acc_case2") for method in COMPARED]
    least = min(run["h"].min() for run in safe)
    feasible = all(_infeasible(run) is None for run in safe)
    yield Claim("ACC 1 and 2: every method stays feasible and safe", feasible and least >= 0, f"least h {least:.2g}")
    group = runs["acc_case1"]
    V, h = ({method: _at(group[method], name, 5) for method in COMPARED} for name in "Vh")
    faster = all(V["safety_first"] < V[m] and h["safety_first"] > h[m] for m in _RIVALS)
    yield Claim("ACC 1: under Safety-first V falls and h rises faster", faster, f"at 5 s, V: {_each(V)}; h: {_each(h)}")

    for scenario, text, symbol in (
        ("sweep", "As p grows, the CLF-CBF QP's V nears Safety-first's", "p"),
        ("limit", "As q grows, limit-weight's V nears Safety-first's", "q"),
    ):
        gaps = {
            key: (run["V"] - group["safety_first"]["V"][: len(run.rows)]).mean() for key, run in runs[scenario].items()
        }
        nearing = bool((np.diff(list(gaps.values())) < 0).all() and min(gaps.values()) >= 0)
        yield Claim(
            text,
            nearing,
            "mean excess of V: " + ", ".join(f"{gap:.2g} at {symbol} = {key}" for key, gap in gaps.items()),
        )


def _unsafe_starts(runs: Runs) -> Iterator[Claim]:
    cases = runs["acc_case3"], runs["acc_case4"]
    times = [_infeasible(case["clf_cbf"]) for case in cases]
    yield Claim("ACC 3 and 4: the CLF-CBF QP becomes infeasible", None not in times, f"at {_times(times)}")
    yield Claim(
        "ACC 3 and 4: the CLF-CBF QP is feasible at the start", 0 not in times, f"first infeasible at {_times(times)}"
    )
    feasible = all(_infeasible(case["optimal_decay"]) is None for case in cases)
    yield Claim(
        "ACC 3 and 4: Optimal-decay stays feasible",
        feasible,
        "no infeasible step" if feasible else "an infeasible step",
    )
    ours, theirs = (
        [case[method].summary()["recovery"] for case in cases] for method in ("safety_first", "optimal_decay")
    )
    sooner = all(a is not None and (b is None or a < b) for a, b in zip(ours, theirs, strict=True))
    evidence = f"h >= -0.01 at {_times(ours)}; Optimal-decay at {_times(theirs)}"
    yield Claim("ACC 3 and 4: Safety-first returns to the safe set, and sooner", sooner, evidence)
    crash, first = cases[1]["optimal_decay"], cases[1]["safety_first"]
    evidence = f"contact at {_times([crash.summary()['contact']])}; Safety-first's least gap {first['gap'].min():.2f} m"
    yield Claim(
        "ACC 4: Optimal-decay collides, and Safety-first does not", crash.contact and not first.contact, evidence
    )


def _agv(runs: Runs) -> Iterator[Claim]:
    first, second, six = runs["agv"], runs["agv_second"], runs["agv_multi"]["safety_first"]
    clearance = {method: run["clearance"].min() for method, run in first.items()}
    yield Claim(
        "AGV: every method avoids the obstacle",
        min(clearance.values()) > 0,
        f"least clearance in m: {_each(clearance)}",
    )
    slack = {method: run["slack"].max() for method, run in first.items()}
    only = [method for method in COMPARED if slack[method] > 0] == ["optimal_decay"]
    yield Claim(
        "AGV: only Optimal-decay breaks the barrier's decay bound", only, f"greatest barrier slack: {_each(slack)}"
    )
    near = {method: run.first(run["distance"] < 0.5) or np.inf for method, run in first.items()}
    yield Claim(
        "AGV: Safety-first reaches the goal first",
        all(near["safety_first"] < near[m] for m in _RIVALS),
        f"within 0.5 m, in s: {_each(near)}",
    )
    left = {method: run["distance"][-1] for method, run in second.items()}
    ahead = all(left["safety_first"] < left[m] for m in _RIVALS) and not second["safety_first"].contact
    yield Claim(
        "AGV, small weights: Safety-first converges fastest", ahead, f"distance left at 20 s, in m: {_each(left)}"
    )
    decay = second["optimal_decay"]
    yield Claim(
        "AGV, small weights: Optimal-decay hits the obstacle",
        decay.contact,
        f"least clearance {decay['clearance'].min():.3f} m",
    )
    arrival = six.summary()["arrival"]
    evidence = f"arrival at {_times([arrival])}, least clearance {six['clearance'].min():.3f} m"
    yield Claim(
        "Six obstacles: Safety-first arrives without contact", arrival is not None and not six.contact, evidence
    )


def _infeasible(run: Run) -> float | None:
    return run.first(np.array(run.states) == "infeasible")


def _at(run: Run, name: str, time: float) -> float:
    return float(np.interp(time, run["t"], run[name]))


def _times(times: list[float | None]) -> str:
    return ", ".join("never" if time is None else f"{time:.2f} s" for time in times)


def _each(values: dict[str, float]) -> str:
    return ", ".join(f"{METHOD_NAMES[method]} {value:.3g}" for method, value in values.items())
