"""The record of a simulated run, and its metrics."""

import math
from collections import Counter
from typing import Any

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.runtime.decision import Decision
from hcbf_ros.sim.planners import ARRIVED
from hcbf_ros.sim.plants.plant import Plant


class Run:
    """One row per tick. `run["name"]` is a column."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.columns = (
            "t",
            *plant.state_names,
            *plant.input_names,
            "h",
            "V",
            "slack",
            "goal_slack",
            "clearance",
            "distance",
            "solve_time",
        )
        self.rows: list[list[float]] = []
        self.states: list[str] = []
        self.nominals: list[list[float]] = []
        self.contact = False
        self.solvers: Counter[str] = Counter()

    def add(self, decision: Decision, seconds: float) -> None:
        plant, result, clearance = self.plant, decision.result, self.plant.clearance_with_people()
        u = [math.nan] * len(plant.input_names) if decision.command is None else decision.command.tolist()
        values = [math.nan] * 4
        if result is not None:
            V = sum(result.lyapunov) if result.lyapunov else math.nan
            values = [result.barriers.min(initial=math.inf), V, result.slacks.max(initial=0.0), sum(result.goal_slacks)]
            self.solvers[result.finished_by] += 1
        self.rows.append(
            [plant.time, *plant.state.tolist(), *u, *map(float, values), clearance, plant.distance_to_goal(), seconds]
        )
        self.states.append(decision.state)
        self.nominals.append([math.nan] * len(u) if decision.nominal is None else decision.nominal.tolist())
        self.contact |= clearance <= 0

    def __getitem__(self, name: str) -> Array:
        index = self.columns.index(name)
        return np.array([row[index] for row in self.rows])

    def first(self, condition: Array) -> float | None:
        """The time at which a condition over the ticks first holds."""
        return round(self.rows[int(condition.argmax())][0], 6) if condition.any() else None

    def summary(self) -> dict[str, Any]:
        """None or NaN where a metric does not apply."""
        settings, h, states = self.plant.settings, self["h"], np.array(self.states)
        inputs = np.array([self[name] for name in self.plant.input_names])
        return {
            "method": settings.method,
            "solver": settings.solver,
            "duration": round(self.rows[-1][0] + settings.period, 6),
            "arrival": self.first(self["distance"] < ARRIVED),
            "final_distance": float(self["distance"][-1]),
            "contact": self.first(self["clearance"] <= 0),
            "least_clearance": float(self["clearance"].min()),
            "least_h": float(np.fmin.reduce(h)),
            "recovery": self.first(h >= -0.01) if h[0] < -0.01 else None,
            "first_infeasible": self.first(states == "infeasible"),
            "total_variation": float(np.nansum(np.abs(np.diff(inputs)))),
            "ticks": dict(Counter(self.states)),
            "solver_share": self.solvers[settings.solver] / max(self.solvers.total(), 1),
            "solve_time_median": float(np.median(self["solve_time"])),
            "solve_time_p99": float(np.percentile(self["solve_time"], 99)),
        }
