"""cbfpy on the AGV's problem. `speed.py` runs this in cbfpy's own environment and talks to it by lines."""

import json
import sys
import time
from typing import Any

import jax.numpy as jnp
import numpy as np
from cbfpy import CBF, CBFConfig


class DoubleIntegrator(CBFConfig):
    def __init__(self, discs: Any, backend: str) -> None:
        options = {"backend": backend, "solver_tol": 1e-5} if backend == "elastiqp" else {}
        super().__init__(n=4, m=2, u_min=[-7.0, -7.0], u_max=[7.0, 7.0], init_args=(discs,), **options)

    def f(self, z: Any, discs: Any) -> Any:
        return jnp.array([z[2], z[3], 0.0, 0.0])

    def g(self, z: Any, discs: Any) -> Any:
        return jnp.eye(4, 2, -2)

    def h_1(self, z: Any, discs: Any) -> Any:
        offset = z[:2] - discs[:, :2]
        return (offset * offset).sum(axis=1) - discs[:, 2] ** 2 + 2 * offset @ z[2:]

    def alpha(self, h: Any, discs: Any) -> Any:
        return 3.0 * h


filters: dict[tuple[str, int], Any] = {}
for line in sys.stdin:
    backend, discs, states, nominals = json.loads(line)
    discs, states, nominals = np.array(discs), np.array(states), np.array(nominals)
    if (backend, len(discs)) not in filters:
        filters[backend, len(discs)] = CBF.from_config(DoubleIntegrator(discs, backend))
    safety_filter, times, answers = filters[backend, len(discs)].safety_filter, [], []
    safety_filter(states[0], nominals[0], discs).block_until_ready()
    for state, nominal in zip(states, nominals, strict=True):
        started = time.perf_counter()
        u = np.asarray(safety_filter(state, nominal, discs))
        times.append(time.perf_counter() - started)
        answers.append(u.tolist())
    print("RESULT", json.dumps([times, answers]), flush=True)
