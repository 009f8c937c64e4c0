# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Figure 6: roots of (1.2) against the exact MLE, over simulated realizations

# %%
import numpy as np

from scoregp._estimation.exact import estimate_exactly, evaluate_exactly
from scoregp._estimation.information import block_labels, exact_information
from scoregp._estimation.paper import PaperEquations, PaperSettings
from scoregp._estimation.probes import block_order
from scoregp._estimation.vecchia import vecchia_start
from shared.occluded import matrices_at, simulated_problem

# %% tags=["parameters"]
truth = [1.5, 7.0, 10.0]
radius = 10.0
size = 16
probes = [1, 8]
first = 0
stop = 2
seed = 0

# %%
DESIGNS = ("independent", "dependent")
fits = []
for realization in range(first, stop):
    problem = simulated_problem(size, radius, truth, [seed, realization])
    vecchia, start = vecchia_start(problem)
    exact = estimate_exactly(problem, start.params, 1e-3)
    roots = {("exact", 0): exact.root}
    for count in probes:
        for design in DESIGNS[: 1 if count == 1 else 2]:  # one probe has no design
            stream = np.random.SeedSequence([seed, realization, count, DESIGNS.index(design)])
            settings = PaperSettings(count, design, tolerance=0.003)
            equations = PaperEquations(vecchia, settings, int(stream.generate_state(1)[0]))
            roots[design, count] = equations.solve(exact.root.params)
    for (design, count), root in roots.items():
        loglik = evaluate_exactly(problem, root.params, exact.information).loglik
        fits.append(
            [realization, design, count, root.failure is None, loglik, *root.params.values()]
        )

# %% [markdown]
# The first job also computes what theory predicts: I, and J for each design.

# %%
result = {"fits": fits}
if first == 0:
    matrices = matrices_at(problem, truth)
    independent = exact_information(matrices)
    blocks = [block_labels(block_order(problem.layout, count), count) for count in probes]
    result["fisher"] = independent.fisher
    result["J"] = {
        "independent": [independent.J] * len(probes),
        "dependent": [exact_information(matrices, labels).J for labels in blocks],
    }
fits[:3]
