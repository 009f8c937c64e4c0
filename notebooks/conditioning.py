# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Figures 4 and 5: the condition number of K, and the norm of I^-1 J, as n grows

# %%
import numpy as np

import scoregp as sg
from scoregp._estimation.information import exact_information
from scoregp._layouts.pairs import dense_matrices
from scoregp._layouts.sites import Grid
from scoregp._models.base import Kernel
from scoregp._types import Floats
from shared.occluded import SIDE, matrices_at, simulated_problem

# %% tags=["parameters"]
alphas = [1.0, 1.5]
lengths = [7.0, 10.0]
radius = 10.0
grid_sizes = [8, 16]
smoothnesses = [1.0, 1.5]
matern_range = 10.0
line_sizes = [32, 64]
seed = 0


# %%
def measured(matrices: Floats) -> dict[str, float]:
    information, spectrum = exact_information(matrices), np.linalg.eigvalsh(matrices[0])
    ratio = np.linalg.solve(information.fisher, information.J)
    return {
        "n": len(spectrum),
        "condition": spectrum[-1] / spectrum[0],
        "norm": np.linalg.norm(ratio, 2),
        "eigenvalue": np.linalg.eigvals(ratio).real.max(),
    }


def power_law(alpha: float, size: int) -> Floats:
    theta = [alpha, *lengths]
    return matrices_at(simulated_problem(size, radius, theta, [seed]), theta)


def matern(nu: float, size: int) -> Floats:
    params = {"variance": 1.0, "range": matern_range, "smoothness": nu}
    line = Grid(np.ones(size, bool), (SIDE / (size - 1),))
    return dense_matrices(line, Kernel(sg.Matern(), params, ("variance", "range")))


# %%
result = {
    "power_law": [[measured(power_law(alpha, m)) for m in sorted(grid_sizes)] for alpha in alphas],
    "matern": [[measured(matern(nu, m)) for m in sorted(line_sizes)] for nu in smoothnesses],
}
result
