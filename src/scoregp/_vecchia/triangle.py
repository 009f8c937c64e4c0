"""A factor as a sparse triangular matrix, which can be inverted as well as applied."""

import numpy as np
from scipy import sparse

from scoregp._compute import in_threads, jit, shares
from scoregp._types import Floats, Integers


class Triangle:
    """`matrix` is lower triangular when its rows and columns are taken in `order`."""

    def __init__(self, matrix: sparse.csr_array, order: Integers) -> None:
        self._matrix, self._order, self.diagonal = matrix, order, matrix.diagonal()

    def scaled(self, factors: Floats) -> "Triangle":
        """With each row multiplied by its factor."""
        matrix = self._matrix.copy()
        matrix.data *= np.repeat(factors, np.diff(matrix.indptr))
        return Triangle(matrix, self._order)

    def times(self, block: Floats, transposed: bool = False) -> Floats:
        matrix = self._matrix.T if transposed else self._matrix
        return np.ascontiguousarray((matrix @ block.T).T)

    def solve(self, block: Floats, transposed: bool = False) -> Floats:
        """SuperLU is much slower, which matters inside two nested iterations."""
        matrix, out = self._matrix, np.zeros(block.shape)
        structure = matrix.indptr, matrix.indices, matrix.data, self.diagonal, self._order
        substitute, block = _backward if transposed else _forward, np.array(block, order="C")
        pairs = shares(-(-len(block) // 2), matrix.nnz // 8)
        runs = [slice(2 * part.start, 2 * part.stop) for part in pairs]
        in_threads(lambda run: substitute(structure, block[run], out[run]), runs)
        return out

    def gram(self, block: Floats) -> Floats:
        """The transpose times the matrix, times each vector."""
        return self.times(self.times(block), transposed=True)

    def solve_gram(self, block: Floats) -> Floats:
        return self.solve(self.solve(block, transposed=True))


@jit
def _forward(structure: tuple, block: Floats, out: Floats) -> None:
    """Two vectors at a time, which share every load of a row. A row's own `out` is still zero."""
    bounds, columns, entries, diagonal, order = structure
    for one in range(0, len(block), 2):
        two = min(one + 1, len(block) - 1)
        x, y = out[one], out[two]
        for row in order:
            a, b = block[one, row], block[two, row]
            for k in range(np.uint64(bounds[row]), np.uint64(bounds[row + 1])):
                a -= entries[k] * x[np.uint64(columns[k])]
                b -= entries[k] * y[np.uint64(columns[k])]
            x[row], y[row] = a / diagonal[row], b / diagonal[row]


@jit
def _backward(structure: tuple, block: Floats, out: Floats) -> None:
    bounds, columns, entries, diagonal, order = structure
    for one in range(0, len(block), 2):
        two = min(one + 1, len(block) - 1)
        x, y = block[one], block[two]
        for row in order[::-1]:
            a, b = x[row] / diagonal[row], y[row] / diagonal[row]
            out[one, row], out[two, row] = a, b
            b *= two != one
            for k in range(np.uint64(bounds[row]), np.uint64(bounds[row + 1])):
                x[np.uint64(columns[k])] -= entries[k] * a
                y[np.uint64(columns[k])] -= entries[k] * b
