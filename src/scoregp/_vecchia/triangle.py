"""A factor as a sparse triangular matrix, which can be inverted as well as applied."""

import numpy as np
from scipy import sparse

from scoregp._compute import jit
from scoregp._types import Floats, Integers


class Triangle:
    """`matrix` is lower triangular when its rows and columns are taken in `order`."""

    def __init__(self, matrix: sparse.csr_array, order: Integers) -> None:
        self._matrix, self._order, self.diagonal = matrix, order, matrix.diagonal()

    def times(self, block: Floats, transposed: bool = False) -> Floats:
        matrix = self._matrix.T if transposed else self._matrix
        return np.ascontiguousarray((matrix @ block.T).T)

    def solve(self, block: Floats, transposed: bool = False) -> Floats:
        """SuperLU is much slower, which matters inside two nested iterations."""
        matrix, out = self._matrix, np.zeros(block.shape)
        structure = matrix.indptr, matrix.indices, matrix.data, self.diagonal, self._order
        (_backward if transposed else _forward)(*structure, np.array(block, order="C"), out)
        return out


@jit
def _forward(
    bounds: Integers,
    columns: Integers,
    entries: Floats,
    diagonal: Floats,
    order: Integers,
    block: Floats,
    out: Floats,
) -> None:
    for vector in range(len(block)):
        for row in order:
            rest = block[vector, row]
            for k in range(bounds[row], bounds[row + 1]):  # this row's own `out` is still zero
                rest -= entries[np.uint64(k)] * out[vector, np.uint64(columns[np.uint64(k)])]
            out[vector, row] = rest / diagonal[row]


@jit
def _backward(
    bounds: Integers,
    columns: Integers,
    entries: Floats,
    diagonal: Floats,
    order: Integers,
    block: Floats,
    out: Floats,
) -> None:
    for vector in range(len(block)):
        for row in order[::-1]:
            out[vector, row] = value = block[vector, row] / diagonal[row]
            for k in range(bounds[row], bounds[row + 1]):
                block[vector, np.uint64(columns[np.uint64(k)])] -= entries[np.uint64(k)] * value
