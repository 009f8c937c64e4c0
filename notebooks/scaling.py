# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Table 1 and Figure 7: the paper's method on ever denser simulated grids

# %%
import time
from typing import Any

from scoregp._compute import serial_blas
from scoregp._estimation.paper import PaperEquations, PaperSettings
from scoregp._estimation.vecchia import vecchia_start
from shared.occluded import simulated_problem, summary
from shared.timing import plain_product_seconds

# %% tags=["parameters"]
truth = [1.5, 7.0, 10.0]
radius = 10.0
sizes = [32, 64]
probes = 64
information_probes = 100
seed = 0


# %%
def column(size: int) -> dict[str, Any]:
    problem = simulated_problem(size, radius, truth, [seed, size])
    started = time.perf_counter()
    with serial_blas():
        vecchia, start = vecchia_start(problem)
        settings = PaperSettings(probes, information_probes=information_probes)
        equations = PaperEquations(vecchia, settings, seed)
        root = equations.solve(start.last.params)
        solved = time.perf_counter()
        information = equations.information(root.last.params)
    seconds = {"fit": solved - started, "information": time.perf_counter() - solved}
    return summary(information, probes) | {
        "size": size,
        "n": problem.layout.size,
        "estimate": list(root.params.values()),
        "converged": root.failure is None,
        "evaluations": root.evaluations,
        "timing": seconds | {"plain_product": plain_product_seconds(size)},
    }


# %%
column(16)  # loads the compiled kernels, outside the timings
result = {"columns": [column(size) for size in sizes]}
result
