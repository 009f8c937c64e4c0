# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The variance that probes add: bounds, formulas and simulation

# %%
from typing import Any

import numpy as np
from scipy import linalg

import scoregp as sg
from scoregp._estimation.information import block_labels, exact_information, inflation_bound
from scoregp._estimation.probes import block_order, dependent_probes, independent_probes
from scoregp._layouts.pairs import dense_matrices
from scoregp._models.base import Kernel
from scoregp._types import Floats
from shared.occluded import matrices_at, simulated_problem

# %% tags=["parameters"]
truth = [1.5, 7.0, 10.0]
radius = 10.0
size = 12
probes = 16
draws = 200
seed = 0

# %%
problem = simulated_problem(size, radius, truth, [seed, 0])
grid, rng = problem.layout, np.random.default_rng([seed, 1])
order = block_order(grid, probes)
params = {"variance": 1.0, "range": 20.0, "smoothness": 1.0}
models = {
    "Filtered power law": matrices_at(problem, truth),
    "Matérn, no filter": dense_matrices(grid, Kernel(sg.Matern(), params, ("variance", "range"))),
}


# %%
def checked(matrices: Floats, kind: str) -> dict[str, Any]:
    """The share of variance added in the worst direction, by formula and over drawn probes."""
    blocks = block_labels(order, probes) if kind == "dependent" else None
    information = exact_information(matrices, blocks, kind == "symmetrized")
    shares, directions = linalg.eigh(information.J / (4 * probes), information.fisher)
    spectrum, vectors = linalg.eigh(matrices[0])
    root = vectors / np.sqrt(spectrum) @ vectors.T
    slope = np.tensordot(directions[:, -1], matrices[1:], 1)
    W = root @ slope @ root if kind == "symmetrized" else root @ root @ slope
    errors = []
    for _ in range(draws):
        U = (
            independent_probes(rng, probes, grid.size)
            if blocks is None
            else dependent_probes(rng, probes, order)
        )
        errors.append((np.sum(U @ W * U) / probes - np.trace(W)) / 2)
    condition = spectrum[-1] / spectrum[0]
    return {
        "kind": kind,
        "condition": condition,
        "bound": 1 / probes if kind == "symmetrized" else inflation_bound(condition, probes) - 1,
        "exact": shares[-1],
        "simulated": np.mean(np.square(errors)),
        "error": np.std(np.square(errors), ddof=1) / np.sqrt(draws),
    }


# %%
kinds = ("independent", "dependent", "symmetrized")
result = {
    "rows": [
        {"model": name} | checked(each, kind) for name, each in models.items() for kind in kinds
    ]
}
result
