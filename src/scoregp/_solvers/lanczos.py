"""Functions of a matrix, from the Lanczos recurrence that conjugate gradients run anyway."""

import numpy as np
from scipy import linalg

from scoregp._solvers.cg import conjugate_gradients, row_dots
from scoregp._types import BlockMap, Floats, Integers


def ritz_pairs(coefficients: list[tuple[float, float]]) -> tuple[Floats, Floats]:
    """Eigenvalues and eigenvectors of the Lanczos matrix of one solve that started at zero.

    With the squared first row of the eigenvectors as weights, the eigenvalues are the nodes of
    a Gauss rule for u' f(A) u / u'u.
    """
    length, ratio = np.array(coefficients).T
    diagonal = 1 / length
    diagonal[1:] += ratio[:-1] / length[:-1]
    return linalg.eigh_tridiagonal(diagonal, -np.sqrt(ratio[:-1]) / length[:-1])


def inverse_square_root(apply: BlockMap, block: Floats, relative: float = 1e-8) -> Floats:
    """A^(-1/2) times each vector.

    The recurrence runs twice, to find the weights of the Lanczos vectors and then to sum them,
    so that memory stays O(n).
    """
    first = conjugate_gradients(apply, block, relative=relative).checked()
    weights = np.zeros((len(block), first.steps))
    norms = np.linalg.norm(block, axis=1)
    for row, norm, steps in zip(weights, norms, first.coefficients, strict=True):
        if steps:
            values, vectors = ritz_pairs(steps)
            row[: len(steps)] = norm * vectors @ (vectors[0] / np.sqrt(values))

    total = np.zeros(block.shape)

    def add(step: int, active: Integers, residuals: Floats) -> None:
        scale = weights[active, step] / np.sqrt(row_dots(residuals, residuals))
        total[active] += scale[:, None] * residuals

    conjugate_gradients(apply, block, relative=relative, most_steps=first.steps, watch=add)
    return total
