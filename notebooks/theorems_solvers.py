# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Conjugate gradients, plain and in blocks, under each preconditioner

# %%
import numpy as np

import scoregp as sg
from scoregp._estimation.probes import independent_probes
from scoregp._layouts.sites import Grid
from scoregp._models.base import Kernel
from scoregp._operators.choose import covariance_operator
from scoregp._operators.grid import CirculantPreconditioner
from scoregp._solvers.cg import block_conjugate_gradients, conjugate_gradients
from scoregp._vecchia.banded import BandedPreconditioner
from scoregp._vecchia.factor import Factor
from scoregp._vecchia.search import find_groups
from shared.occluded import named, observed, simulated_problem

# %% tags=["parameters"]
truth = [1.5, 7.0, 10.0]
radius = 10.0
size = 32
vectors = 8
tolerance = 1e-6
seed = 0

# %%
problem = simulated_problem(size, radius, truth, [seed, 0])
matern = Kernel(sg.Matern(), {"variance": 1.0, "range": 5.0, "smoothness": 1.0})
systems = {
    "Filtered power law": (problem.layout, problem.kernel(named(truth)).alone),
    "Matérn, no filter": (Grid(observed(size, radius), problem.layout.spacing), matern),
}

# %%
rows = []
for model, (grid, kernel) in systems.items():
    K = covariance_operator(grid, kernel)
    rhs = independent_probes(np.random.default_rng([seed, 1]), vectors, grid.size).astype(float)
    preconditioners = {
        "none": None,
        "banded": BandedPreconditioner(grid, kernel),
        "circulant": CirculantPreconditioner(grid, kernel),
        "Vecchia": Factor(grid, kernel, find_groups(grid, kernel)).precondition,
    }
    for name, precondition in preconditioners.items():
        plain, block = (
            solver(K, rhs, precondition, relative=tolerance, most_steps=5000).checked().steps
            for solver in (conjugate_gradients, block_conjugate_gradients)
        )
        rows.append({"model": model, "preconditioner": name, "plain": plain, "block": block})

# %%
result = {"rows": rows}
result
