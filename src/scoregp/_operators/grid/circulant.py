"""A stationary covariance on a masked grid, by circulant embedding."""

import math
from collections.abc import Sequence

import numpy as np
from ducc0 import fft

from scoregp._compute import batches_in_cache, in_threads, thread_count
from scoregp._layouts.sites import Grid
from scoregp._models.kernel import Kernel
from scoregp._operators.base import KernelOperator
from scoregp._operators.convolution import Convolution, fast_length, lag_range, wrapped
from scoregp._operators.precision import REACH_IN_SINGLE, cheapest_precision
from scoregp._types import Floats


class LagTable:
    """A kernel's layers at whole lags of up to `reach` cells on each axis."""

    def __init__(self, kernel: Kernel, spacing: Sequence[float], reach: Sequence[int]) -> None:
        self.reach = tuple(reach)
        self._mirrored = kernel.model._is_mirrored()
        axes = [lag_range(far, self._mirrored) for far in reach]
        shape = tuple(map(len, axes))
        self.values = np.empty((kernel.layers, *shape))

        def fill(rows: slice) -> None:
            steps = np.meshgrid(axes[0][rows], *axes[1:], indexing="ij")
            lags = np.reshape(steps, (len(axes), -1)) * np.array(spacing)[:, None]
            self.values[:, rows] = kernel.at(lags).reshape(kernel.layers, -1, *shape[1:])

        in_threads(fill, batches_in_cache(shape[0], math.prod(shape[1:])))

    def wrapped(self, layer: int, padded: Sequence[int]) -> Floats:
        """One layer laid around a torus."""
        values = self.values[layer]
        for axis, length in enumerate(padded):
            values = wrapped(values, axis, length, self._mirrored)
        return values

    def spectrum(self, layer: int, padded: Sequence[int]) -> Floats:
        """The eigenvalues of that circulant, in the layout of a real FFT."""
        if not self._mirrored or min(padded) < 2:
            return fft.r2c(self.wrapped(layer, padded), nthreads=thread_count()).real.copy()
        corner = np.zeros([length // 2 + 1 for length in padded])
        corner[tuple(slice(far + 1) for far in self.reach)] = self.values[layer]
        spectrum = fft.dct(corner, 1, out=corner, nthreads=thread_count())
        for axis, length in enumerate(padded[:-1]):
            each = np.arange(length)
            spectrum = spectrum.take(np.minimum(each, length - each), axis)
        return spectrum


class GridOperator(KernelOperator):
    """The embedding is only as long as the grid plus the reach of the covariance.

    With `loose`, large grids use single precision where that is far below a fit's tolerances.
    """

    def __init__(self, grid: Grid, kernel: Kernel, loose: bool = False) -> None:
        super().__init__(grid.size, kernel)
        shape = np.array(grid.mask.shape)
        reach = kernel.model._reach(kernel.params, len(shape)) / np.abs(grid.spacing)

        def embed(reach: Floats) -> Floats:
            far = np.minimum(np.ceil(reach), shape - 1).astype(int)
            self._padded = [fast_length(least) for least in shape + far]
            self._table = LagTable(kernel.only(self.correlated), grid.spacing, far.tolist())
            return self._table.spectrum(0, self._padded)

        spectrum = embed(reach * REACH_IN_SINGLE if loose else reach)
        self._dtype = cheapest_precision(grid.size * loose, spectrum + self._noise[0])
        if self._dtype is np.float64 and np.any(self._table.reach < np.minimum(reach, shape - 1)):
            spectrum = embed(reach)
        self._convolution = Convolution(grid.mask.shape, self._padded, grid.indices, self._dtype)
        self._spectra = {0: self._normalized(spectrum)}

    def _normalized(self, spectrum: Floats) -> Floats:
        return (spectrum / math.prod(self._padded)).astype(self._dtype, copy=False)

    def _correlate(self, block: Floats, layers: Sequence[int], out: Sequence[Floats]) -> None:
        for layer in set(layers) - set(self._spectra):
            spectrum = self._table.spectrum(self.correlated.index(layer), self._padded)
            self._spectra[layer] = self._normalized(spectrum)
        self._convolution.add_products(block, [self._spectra[layer] for layer in layers], out)
