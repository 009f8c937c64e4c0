"""A stationary covariance on a masked grid, by circulant embedding."""

import math
from collections.abc import Sequence

import numpy as np
from ducc0 import fft

from scoregp._compute import batches, in_threads, thread_count
from scoregp._layouts.sites import Grid
from scoregp._models.base import Kernel
from scoregp._operators.base import KernelOperator
from scoregp._operators.convolution import Convolution, fast_length
from scoregp._operators.precision import cheapest_precision
from scoregp._types import Floats, Integers


class LagTable:
    """A kernel's terms at whole lags of up to `reach` cells on each axis."""

    def __init__(self, kernel: Kernel, spacing: Sequence[float], reach: Sequence[int]) -> None:
        self.reach = tuple(reach)
        self._mirrored = kernel.model._is_mirrored()
        axes = [np.arange(0 if self._mirrored else -far, far + 1) for far in reach]
        shape = tuple(map(len, axes))
        self.values = np.empty((kernel.terms, *shape))

        def fill(rows: slice) -> None:
            steps = np.meshgrid(axes[0][rows], *axes[1:], indexing="ij")
            lags = np.reshape(steps, (len(axes), -1)) * np.array(spacing)[:, None]
            self.values[:, rows] = kernel.at(lags).reshape(kernel.terms, -1, *shape[1:])

        in_threads(fill, batches(shape[0], max(32_768 // math.prod(shape[1:]), 1)))

    def wrapped(self, term: int, padded: Sequence[int]) -> Floats:
        """One term laid around a torus. Lags that meet half way round are averaged."""
        lags = [np.arange(-far, far + 1) for far in self.reach]
        values = self.values[term]
        for axis, (lag, length) in enumerate(zip(lags, padded, strict=True)):
            if self._mirrored:
                values = values.take(np.abs(lag), axis)
            values = np.moveaxis(_wrap(np.moveaxis(values, axis, 0), lag, length), 0, axis)
        return values

    def spectrum(self, term: int, padded: Sequence[int]) -> Floats:
        """The eigenvalues of that circulant, in the layout of a real FFT."""
        if not self._mirrored or min(padded) < 2:
            return fft.r2c(self.wrapped(term, padded), nthreads=thread_count()).real.copy()
        corner = np.zeros([length // 2 + 1 for length in padded])
        corner[tuple(slice(far + 1) for far in self.reach)] = self.values[term]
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

    With `rough`, large grids use single precision where that is far below a fit's tolerances.
    """

    def __init__(self, grid: Grid, kernel: Kernel, rough: bool = False) -> None:
        super().__init__(grid.size, kernel)
        shape = np.array(grid.mask.shape)
        reach = kernel.model._reach(kernel.params, len(shape)) / np.abs(grid.spacing)
        reach = np.minimum(np.ceil(reach), shape - 1).astype(int)
        self._padded = [fast_length(least) for least in shape + reach]
        self._table = LagTable(kernel, grid.spacing, reach.tolist())
        spectrum = self._table.spectrum(0, self._padded)
        self._dtype: type = np.float64
        if rough:
            self._dtype = cheapest_precision(grid.size, spectrum + self._noise[0])
        self._convolution = Convolution(
            grid.mask.shape, self._padded, grid.indices, dtype=self._dtype
        )
        self._spectra = {0: self._normalized(spectrum)}

    def _normalized(self, spectrum: Floats) -> Floats:
        return (spectrum / math.prod(self._padded)).astype(self._dtype, copy=False)

    def _correlate(self, block: Floats, terms: Sequence[int], out: Sequence[Floats]) -> None:
        for term in set(terms) - set(self._spectra):
            self._spectra[term] = self._normalized(self._table.spectrum(term, self._padded))
        self._convolution.add_products(block, self._multiply, terms, out)

    def _multiply(self, term: int, transform: np.ndarray, out: np.ndarray) -> None:
        np.multiply(transform, self._spectra[term], out=out)


class CirculantPreconditioner:
    """The inverse of T. Chan's optimal circulant, which is positive definite whenever K is."""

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
        self._convolution.add_products(np.ascontiguousarray(block), self._multiply, [0], [out])
        return out

    def _multiply(self, term: int, transform: np.ndarray, out: np.ndarray) -> None:
        np.multiply(transform, self._inverse, out=out)
