"""Functions of a matrix, from the Lanczos recurrence that conjugate gradients run anyway."""

import numpy as np
from scipy import linalg

from scoregp._solvers.cg import conjugate_gradients, row_dots
from scoregp._types import BlockMap, Floats, Integers

_MOST_KEPT_NUMBERS = 6e7


def _ritz_pairs(coefficients: list[tuple[float, float]]) -> tuple[Floats, Floats]:
    """Eigenvalues and eigenvectors of the Lanczos matrix of one solve that started at zero."""
    length, ratio = np.array(coefficients).T
    diagonal = 1 / length
    diagonal[1:] += ratio[:-1] / length[:-1]
    return linalg.eigh_tridiagonal(diagonal, -np.sqrt(ratio[:-1]) / length[:-1])


def trace_sample(
    coefficients: list[tuple[float, float]], n: int, function: BlockMap
) -> tuple[float, float]:
    """From the solve for n random signs u: u' f(A) u by Gauss quadrature, and its variance."""
    nodes, vectors = _ritz_pairs(coefficients)
    weights, values = n * vectors[0] ** 2, function(nodes)
    return float(weights @ values), 2 * float(weights @ values**2)


def inverse_square_root(apply: BlockMap, block: Floats, relative: float = 1e-8) -> Floats:
    """A^(-1/2) times each vector.

    The weights of the Lanczos vectors are known only at the end. If the vectors are too many to
    keep, the recurrence runs again to sum them.
    """
    kept: list[tuple[int, Integers, Floats]] = []

    def keep(step: int, active: Integers, residuals: Floats) -> None:
        if (step + 1) * block.size <= _MOST_KEPT_NUMBERS:
            kept.append((step, active, residuals.copy()))
        else:
            kept.clear()

    first = conjugate_gradients(apply, block, relative=relative, watch=keep).checked()
    weights = np.zeros((len(block), first.steps))
    norms = np.linalg.norm(block, axis=1)
    for row, norm, steps in zip(weights, norms, first.coefficients, strict=True):
        if steps:
            values, vectors = _ritz_pairs(steps)
            row[: len(steps)] = norm * vectors @ (vectors[0] / np.sqrt(values))

    total = np.zeros(block.shape)

    def add(step: int, active: Integers, residuals: Floats) -> None:
        scale = weights[active, step] / np.sqrt(row_dots(residuals, residuals))
        total[active] += scale[:, None] * residuals

    for seen in kept:
        add(*seen)
    if not kept:
        conjugate_gradients(apply, block, relative=relative, most_steps=first.steps, watch=add)
    return total
