"""Circular convolution of values on a masked grid, by FFTs that skip the padding."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from ducc0 import fft

from scoregp._compute import batches, in_threads, jit, shares, thread_count
from scoregp._types import Floats, Integers

# multiply(transform, spectrum, out): the product in the frequency domain. `out` may be the first.
Multiply = Callable[[np.ndarray, np.ndarray, np.ndarray], object]

_BATCH_CELLS = 1 << 16  # small grids are transformed several at a time
_SLACK = 8  # spare numbers at the end of a row, so that strides are no power of two


def fast_length(least: int) -> int:
    """An even FFT length of at least `least` with small prime factors."""
    return 1 if least <= 1 else 2 * int(fft.good_size((least + 1) // 2, True))


def lag_range(far: int, mirrored: bool) -> Integers:
    """Whole lags up to `far`; the negative ones only if they matter."""
    return np.arange(0 if mirrored else -far, far + 1)


def wrapped(table: np.ndarray, axis: int, length: int, mirrored: bool) -> np.ndarray:
    """A table at `lag_range`, laid around a circle. Lags that meet half way round are averaged."""
    around = np.zeros((*table.shape[:axis], length, *table.shape[axis + 1 :]), table.dtype)
    lines, circle = np.moveaxis(table, axis, 0), np.moveaxis(around, axis, 0)
    lags = lag_range(len(lines) - 1 if mirrored else len(lines) // 2, False)
    circle[lags % length] = lines[np.abs(lags)] if mirrored else lines
    if len(lags) > length and not mirrored:
        circle[length // 2] = (lines[0] + lines[-1]) / 2
    return around


def circulant_spectrum(
    table: np.ndarray, axis: int, length: int, mirrored: bool, half: bool = False
) -> np.ndarray:
    """The eigenvalues of the circulant that has `table` at `lag_range` along one axis.

    Only the frequencies up to Nyquist's are given if `mirrored`, or with `half` for a real table.
    """
    if mirrored and length % 2 == 0 and np.isrealobj(table):
        corner = zero_padded(table, axis, length // 2 + 1)
        return fft.dct(corner, 1, axes=[axis], out=corner)
    around = wrapped(table, axis, length, mirrored)
    if not (mirrored or half):
        return fft.c2c(around, axes=[axis])
    spectrum = fft.r2c(around, axes=[axis])
    return spectrum.real if mirrored else spectrum


def zero_padded(array: np.ndarray, axis: int, length: int) -> np.ndarray:
    padded = np.zeros((*array.shape[:axis], length, *array.shape[axis + 1 :]), array.dtype)
    padded[tuple(map(slice, array.shape))] = array
    return padded


class Convolution:
    """Places vectors on a padded grid, transforms, multiplies, and reads the sites back.

    With `mix_rows`, only the last axis is transformed, and that takes the place of the product.
    """

    def __init__(
        self,
        shape: Sequence[int],
        padded: Sequence[int],
        indices: Sequence[Integers],
        dtype: type = np.float64,
        mix_rows: Multiply | None = None,
    ) -> None:
        across_rows = mix_rows is None
        self._multiply: Multiply = mix_rows or np.multiply
        self.shape, self.padded = tuple(shape), tuple(padded)
        self._real_shape = (*self.shape[:-1], self.padded[-1] + _SLACK)
        self._places = np.ravel_multi_index(tuple(indices), self._real_shape)
        self._inner_axes = range(len(shape) - 1 if across_rows else 0)
        self._batch = max(_BATCH_CELLS // math.prod(padded), 1 if across_rows else 4)
        self._in_place, self._dtype = across_rows, dtype
        self._workspaces: dict[int, list[np.ndarray]] = {}

    def add_products(self, block: Floats, spectra: list[Floats], out: Sequence[Floats]) -> None:
        """Add the convolution of `block` with each spectrum to its block of `out`."""
        # One vector to a thread is the most efficient; an odd one out gets them all.
        large = self._batch == 1
        paired = len(block) - len(block) % thread_count() if large else len(block)

        def run(worker: int, share: slice, threads: int) -> None:
            for part in batches(share.stop - share.start, self._batch):
                rows = slice(share.start + part.start, share.start + part.stop)
                results = [result[rows] for result in out]
                self._convolve(block[rows], spectra, results, worker, threads)

        parts = shares(paired, math.prod(self.padded))
        in_threads(lambda job: run(*job, 1), enumerate(parts))
        run(0, slice(paired, len(block)), thread_count())

    def _workspace(self, worker: int) -> list[np.ndarray]:
        if worker not in self._workspaces:
            frequencies = self.padded[-1] // 2 + 1
            real = (self._batch, *self._real_shape)
            spectral = (self._batch, *self.padded[:-1], frequencies | bool(self._inner_axes))
            kind = np.result_type(self._dtype, np.complex64)
            self._workspaces[worker] = [
                np.zeros(real, self._dtype),  # only sites are written, so the padding stays zero
                np.empty(real, self._dtype),
                *(np.empty(spectral, kind)[..., :frequencies] for _ in range(2)),
            ]
        return self._workspaces[worker]

    def _convolve(
        self, block: Floats, spectra: list[Floats], out: list[Floats], worker: int, threads: int
    ) -> None:
        count, length = len(block), self.padded[-1]
        source, result, transform, spare = (array[:count] for array in self._workspace(worker))
        used = (slice(None), *(slice(m) for m in self.shape[:-1]))

        _scatter(block, self._places, source.reshape(count, -1))
        fft.r2c(source[..., :length], axes=[-1], out=transform[used], nthreads=threads)
        for axis in reversed(self._inner_axes):
            lines = transform[used[: axis + 1]]
            lines[(slice(None),) * (axis + 1) + (slice(self.shape[axis], None),)] = 0
            fft.c2c(lines, axes=[axis + 1], out=lines, nthreads=threads)

        for spectrum, total in zip(spectra, out, strict=True):
            product = transform if self._in_place and total is out[-1] else spare
            self._multiply(transform, spectrum, product)
            for axis in self._inner_axes:
                lines = product[used[: axis + 1]]
                fft.c2c(lines, axes=[axis + 1], forward=False, out=lines, nthreads=threads)
            fft.c2r(
                product[used],
                axes=[-1],
                lastsize=length,
                forward=False,
                out=result[..., :length],
                nthreads=threads,
            )
            add_from_cells(result.reshape(count, -1), self._places, total)


@jit
def _scatter(block: Floats, places: Integers, grids: Floats) -> None:
    for vector in range(len(block)):
        for site in range(len(places)):
            grids[vector, places[site]] = block[vector, site]


@jit
def add_from_cells(grids: Floats, places: Integers, total: Floats) -> None:
    for vector in range(len(total)):
        for site in range(len(places)):
            total[vector, site] += grids[vector, np.uint64(places[site])]
