"""Filtered values F Z, whose covariance is better conditioned (section 4.2)."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from scoregp._operators.base import Operator
from scoregp._types import Floats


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
