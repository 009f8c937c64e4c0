# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Figure 2: a likelihood surface, from simulated data on a line

# %%
import numpy as np

from scoregp._estimation.exact import estimate_exactly, evaluate_exactly
from scoregp._estimation.vecchia import vecchia_start
from shared.occluded import named, simulated_problem

# %% tags=["parameters"]
size = 100
radius = 10.0
truth = [1.5, 10.0]
seed = 0

# %%
problem = simulated_problem(size, radius, truth, [seed])
n = problem.layout.size
constant = n / 2 * np.log(2 * np.pi)  # which the paper leaves out
peak = estimate_exactly(problem, vecchia_start(problem)[1].params)

# %% [markdown]
# In one dimension the length only scales K, so one Cholesky factor serves each exponent.

# %%
alphas, lengths = np.linspace(0.8, 2.4, 41), np.geomspace(truth[1] / 4, 4 * truth[1], 61)
surface, ridge, profile = [], [], []
for alpha in alphas:
    at = evaluate_exactly(problem, named([alpha, 1.0]))
    scale = lengths**-alpha
    surface.append(at.loglik + (at.quadratic * (1 - 1 / scale) - n * np.log(scale)) / 2)
    best = problem.profiled(at)
    ridge.append(best.params["length_0"])
    profile.append(best.loglik)

# %%
result = {
    "n": n,
    "alphas": alphas,
    "lengths": lengths,
    "surface": np.round(np.add(surface, constant), 2),
    "ridge": ridge,
    "profile": np.add(profile, constant),
    "peak": list(peak.root.params.values()),
    "stderr": np.sqrt(np.diag(np.linalg.inv(peak.information))),
    "converged": peak.root.failure is None,
}
result["peak"]
