# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Table 1's standard errors at the true parameters, for two sizes of hole
#
# The probes are used in ten batches, whose spread gives the Monte Carlo error.

# %%
from typing import Any

import numpy as np

from scoregp._estimation.information import Information
from scoregp._estimation.paper import PaperEquations, PaperSettings
from scoregp._estimation.vecchia import vecchia_start
from shared.occluded import named, simulated_problem, summary

# %% tags=["parameters"]
truth = [1.5, 7.0, 10.0]
radii = [10.0, 20.0]
sizes = [32]
probes = 64
information_probes = 100
seed = 0

# %%
BATCHES = 10


def column(size: int, radius: float) -> dict[str, Any]:
    problem = simulated_problem(size, radius, truth, [seed, size])
    settings = PaperSettings(probes, information_probes=information_probes // BATCHES)
    equations = PaperEquations(vecchia_start(problem)[0], settings, seed)
    batches = [equations.information(named(truth)) for _ in range(BATCHES)]
    pooled = Information(*np.mean([[batch.fisher, batch.J] for batch in batches], axis=0))
    found = summary(pooled, probes)
    for name in ("stderr", "ratio"):
        spread = np.std([summary(batch, probes)[name] for batch in batches], axis=0, ddof=1)
        found[f"{name}_error"] = spread / np.sqrt(BATCHES)
    return found | {"size": size, "radius": radius, "n": problem.layout.size}


# %%
result = {"columns": [column(size, radius) for size in sizes for radius in radii]}
result
