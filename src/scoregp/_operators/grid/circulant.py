"""Stationary covariances on a masked grid and along latitudes, by circulant embedding."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from ducc0 import fft

from scoregp._compute import batches_in_cache, in_threads, jit, thread_count
from scoregp._lanes import WIDTH, load, store, zeros  # digest 829f6c02
from scoregp._layouts.latitudes import Band
from scoregp._layouts.sites import Grid
from scoregp._memory import require_memory
from scoregp._models.kernel import Kernel
from scoregp._operators.base import KernelOperator
from scoregp._operators.convolution import Convolution, fast_length, lag_range, wrapped
from scoregp._operators.precision import REACH_IN_SINGLE, cheapest_precision
from scoregp._types import Floats, Integers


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


def band_spectra(band: Band, kernel: Kernel, padded: int) -> tuple[Floats, Integers]:
    """Spectra of shape (layers, pairs of latitudes, frequencies), and each pair's place there."""
    count, half = len(band.latitudes), padded // 2 + 1
    first, second = np.triu_indices(count)
    require_memory(
        8 * kernel.layers * len(first) * half,
        f"A covariance between {count:,} latitudes",
        "Use fewer latitudes, or project a regional grid and use distance='euclidean'.",
    )
    spectra = np.empty((kernel.layers, len(first), half))

    def fill(pairs: slice) -> None:
        pair, steps = np.indices((pairs.stop - pairs.start, half)).reshape(2, -1)
        lags = band.row_lags(first[pairs][pair], second[pairs][pair], steps)
        spectra[:, pairs] = fft.dct(kernel.at(lags).reshape(kernel.layers, -1, half), 1, axes=[2])

    in_threads(fill, batches_in_cache(len(first), half))
    places = np.empty((count, count), np.int64)
    places[first, second] = places[second, first] = np.arange(len(first))
    return spectra, places


class BandOperator(KernelOperator):
    """One FFT for each latitude, and a small matrix product at each frequency."""

    def __init__(self, band: Band, kernel: Kernel) -> None:
        super().__init__(band.size, kernel)
        rows, padded = len(band.latitudes), fast_length(2 * max(band.length, WIDTH))
        self._spectra, places = band_spectra(band, kernel, padded)
        self._spectra /= padded
        self._convolution = Convolution(
            (rows, band.length), (rows, padded), band.indices, mix_rows=partial(_mix, places)
        )

    def _correlate(self, block: Floats, layers: Sequence[int], out: Sequence[Floats]) -> None:
        self._convolution.add_products(block, [self._spectra[layer] for layer in layers], out)


def _mix(places: Integers, transform: np.ndarray, spectra: Floats, out: np.ndarray) -> None:
    given, mixed = (array.view(float).reshape(-1) for array in (transform, out))
    _mix_latitudes(spectra, places, given, mixed)


@jit
def _mix_latitudes(spectra: Floats, places: Integers, transform: Floats, out: Floats) -> None:
    """The transforms are flat, by vector, latitude, frequency, and real and imaginary part.

    Frequencies go in runs that stay in the cache. The last run overlaps the one before it.
    """
    rows, frequencies = len(places), spectra.shape[1]
    run = min(128, frequencies - frequencies % WIDTH)
    doubled = np.empty(2 * run * rows)
    for first in range(0, frequencies, run):
        start = min(first, frequencies - run)
        for row in range(rows):
            for other in range(rows):
                spectrum = spectra[places[row, other], start : start + run]
                twice = doubled[2 * run * other : 2 * run * (other + 1)]
                for f in range(run):
                    twice[2 * f] = twice[2 * f + 1] = spectrum[f]
            for vector in range(0, len(out), 2 * frequencies * rows):
                for k in range(0, 2 * run, 2 * WIDTH):
                    at, a, b = vector + 2 * start + k, zeros(), zeros()
                    for other in range(rows):
                        weights, values = 2 * run * other + k, at + 2 * frequencies * other
                        a = a + load(doubled, weights) * load(transform, values)
                        b = b + load(doubled, weights + WIDTH) * load(transform, values + WIDTH)
                    store(out, at + 2 * frequencies * row, a)
                    store(out, at + 2 * frequencies * row + WIDTH, b)
