"""The paper's filters (section 4.2) and preconditioners, and the choice among them."""

from collections.abc import Callable, Sequence

import numpy as np
from ducc0 import fft
from scipy import sparse

from scoregp._compute import in_threads, jit, shares, thread_count
from scoregp._errors import InputError
from scoregp._layouts.base import Layout
from scoregp._layouts.sites import Grid
from scoregp._models.kernel import Kernel
from scoregp._operators.base import Operator
from scoregp._operators.convolution import Convolution, fast_length
from scoregp._operators.grid.circulant import LagTable
from scoregp._operators.precision import cheapest_precision
from scoregp._types import BlockMap, Floats
from scoregp._vecchia.factor import Factor
from scoregp._vecchia.groups import banded_groups

_PREVIOUS = 20
_RUN = 512  # sites whose weights stay in the cache while all vectors pass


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


def choose_preconditioner(
    kind: str,
    layout: Layout,
    kernel: Kernel,
    filter: sparse.csr_array | None,
    factor: Callable[[], Factor],
) -> BlockMap | None:
    if kind == "auto":
        kind = "circulant" if kernel.model._filter_passes else "vecchia"
    if kind == "none":
        return None
    if filter is not None:
        differences = first_differences(layout.size)
        if filter.shape != differences.shape or (filter != differences).nnz:
            return None
        inner = choose_preconditioner(kind, layout, kernel, None, factor)
        return inner and _differenced_preconditioner(inner, layout.size)
    if kind == "banded":
        return BandedPreconditioner(layout, kernel)
    if kind == "circulant":
        if (grid := layout.as_grid()) is None:
            raise InputError("The circulant preconditioner needs a plane grid. Use 'vecchia'.")
        return CirculantPreconditioner(grid, kernel)
    return factor().precondition


class CirculantPreconditioner:
    """That of section 4.3: the inverse of T. Chan's circulant, positive definite whenever K is."""

    def __init__(self, grid: Grid, kernel: Kernel) -> None:
        shape = grid.mask.shape
        padded = [fast_length(m) for m in shape]
        doubled = [2 * length for length in padded]
        table = LagTable(kernel.alone, grid.spacing, [m - 1 for m in shape]).wrapped(0, doubled)
        for axis, (m, length) in enumerate(zip(shape, doubled, strict=True)):
            taper = np.maximum(1 - np.abs(np.fft.fftfreq(length, 1 / length)) / m, 0)
            halves = np.split(np.moveaxis(table, axis, -1) * taper, 2, axis=-1)
            table = np.moveaxis(halves[0] + halves[1], -1, axis)
        noise = kernel.white_noise[0]
        if kernel.known_noise is not None:
            noise += kernel.known_noise.mean()
        spectrum = fft.r2c(table, nthreads=thread_count()).real + noise
        dtype = cheapest_precision(grid.size, spectrum)
        self._inverse = (1 / (spectrum * table.size)).astype(dtype)
        self._convolution = Convolution(shape, padded, grid.indices, dtype=dtype)

    def __call__(self, block: Floats) -> Floats:
        out = np.zeros(block.shape)
        self._convolution.add_products(np.ascontiguousarray(block), [self._inverse], [out])
        return out


class BandedPreconditioner:
    """That of section 6: W'W, where W standardizes each value given the 20 before it.

    It is a Vecchia factor, stored by diagonals so that its products need no gathering.
    """

    def __init__(self, layout: Layout, kernel: Kernel) -> None:
        addresses = layout.addresses if kernel.known_noise is None else None
        factor = Factor(layout, kernel.alone, banded_groups(layout.size, _PREVIOUS, addresses))
        back, sizes = np.arange(_PREVIOUS + 1)[:, None], factor.groups.sizes
        weights = factor.rows[0].take(factor.offsets + sizes - 1 - back, mode="clip")
        self._diagonals = np.where(back < sizes, weights, 0.0)

    def __call__(self, block: Floats) -> Floats:
        block, out = np.ascontiguousarray(block, dtype=float), np.zeros(block.shape)
        in_threads(
            lambda part: _precondition(self._diagonals, block[part], out[part]),
            shares(*block.shape),
        )
        return out


@jit
def _precondition(diagonals: Floats, block: Floats, out: Floats) -> None:
    n = block.shape[1]
    whitened = np.empty(_RUN)
    for start in range(0, n, _RUN):
        stop = min(start + _RUN, n)
        for vector in range(len(block)):
            for k in range(_RUN):
                whitened[k] = 0.0
            for back in range(min(len(diagonals), stop)):
                first = max(start, back)
                weights, total = diagonals[back, first:stop], whitened[first - start :]
                values = block[vector, first - back :]
                for k in range(len(weights)):
                    total[k] += weights[k] * values[k]
            for back in range(min(len(diagonals), stop)):
                first = max(start, back)
                weights, white = diagonals[back, first:stop], whitened[first - start :]
                result = out[vector, first - back :]
                for k in range(len(weights)):
                    result[k] += weights[k] * white[k]


def _differenced_preconditioner(precondition: BlockMap, n: int) -> BlockMap:
    """An approximate inverse of F K F' for first differences, from one of K.

    Sum the differences, solve with the unknown constant projected out, and sum back.
    """
    level = precondition(np.ones((1, n)))[0]

    def apply(block: Floats) -> Floats:
        solved = precondition(np.cumulative_sum(block, axis=1, include_initial=True))
        solved -= np.outer(solved.sum(axis=1) / level.sum(), level)
        return -np.cumsum(solved, axis=1)[:, :-1]

    return apply
