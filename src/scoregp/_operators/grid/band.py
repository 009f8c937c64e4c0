"""A covariance that is stationary along latitudes, by block circulant embedding (section 6)."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from ducc0 import fft

from scoregp._compute import batches_in_cache, in_threads, jit
from scoregp._lanes import WIDTH, load, store, zeros  # digest 829f6c02
from scoregp._layouts.latitudes import Band
from scoregp._memory import require_memory
from scoregp._models.kernel import Kernel
from scoregp._operators.base import KernelOperator
from scoregp._operators.convolution import Convolution, fast_length
from scoregp._types import Floats, Integers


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
