"""The paper's runs with its own rows, and with the rows for sampled data."""

from typing import Any

from common import header, row

from hcbf_ros.settings.files import load
from hcbf_ros.sim.loop import simulate


def summary(config: str, sampled_data: bool) -> dict[str, Any]:
    return simulate(load(config, sampled_data=sampled_data, solver="osqp")).summary()


if __name__ == "__main__":
    header(
        "Config",
        "Total variation of u, the paper's rows",
        "Sampled data",
        "Arrival, the paper's rows",
        "Sampled data",
        "Steps solved by OSQP alone, the paper's rows",
    )
    for config, unit in (("agv", "m/s²"), ("agv_multi", "m/s²"), ("acc_case4", "N")):
        runs = [summary(config, sampled_data) for sampled_data in (False, True)]
        arrivals = ["" if run["arrival"] is None else f"{run['arrival']:.2f} s" for run in runs]
        share = f"{runs[0]['solver_share']:.1%}"
        row(f"`{config}`", *(f"{run['total_variation']:,.0f} {unit}" for run in runs), *arrivals, share)
