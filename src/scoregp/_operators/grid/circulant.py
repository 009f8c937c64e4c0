"""A stationary covariance on a masked grid, by circulant embedding."""

import math
from collections.abc import Sequence

import numpy as np
from ducc0 import fft

from scoregp._compute import batches, in_threads, thread_count
from scoregp._layouts.sites import Grid
from scoregp._models.kernel import Kernel
from scoregp._operators.base import KernelOperator
from scoregp._operators.convolution import Convolution, fast_length
from scoregp._operators.precision import REACH_IN_SINGLE, cheapest_precision
from scoregp._types import Floats, Integers


class LagTable:
    """A kernel's layers at whole lags of up to `reach` cells on each axis."""

    def __init__(self, kernel: Kernel, spacing: Sequence[float], reach: Sequence[int]) -> None:
        self.reach = tuple(reach)
        self._mirrored = kernel.model._is_mirrored()
        axes = [np.arange(0 if self._mirrored else -far, far + 1) for far in reach]
        shape = tuple(map(len, axes))
        self.values = np.empty((kernel.layers, *shape))

        def fill(rows: slice) -> None:
            steps = np.meshgrid(axes[0][rows], *axes[1:], indexing="ij")
            lags = np.reshape(steps, (len(axes), -1)) * np.array(spacing)[:, None]
            self.values[:, rows] = kernel.at(lags).reshape(kernel.layers, -1, *shape[1:])

        in_threads(fill, batches(shape[0], max(32_768 // math.prod(shape[1:]), 1)))

    def wrapped(self, layer: int, padded: Sequence[int]) -> Floats:
        """One layer laid around a torus. Lags that meet half way round are averaged."""
        lags = [np.arange(-far, far + 1) for far in self.reach]
        values = self.values[layer]
        for axis, (lag, length) in enumerate(zip(lags, padded, strict=True)):
            if self._mirrored:
                values = values.take(np.abs(lag), axis)
            values = np.moveaxis(_wrap(np.moveaxis(values, axis, 0), lag, length), 0, axis)
        return values

    def spectrum(self, layer: int, padded: Sequence[int]) -> Floats:
        """The eigenvalues of that circulant, in the layout of a real FFT."""
        if not self._mirrored or min(padded) < 2:
            return fft.r2c(self.wrapped(layer, padded), nthreads=thread_count()).real.copy()
        corner = np.zeros([length // 2 + 1 for length in padded])
        corner[tuple(slice(far + 1) for far in self.reach)] = self.values[layer]
        spectrum = fft.dct(corner, 1, out=corner, nthreads=thread_count())
        for axis, length in enumerate(padded[:-1]):
            spectrum = spectrum.take(
                np.abs(np.fft.fftfreq(length, 1 / length)).round().astype(int), axis
            )
        return spectrum


def _wrap(line: Floats, lags: Integers, length: int) -> Floats:
    around = np.zeros((length, *line.shape[1:]))
    around[lags % length] = line
    if len(lags) > length:
        around[length // 2] = (line[0] + line[-1]) / 2
    return around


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
        self._convolution = Convolution(
            grid.mask.shape, self._padded, grid.indices, dtype=self._dtype
        )
        self._spectra = {0: self._normalized(spectrum)}

    def _normalized(self, spectrum: Floats) -> Floats:
        return (spectrum / math.prod(self._padded)).astype(self._dtype, copy=False)

    def _correlate(self, block: Floats, layers: Sequence[int], out: Sequence[Floats]) -> None:
        for layer in set(layers) - set(self._spectra):
            self._spectra[layer] = self._normalized(
                self._table.spectrum(self.correlated.index(layer), self._padded)
            )
        self._convolution.add_products(block, self._multiply, layers, out)

    def _multiply(self, layer: int, transform: np.ndarray, out: np.ndarray) -> None:
        np.multiply(transform, self._spectra[layer], out=out)
