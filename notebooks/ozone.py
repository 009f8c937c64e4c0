# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Tables 2 and 3: the space-time model by the paper's method
#
# With no `ozone_dir`, the month is simulated.

# %%
import time
from dataclasses import replace
from typing import Any

import numpy as np

from scoregp._compute import serial_blas
from scoregp._estimation.paper import PaperEquations
from scoregp._estimation.vecchia import vecchia_start
from scoregp._inputs.pose import pose
from scoregp._models.drifting import DriftingWhittle
from scoregp.ozone._band import band_data
from scoregp.ozone._fit import paper_settings
from shared.month import has_own_stripes, load, with_stripes

# %% tags=["parameters"]
ozone_dir = None
model = {"variance": 1265.0, "time_range": 1.918, "space_range": 11.554, "drift": -8.201}
simulated_days = 12
kept_share = 0.7865
striped = False
fits = [{"latitudes": [45.5], "days": 6, "probes": 16}]
information_probes = 8
seed = 0

# %%
month = load(ozone_dir, model, simulated_days, seed)
if striped and has_own_stripes(month):
    fits = []  # stripes are laid only over a month that has none
elif striped:
    month = with_stripes(month, kept_share)


# %%
def fitted(
    days: int,
    probes: int,
    latitudes: list[float] | None = None,
    design: Any = "independent",
    preconditioner: Any = "vecchia",
) -> dict[str, Any]:
    started = time.perf_counter()
    data = band_data(month, latitudes, min(days, len(month)))
    problem = pose(data, DriftingWhittle(), "zero", False)[0]
    settings = replace(
        paper_settings(data), probes=probes, design=design, information_probes=information_probes
    )
    settings = replace(settings, preconditioner=preconditioner, block=preconditioner == "banded")
    with serial_blas():
        vecchia, start = vecchia_start(problem)
        equations = PaperEquations(vecchia, settings, seed)
        root = equations.solve(start.params)
        # Where the probes' noise leaves no root, report the start, not where we strayed.
        params = start.params if root.failure else root.params
        information = equations.information(params if root.failure else root.last.params)
    stderr = information.stderr()
    return {
        "latitude": latitudes[0] if latitudes else None,
        "days": len(data.values),
        "design": design,
        "preconditioner": preconditioner,
        "n": problem.layout.size,
        "estimate": list(params.values()),
        "stderr": stderr,
        "ratio": np.sqrt(information.variance_ratios(probes)),
        "correlation": np.linalg.inv(information.fisher) / np.outer(stderr, stderr),
        "start": list(start.params.values()),
        "failure": root.failure,
        "solver_steps": equations.solver_steps,
        "timing": {"seconds": time.perf_counter() - started},
    }


# %%
result = {"fits": [fitted(**arguments) for arguments in fits]}
result
