"""What every operator provides, and the two that need no structure."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from scoregp._models.base import Kernel
from scoregp._types import BlockMap, Floats


class Operator(ABC):
    """K (term 0) and its derivatives (terms 1 to p) for n sites."""

    size: int
    terms: int

    @abstractmethod
    def products(self, block: Floats, terms: Sequence[int]) -> Floats:
        """Each of these terms times each vector: shape (len(terms), count, n)."""

    def __call__(self, block: Floats) -> Floats:
        """K times each vector."""
        return self.products(block, [0])[0]

    def derivatives(self, block: Floats) -> Floats:
        """Each derivative times each vector: shape (p, count, n)."""
        return self.products(block, range(1, self.terms))


class KernelOperator(Operator):
    """An operator that treats the correlated part in its own way, and adds the white noise."""

    def __init__(self, size: int, kernel: Kernel) -> None:
        self.size, self.terms, self.kernel = size, kernel.terms, kernel
        self._noise = kernel.white_noise

    @abstractmethod
    def _correlate(self, block: Floats, terms: Sequence[int], out: Sequence[Floats]) -> None:
        """Add the product with the correlated part of each term to its block of `out`."""

    def products(self, block: Floats, terms: Sequence[int]) -> Floats:
        block = np.ascontiguousarray(block, dtype=float)
        out = self._noise[list(terms), None, None] * block
        if self.kernel.known_noise is not None and 0 in terms:
            out[list(terms).index(0)] += self.kernel.known_noise * block
        # The derivative in the nugget is the identity, and is complete already.
        rest = [j for j, term in enumerate(terms) if term == 0 or self._noise[term] == 0]
        if rest and len(block):
            self._correlate(block, [terms[j] for j in rest], [out[j] for j in rest])
        return out


class DenseOperator(Operator):
    """Stored matrices: the exact reference for the others."""

    def __init__(self, matrices: Floats) -> None:
        self.matrices = matrices
        self.terms, self.size = matrices.shape[:2]

    def products(self, block: Floats, terms: Sequence[int]) -> Floats:
        out = np.empty((len(terms), *block.shape))
        for product, term in zip(out, terms, strict=True):
            np.matmul(block, self.matrices[term], out=product)
        return out


class FilteredOperator(Operator):
    """F K F': the covariance of the filtered values F Z (section 4.2)."""

    def __init__(self, inner: Operator, matrix: sparse.csr_array) -> None:
        self.inner, self.matrix = inner, matrix
        self.size, self.terms = matrix.shape[0], inner.terms

    def products(self, block: Floats, terms: Sequence[int]) -> Floats:
        products = self.inner.products(block @ self.matrix, terms)
        filtered = products.reshape(-1, self.inner.size) @ self.matrix.T
        return np.ascontiguousarray(filtered).reshape(len(terms), len(block), self.size)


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
