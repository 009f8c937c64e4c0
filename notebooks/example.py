# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Section 5.2 and Figure 3: what the probes cost on a small simulated grid

# %%
import numpy as np

from scoregp._estimation.exact import estimate_exactly
from scoregp._estimation.information import block_labels, exact_information
from scoregp._estimation.paper import PaperEquations, PaperSettings
from scoregp._estimation.probes import block_order
from scoregp._estimation.vecchia import vecchia_start
from shared.occluded import matrices_at, named, observed, simulated_problem

# %% tags=["parameters"]
truth = [1.5, 7.0, 10.0]
radius = 10.0
size = 32
probes = 64
information_probes = 100
repeats = 3
seed = 0

# %%
problem = simulated_problem(size, radius, truth, [seed, 0])
matrices = matrices_at(problem, truth)
exact = exact_information(matrices)
order = block_order(problem.layout, probes)

# %% [markdown]
# One fit by each method, then (4.1) and (4.2) at the true parameters, several times over.

# %%
vecchia, start = vecchia_start(problem)
equations = PaperEquations(
    vecchia, PaperSettings(probes, information_probes=information_probes), seed
)
roots = [estimate_exactly(problem, start.params).root, equations.solve(start.params)]
estimates = [equations.information(named(truth)) for _ in range(repeats)]
variances = [np.diag(np.linalg.inv(each.godambe(probes))) for each in (exact, *estimates)]

# %%
result = {
    "observed": observed(size, radius).astype(int),
    "cells": np.add(problem.layout.indices, 1)[:, order],
    "blocks": block_labels(order, probes)[order],
    "condition_number": np.linalg.cond(matrices[0]),
    "stderr": exact.stderr(),
    "variance_ratios": exact.variance_ratios(probes),
    "estimated_over_exact": np.divide(variances[1:], variances[0]),
    "estimates": [list(root.params.values()) for root in roots],
    "converged": all(root.failure is None for root in roots),
}
result["variance_ratios"]
