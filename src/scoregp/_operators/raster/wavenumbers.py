"""What raster operators share: transform along rows and in time, then mix the rows."""

import math
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
from ducc0 import fft

from scoregp._compute import batches, in_threads, jit, thread_count
from scoregp._models.kernel import Kernel
from scoregp._operators.base import KernelOperator
from scoregp._operators.convolution import add_from_cells, zero_padded
from scoregp._operators.raster.rows import Raster
from scoregp._types import Floats, Integers

_BATCH_CELLS = 1 << 21
_FEWEST_CELLS_FOR_THREADS = 1 << 16


class WavenumberOperator(KernelOperator):
    """Wavenumbers do not interact, so they go in `runs` that fit a cache and a thread each."""

    _dtype: type = np.float64

    def __init__(self, raster: Raster, kernel: Kernel, period: int, run: int) -> None:
        time, row, column = raster.indices
        super().__init__(len(row), kernel)
        self._time = raster.time
        self._shape = raster.time.length, len(raster.heights), period
        self._places = np.ravel_multi_index((time, row, column % period), self._shape)
        self._runs = batches(period // 2 + 1, run)

    @abstractmethod
    def _mix(self, run: int, transform: np.ndarray, layers: Sequence[int]) -> list[np.ndarray]:
        """Each layer times a transform of shape (vectors, times, rows, wavenumbers of this run)."""

    def _correlate(self, block: Floats, layers: Sequence[int], out: Sequence[Floats]) -> None:
        for part in batches(len(block), max(_BATCH_CELLS // math.prod(self._shape), 1)):
            self._add_products(block[part], layers, [total[part] for total in out])

    def _add_products(self, block: Floats, layers: Sequence[int], out: Sequence[Floats]) -> None:
        grids: Floats = np.zeros((len(block), *self._shape), self._dtype)
        threads = thread_count() if grids.size >= _FEWEST_CELLS_FOR_THREADS else 1
        _add_to_cells(block, self._places, grids.reshape(len(block), -1))
        transform = fft.r2c(grids, axes=[3], nthreads=threads)
        products = [*(np.empty_like(transform) for _ in layers[1:]), transform]
        length, padded = self._time.length, self._time.padded

        def one_run(run: int) -> None:
            waves = transform[..., self._runs[run]]
            if padded:
                waves = padded_transform(waves, 1, padded)
            for product, mixed in zip(products, self._mix(run, waves, layers), strict=True):
                if padded:
                    fft.c2c(mixed, axes=[1], forward=False, out=mixed)
                product[..., self._runs[run]] = mixed[:, :length]

        if threads > 1:
            in_threads(one_run, range(len(self._runs)))
        else:
            for run in range(len(self._runs)):
                one_run(run)
        for product, total in zip(products, out, strict=True):
            size = self._shape[2]
            fft.c2r(product, axes=[3], lastsize=size, forward=False, out=grids, nthreads=threads)
            add_from_cells(grids.reshape(len(block), -1), self._places, total)


def padded_transform(waves: np.ndarray, axis: int, length: int) -> np.ndarray:
    """The Fourier transform along one axis, after padding it with zeros."""
    padded = zero_padded(waves, axis, length)
    return fft.c2c(padded, axes=[axis], out=padded)


@jit
def _add_to_cells(block: Floats, places: Integers, grids: Floats) -> None:
    """Two sites share a cell where a grid has columns at both 0 and 360 degrees."""
    for vector in range(len(block)):
        for site in range(len(places)):
            grids[vector, np.uint64(places[site])] += block[vector, site]
