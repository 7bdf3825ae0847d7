"""Closed loops whose plants are written out here and integrated by scipy, not by the filter's own code."""

import numpy as np
from scipy.integrate import solve_ivp

PERIOD = 0.02


def drive(safety, rate, start, nominal, ticks, delay=0, extra=lambda t: {}, method="RK45", period=PERIOD):
    """Times and states, five in each tick, and each tick's result. `rate(t, x, u)` is the plant."""
    times, states, results = [0.0], [np.array(start, dtype=float)], []
    sent = [np.zeros(len(nominal))] * delay
    for tick in range(ticks):
        now = tick * period
        results.append(safety.step(states[-1], nominal, **extra(now)))
        sent.append(results[-1].u)
        within = np.linspace(now, now + period, 6)
        options = {"t_eval": within[1:], "rtol": 1e-8, "atol": 1e-10}
        held = solve_ivp(rate, (now, within[-1]), states[-1], method, args=(sent[tick],), **options)
        times.extend(held.t)
        states.extend(held.y.T)
    return np.array(times), np.array(states), results
