"""Filtered values F Z, whose covariance is better conditioned (section 4.2)."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from scoregp._operators.base import Operator
from scoregp._types import BlockMap, Floats


class FilteredOperator(Operator):
    """F K F': the covariance of the filtered values F Z (section 4.2)."""

    def __init__(self, inner: Operator, matrix: sparse.csr_array) -> None:
        self.inner, self.matrix = inner, matrix
        self.size, self.layers = matrix.shape[0], inner.layers

    def products(self, block: Floats, layers: Sequence[int]) -> Floats:
        products = self.inner.products(block @ self.matrix, layers)
        filtered = products.reshape(-1, self.inner.size) @ self.matrix.T
        return np.ascontiguousarray(filtered).reshape(len(layers), len(block), self.size)


def first_differences(n: int) -> sparse.csr_array:
    """The filter that subtracts each of n values from the next, across gaps too."""
    return sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n), format="csr")


def differenced_preconditioner(precondition: BlockMap, n: int) -> BlockMap:
    """An approximate inverse of F K F' for first differences, from one of K.

    Sum the differences, solve with the unknown constant projected out, and sum back.
    """
    level = precondition(np.ones((1, n)))[0]

    def apply(block: Floats) -> Floats:
        solved = precondition(np.cumulative_sum(block, axis=1, include_initial=True))
        solved -= np.outer(solved.sum(axis=1) / level.sum(), level)
        return -np.cumsum(solved, axis=1)[:, :-1]

    return apply
