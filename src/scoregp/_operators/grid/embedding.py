"""Exact simulation of stationary fields by circulant embedding."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from ducc0 import fft

from scoregp._compute import in_threads, thread_count
from scoregp._errors import InputError
from scoregp._layouts.base import Layout
from scoregp._layouts.latitudes import Band
from scoregp._layouts.sites import Grid
from scoregp._memory import require_memory
from scoregp._models.kernel import Kernel
from scoregp._operators.convolution import fast_length
from scoregp._operators.grid.circulant import LagTable, band_spectra
from scoregp._types import Floats

# So many independent fields, as rows.
Simulator = Callable[[np.random.Generator, int], Floats]

_ROUNDING = 1e-14  # an FFT cannot tell an eigenvalue this far below the largest from zero
_MOST_CELLS = 2**25  # the embedding is not enlarged beyond this


def can_embed(layout: Layout) -> bool:
    return type(layout) in _EMBEDDINGS


def embeds_cheaply(layout: Layout, kernel: Kernel) -> bool:
    """On a grid, long ranges enlarge the embedding until a square root is the cheaper way."""
    if (grid := layout.as_grid()) is None:
        return can_embed(layout)
    reach = kernel.model._reach(kernel.params, grid.mask.ndim) / np.abs(grid.spacing)
    return bool(np.all(reach <= 3 * np.array(grid.mask.shape)))


def embedded(layout: Layout, kernel: Kernel) -> Simulator:
    """Its fields have exactly the kernel's covariance."""
    without_noise = _EMBEDDINGS[type(layout)](layout, kernel.alone)

    def draw(rng: np.random.Generator, count: int) -> Floats:
        fields = without_noise(rng, count)
        if kernel.known_noise is not None:
            fields += np.sqrt(kernel.known_noise) * rng.standard_normal(fields.shape)
        return fields

    return draw


def _enlargements(first: list[int], cells_per_place: int = 1) -> Iterator[list[int]]:
    padded = first
    while True:
        require_memory(40 * cells_per_place * math.prod(padded), "This simulation")
        yield padded
        larger = [fast_length(int(1.5 * length)) for length in padded]
        if cells_per_place * math.prod(larger) > _MOST_CELLS or larger == padded:
            raise InputError(
                f"No circulant embedding up to {' x '.join(map(str, padded))} is positive "
                "definite, so this field cannot be simulated exactly. Shorten the range, lower "
                "the smoothness or add a nugget."
            )
        padded = larger


def _roots(eigenvalues: Floats) -> Floats | None:
    if eigenvalues.min() < -_ROUNDING * eigenvalues.max():
        return None
    return np.sqrt(np.maximum(eigenvalues, 0.0))


def _on_grid(grid: Grid, kernel: Kernel) -> Simulator:
    shape = np.array(grid.mask.shape)
    reach = np.ceil(kernel.model._reach(kernel.params, len(shape)) / np.abs(grid.spacing))
    # Without mirror symmetry the longest lags of either sign differ, and may not share a place.
    least = shape + np.minimum(reach, shape - 1 - kernel.model._is_mirrored())
    for padded in _enlargements([fast_length(int(length)) for length in np.maximum(least, shape)]):
        far = np.minimum(reach, np.array(padded) // 2).astype(int).tolist()
        spectrum = LagTable(kernel, grid.spacing, far).spectrum(0, padded)
        if (roots := _roots(spectrum + kernel.white_noise[0])) is not None:
            break

    def draw(rng: np.random.Generator, count: int) -> Floats:
        fields, rngs = np.empty((count, grid.size)), [rng, *rng.spawn(count - 1)]

        def one(k: int) -> None:
            transform = fft.r2c(rngs[k].standard_normal(padded), nthreads=threads) * roots
            torus = fft.c2r(
                transform, lastsize=padded[-1], forward=False, inorm=2, nthreads=threads
            )
            fields[k] = torus[tuple(map(slice, shape))][grid.mask]

        threads = thread_count() if count == 1 else 1
        in_threads(one, range(count))
        return fields

    return draw


def _on_band(band: Band, kernel: Kernel) -> Simulator:
    rows = len(band.latitudes)
    for (padded,) in _enlargements([fast_length(2 * band.length)], rows**2):
        spectra, places = band_spectra(band, kernel, padded)
        values, vectors = np.linalg.eigh(spectra[0][places].transpose(2, 0, 1))
        if (roots := _roots(values + kernel.white_noise[0])) is not None:
            break
    # The symmetric root, unlike the eigenvectors, is the same on every machine.
    root = (vectors * np.asarray(roots)[:, None]) @ vectors.swapaxes(1, 2)

    def draw(rng: np.random.Generator, count: int) -> Floats:
        noise = np.fft.rfft(rng.standard_normal((count, rows, padded)))
        series = np.fft.irfft(np.einsum("fab,kbf->kaf", root, noise), padded)
        return series[:, band.rows, band.positions]

    return draw


_EMBEDDINGS: dict[type, Callable[..., Simulator]] = {Grid: _on_grid, Band: _on_band}
