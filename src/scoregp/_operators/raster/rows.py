"""What operators on maps share: they transform along rows and in time, then mix the rows."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from ducc0 import fft

from scoregp._compute import batches, in_threads, jit, thread_count
from scoregp._layouts.latitudes import Globe
from scoregp._layouts.stack import Stack
from scoregp._models.kernel import Kernel
from scoregp._models.sphere import EARTH_RADIUS_KM, lags_of_angles
from scoregp._operators.base import KernelOperator
from scoregp._operators.convolution import (
    add_from_cells,
    circulant_spectrum,
    fast_length,
    lag_range,
    zero_padded,
)
from scoregp._types import Floats, Integers

_MOST_TICKS = 4  # for each time that is present; beyond this, times are mixed pair by pair
_BATCH_CELLS = 1 << 21
_FEWEST_CELLS_FOR_THREADS = 1 << 16


@dataclass(frozen=True)
class TimeAxis:
    """Even steps are Fourier transformed, and uneven ones mixed pair by pair.

    Either way, each row (to, from, entry) of `links` adds one slice, times one entry of a
    spectrum, to another slice.
    """

    index: Integers  # of each of the stack's times along this axis
    padded: int  # 0 where there is no transform
    lags: Floats
    links: Integers
    mirrored: bool

    @classmethod
    def single(cls) -> "TimeAxis":
        return cls(np.zeros(1, int), 0, np.zeros(1), np.zeros((1, 3), np.int64), True)

    @classmethod
    def of(cls, stack: Stack, reach: float, mirrored: bool) -> "TimeAxis":
        if len(stack.times) == 1:
            return cls.single()
        if stack.ticks and stack.ticks[0][-1] < _MOST_TICKS * len(stack.times):
            index, step = stack.ticks
            far = int(min(np.ceil(reach / step), index[-1]))
            padded = fast_length(int(index[-1]) + 1 + far)
            each = np.arange(padded)
            entries = np.minimum(each, padded - each) if mirrored else each
            links = np.column_stack([each, each, entries])
            return cls(index, padded, lag_range(far, mirrored) * step, links, mirrored)
        apart = stack.times[:, None] - stack.times
        to, source = np.nonzero(np.abs(apart) <= reach)
        lags, entries = np.unique(
            (np.abs(apart) if mirrored else apart)[to, source], return_inverse=True
        )
        index = np.arange(len(stack.times))
        return cls(index, 0, lags, np.column_stack([to, source, entries]), mirrored)

    def pair_by_pair(self) -> "TimeAxis":
        """Without the transform, whose padding doubles the work on each slice."""
        to, source = np.indices((self.length,) * 2).reshape(2, -1)
        apart = np.abs(to - source) if self.mirrored else to - source + len(self.lags) // 2
        near = (apart >= 0) & (apart < len(self.lags))
        return replace(self, padded=0, links=np.column_stack([to, source, apart])[near])

    @property
    def length(self) -> int:
        return int(self.index[-1]) + 1

    @property
    def entries(self) -> int:
        return int(self.links[:, 2].max()) + 1

    def spectrum(self, table: np.ndarray, axis: int) -> np.ndarray:
        """From a table at `lags` to the entries of `links`, normalized for an inverse transform."""
        if not self.padded:
            return table
        return circulant_spectrum(table, axis, self.padded, self.mirrored) / self.padded


@dataclass(frozen=True)
class Raster:
    """Rows lie at `heights`, which are latitudes on the sphere, and columns `step` apart."""

    time: TimeAxis
    heights: Floats
    columns: int
    step: float
    indices: tuple[Integers, Integers, Integers]  # each site's time, row and column
    reach: tuple[float, float]  # across rows and along them, in the units of `heights` and `step`
    spherical: bool
    lags: Callable[[Floats, Floats, Floats, Floats], Floats]  # of time, two heights, and along

    @classmethod
    def of_globe(cls, globe: Globe, kernel: Kernel) -> "Raster":
        indices = np.zeros(globe.size, int), globe.rows, globe.positions
        reach = kernel.model._reach(kernel.params, 1)[0]
        return cls._on_sphere(globe, TimeAxis.single(), indices, reach)

    @classmethod
    def of_stack(cls, stack: Stack, kernel: Kernel) -> "Raster":
        model, space = kernel.model, stack.space.as_grid()
        reach = model._reach(kernel.params, 4 if space is None else 1 + space.mask.ndim)
        time = TimeAxis.of(stack, reach[0], model._is_mirrored())
        when, *where = time.index[stack.steps], *stack.indices[1:]
        if space is None:
            globe, indices = cast(Globe, stack.space), (when, where[0], where[1])
            return cls._on_sphere(globe, time, indices, reach[1], lags_of_angles)
        line = space.mask.ndim == 1

        def lags(time: Floats, first: Floats, second: Floats, along: Floats) -> Floats:
            rows = (time, along) if line else (time, first - second, along)
            return np.stack(np.broadcast_arrays(*rows))

        heights = np.arange(1 if line else len(space.mask)) * space.spacing[0]
        indices = when, where[0] * (not line), where[-1]
        columns, step = space.mask.shape[-1], space.spacing[-1]
        return cls(time, heights, columns, step, indices, (reach[1], reach[-1]), False, lags)

    @classmethod
    def _on_sphere(
        cls,
        globe: Globe,
        time: TimeAxis,
        indices: tuple[Integers, Integers, Integers],
        chord: float,
        lags: Callable[[Floats, Floats, Floats, Floats], Floats] | None = None,
    ) -> "Raster":
        def angle(radius: float) -> float:
            return 2 * math.degrees(math.asin(chord / 2 / radius)) if chord < 2 * radius else np.inf

        along = angle(EARTH_RADIUS_KM * math.cos(math.radians(np.abs(globe.latitudes).max())))
        if along + abs(globe.step) * globe.length > 360:  # the ends meet round the back
            along = np.inf
        reach = angle(EARTH_RADIUS_KM), along
        shape = globe.latitudes, globe.length, globe.step
        return cls(time, *shape, indices, reach, True, lags or _chords)

    def cropped(self) -> "Raster":
        """Without the empty rows and columns at its edges."""
        time, row, column = self.indices
        return replace(
            self,
            heights=self.heights[row.min() : row.max() + 1],
            columns=int(np.ptp(column)) + 1,
            indices=(time, row - row.min(), column - column.min()),
        )

    @property
    def far_along(self) -> int:
        """The longest lag along a row that matters, in columns."""
        return int(min(np.ceil(self.reach[1] / abs(self.step)), self.columns - 1))

    def table(self, kernel: Kernel, first: Floats, second: Floats, along: Floats) -> Floats:
        """The kernel's layers, of shape (layers, lags in time, pairs of heights, lags along)."""
        lags = self.lags(self.time.lags[:, None, None], first[:, None], second[:, None], along)
        shape = len(self.time.lags), len(first), len(along)
        return kernel.at(lags.reshape(len(lags), -1)).reshape(kernel.layers, *shape)


def _chords(_: Floats, first: Floats, second: Floats, along: Floats) -> Floats:
    a, b, turn = np.radians(first), np.radians(second), np.radians(along)
    haversine = np.sin((a - b) / 2) ** 2 + np.cos(a) * np.cos(b) * np.sin(turn / 2) ** 2
    return 2 * EARTH_RADIUS_KM * np.sqrt(np.maximum(haversine, 0.0))[None]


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
