# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The variance that one solve leaves, for each kind of probe
#
# The layouts are small, so every variance is exact: dense algebra at the true parameters.

# %%
from typing import Any

import numpy as np
from scipy import linalg

from scoregp._estimation.information import block_labels, exact_information
from scoregp._estimation.probes import block_order
from scoregp._estimation.whitened import Whitened
from scoregp._layouts.pairs import dense_matrices
from scoregp._operators.base import DenseOperator
from scoregp._types import Floats
from scoregp._vecchia.factor import Factor
from scoregp._vecchia.search import find_groups
from shared.synthetic import EXAMPLE, covariance_of

# %% tags=["parameters"]
cases = {"example": EXAMPLE | {"size": 20}}
block = 64  # probes in the dependent design
neighbours = [12]  # besides the default number
residuals = [1.0, 0.1]
seed = 0


# %%
def form_covariance(M: Floats) -> Floats:
    """Of u' M_i u, for random signs u: each pair of sites adds its own term."""
    pairs = np.tril(M + M.swapaxes(1, 2), -1).reshape(len(M), -1)
    return pairs @ pairs.T


def worst_share(J: Floats, fisher: Floats) -> float:
    """The variance that one probe adds in the worst direction, as a share of the MLE's."""
    return linalg.eigvalsh(J / 4, fisher)[-1]


def with_factor(factor: Factor, K: Floats, fisher: Floats) -> dict[str, float]:
    """The noise of probes for A = W K W', without and with the control."""
    identity = np.eye(factor.size)
    W = np.array([factor.times(identity, term).T for term in range(factor.terms)])
    A, H = W[0] @ K[0] @ W[0].T, W[1:] @ (K[0] @ W[0].T)
    slopes = W[0] @ K[1:] @ W[0].T + H + H.swapaxes(1, 2)
    values, vectors = linalg.eigh(A)
    solved, log = (vectors / values @ vectors.T) @ slopes, vectors * np.log(values) @ vectors.T
    return {
        "neighbours": (factor.groups.sizes - factor.groups.targets).max(),
        "misfit": np.sum((values - 1) ** 2),
        "whitened": worst_share(form_covariance(solved), fisher),
        "controlled": worst_share(form_covariance(solved - slopes), fisher),
        "loglik_whitened": form_covariance(log[None]).item() ** 0.5 / 2,
        "loglik_controlled": form_covariance((log - A)[None]).item() ** 0.5 / 2,
    }


def shifts(factor: Factor, K: Floats, fisher: Floats) -> list[float]:
    """How many standard errors the root moves when the data's solve stops at each residual."""
    noise = np.random.default_rng([seed, 1]).standard_normal((8, factor.size))
    data, system = noise @ linalg.cholesky(K[0]), Whitened(DenseOperator(K), factor)

    def data_terms(residual: float) -> Floats:
        solved = factor.transposed_times(system.solve(factor.times(data), residual).value)
        return np.vecdot(solved @ K[1:], solved) / 2

    errors = np.array([data_terms(residual) for residual in residuals]) - data_terms(1e-6)
    return np.sqrt(np.sum(errors * np.linalg.solve(fisher, errors), axis=1).mean(axis=1))


# %%
def study(case: dict[str, Any]) -> dict[str, Any]:
    layout, kernel = covariance_of(case, [seed])
    K = dense_matrices(layout, kernel)
    independent = exact_information(K)
    fisher, blocks = independent.fisher, block_labels(block_order(layout, block), block)
    factors = [Factor(layout, kernel, find_groups(layout, kernel, m)) for m in [*neighbours, None]]
    return {
        "n": layout.size,
        "independent": worst_share(independent.J, fisher),
        "dependent": worst_share(exact_information(K, blocks).J, fisher),
        "symmetrized": worst_share(exact_information(K, symmetrized=True).J, fisher),
        "factors": [with_factor(factor, K, fisher) for factor in factors],
        "shifts": shifts(factors[-1], K, fisher),
    }


result = {name: study(case) for name, case in cases.items()}
result
