"""Another control for the probes, along the ridge on which variance and range grow together.

For a smooth field under noise, Vecchia's factor changes along that ridge far more than K does, and
so is a poor control there. But what the data say of the ridge lies in broad waves, and a skeleton
of evenly spread sites sees nearly all of it. With R picking those, C = R K R', and a dot for the
derivative along the ridge, let

    M = C^-1 C. C^-1   and   E = K. - K R' M R K.

Then tr(K^-1 K.) = tr(C^-1 C.) + tr(K^-1 E), and the information is the skeleton's plus
tr(K^-1 E K^-1 K_j) / 2. Cholesky gives the first terms, and probes only the small second ones.
"""

import numpy as np

from scoregp._estimation.controlled import InformationSamples
from scoregp._estimation.exact import inverse_and_log_determinant
from scoregp._estimation.problem import PosedProblem
from scoregp._estimation.whitened import Whitened
from scoregp._layouts.pairs import dense_matrices
from scoregp._solvers.cg import row_dots
from scoregp._types import Floats, Params

_SITES = 2000
_TOLERANCE = 0.05  # relative, of the solve that the information takes


def has_ridge(problem: PosedProblem) -> bool:
    free = problem.space.free
    return any(p.ridge for p in free) and any(p.kind.is_range for p in free)


class Skeleton:
    """It replaces each estimate's part along the ridge, and leaves the rest."""

    def __init__(self, system: Whitened, problem: PosedProblem, params: Params) -> None:
        self._system, W = system, system.W
        ridge = problem.space.straightened.along_ranges(params)
        self._ridge = ridge / np.sqrt(ridge @ W.information @ ridge)
        self._dual = W.information @ self._ridge
        self._sites = np.zeros(W.size, bool)
        self._sites[W.groups.order[:_SITES]] = True  # the coarsest
        kernel = problem.kernel(params).among(self._sites)
        matrices = dense_matrices(problem.layout.select(self._sites), kernel)
        inverse = inverse_and_log_determinant(matrices[0])[0]
        solved = inverse @ np.tensordot(self._ridge, matrices[1:], 1)
        self._M = solved @ inverse
        self._trace = np.trace(solved) - self._ridge @ W.log_determinant[1:]
        self._information = np.tensordot(matrices[1:], self._M, 2) / 2

    def _products(self, block: Floats) -> tuple[Floats, Floats]:
        """E W' and each K_j W' times each vector."""
        K, W = self._system.K, self._system.W
        images = K.products(W.transposed_times(block), range(K.layers))
        seen = np.zeros(block.shape)
        seen[:, self._sites] = images[0][:, self._sites] @ self._M
        return np.tensordot(self._ridge, images[1:], 1) - K(seen), images[1:]

    def traces(self, u: Floats, x: Floats, traces: Floats) -> Floats:
        """From `trace_samples` for the same u and x = A^-1 u."""
        return self._replaced(traces, row_dots(x, self._system.W.times(self._products(u)[0])))

    def _replaced(self, traces: Floats, of_rest: Floats) -> Floats:
        return traces + np.outer(self._trace + of_rest - traces @ self._ridge, self._dual)

    def samples(self, u: Floats, x: Floats, samples: InformationSamples) -> InformationSamples:
        """Likewise, from `information_samples`."""
        W, ridge, dual = self._system.W, self._ridge, self._dual
        Eu = W.times(self._products(u)[0])
        y = self._system.solve(Eu, _TOLERANCE * np.linalg.norm(Eu, axis=1)).value
        Ex, slopes = self._products(x)
        rows = self._information + row_dots(W.transposed_times(y), slopes).T / 2 - dual
        doubled = y + W.times(Ex)
        aside, along = np.eye(len(ridge)) - np.outer(ridge, dual), np.outer(dual, dual)
        crossed = rows[:, :, None] * dual
        corrections = crossed + crossed.swapaxes(1, 2) - np.multiply.outer(rows @ ridge, along)
        variances = np.multiply.outer(row_dots(doubled, doubled) / 8, along)
        return InformationSamples(
            corrections + aside.T @ samples.corrections @ aside,
            variances + aside.T @ samples.variances @ aside,
            self._replaced(samples.traces, row_dots(x, Eu)),
        )
