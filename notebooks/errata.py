# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Evidence for the errata

# %%
import numpy as np
from scipy import linalg, special

from scoregp._estimation.exact import estimate_exactly, evaluate_exactly
from scoregp._estimation.probes import dependent_probes
from scoregp._estimation.vecchia import vecchia_start
from scoregp._models.base import Kernel
from scoregp._models.drifting import DriftingWhittle
from shared.occluded import exact_summary, simulated_problem

# %% tags=["parameters"]
draws = 2000
seed = 0

# %%
rng, truth = np.random.default_rng(seed), [1.5, 7.0, 10.0]
result = {"holes": {radius: exact_summary(32, radius, truth, 64) for radius in (10, 20)}}


def with_error(samples: np.ndarray) -> list[float]:
    return [np.mean(samples), np.std(samples, ddof=1) / np.sqrt(len(samples))]


# %% [markdown]
# ## Theorem 3.1's constant, and the bias of (4.2)
#
# Both hold for any matrix W, so we take a random one.

# %%
n, N = 12, 4
W = rng.standard_normal((n, n))
same_block = np.tril(np.arange(n)[:, None] // N == np.arange(n) // N, -1)
J = np.trace(W @ W) + np.sum(W**2) - 2 * np.sum(np.diag(W) ** 2)
U = np.array([dependent_probes(rng, N, np.arange(n)) for _ in range(draws)], float)
errors = (np.sum(U @ W * U, axis=(1, 2)) / N - np.trace(W)) / 2
result["constant"] = with_error((J / (4 * N) - errors**2) * N / np.sum((W + W.T)[same_block] ** 2))

U = rng.choice([-1.0, 1.0], (draws, N, n))
diagonals = U * (U @ W.T)
traces = np.mean(np.sum(U @ W * (U @ W.T + U @ W), axis=2), axis=1)
squared_sum, sum_of_squares = (
    np.sum(diagonals.sum(axis=1) ** 2, axis=1),
    np.sum(diagonals**2, axis=(1, 2)),
)
result["bias"] = {
    "printed": with_error((traces - 2 * squared_sum / N**2) / J),
    "corrected": with_error((traces - 2 * (squared_sum - sum_of_squares) / (N * (N - 1))) / J),
}

# %% [markdown]
# ## The power law at alpha = 2, and how many Laplacians it needs

# %%
r, stencil = np.abs(np.arange(-2.0, 3)), np.array([1, -4, 6, -4, 1])
beside = special.gamma(-1.000001) * stencil @ r**2.000002
result["jump"] = beside / (stencil @ special.xlogy(r**2, r))


def smallest_eigenvalue(alpha: float) -> float:
    """Of the correlations of 30 second differences on a line."""
    values = special.gamma(-alpha / 2) * np.abs(np.arange(-2.0, 32)) ** alpha
    lags = np.convolve(values, stencil, "valid")
    return np.linalg.eigvalsh(linalg.toeplitz(lags / abs(lags[0])))[0]


result["one_laplacian"] = {alpha: smallest_eigenvalue(alpha) for alpha in (3.5, 4.5)}

# %% [markdown]
# ## The Newton direction, from near an exact MLE

# %%
problem = simulated_problem(16, 10, truth, [seed])
peak = estimate_exactly(problem, vecchia_start(problem)[1].params).root.params
at = evaluate_exactly(problem, peak | {"length_0": 1.05 * peak["length_0"]})
theta, target = (np.array(list(params.values())) for params in (at.params, peak))
printed, newton = (np.linalg.solve(at.information, vector) for vector in (-theta, at.score))
misses = {
    "start": theta - target,
    "printed": theta + printed - target,
    "newton": theta + newton - target,
}
result["newton"] = {name: np.sqrt(miss @ at.information @ miss) for name, miss in misses.items()}

# %% [markdown]
# ## The unit of distance: the correlation of opposite sides of the Earth at one instant

# %%
opposite = np.array([[45.5], [45.5], [180.0]])
ozone = {"variance": 1.0, "time_range": 1e9, "drift": 0.0}
result["opposite"] = {
    unit: Kernel(DriftingWhittle(), ozone | {"space_range": 11.814 * degrees}).at(opposite)[0, 0]
    for unit, degrees in (("radius", 180 / np.pi), ("degree", 1.0))
}
result
