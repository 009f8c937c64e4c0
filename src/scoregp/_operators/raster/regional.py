"""A covariance on evenly spaced rows, as a few plane convolutions with a weight for each row.

At fixed lags in row and column, the chordal covariance is an analytic function of the first
site's latitude. So it is interpolated there at Chebyshev nodes. The plane needs a single node.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from ducc0 import fft
from numpy.polynomial import chebyshev

from scoregp._compute import batches_in_cache, in_threads, jit
from scoregp._lanes import WIDTH, load, prefetch, store, swapped, zeros  # digest 829f6c02
from scoregp._memory import require_memory
from scoregp._models.kernel import Kernel
from scoregp._operators.convolution import circulant_spectrum, fast_length, lag_range
from scoregp._operators.precision import cheapest_precision
from scoregp._operators.raster.rows import Raster, WavenumberOperator, padded_transform
from scoregp._types import Floats, Integers

# A relative error e in the whitened product moves an estimate by e sqrt(n) standard errors at most.
_LOOSE_SHIFT, _FINE_ERROR = 0.01, 1e-11
_RUN_CELLS, _FEW_TIMES = 1 << 16, 24


@dataclass(frozen=True)
class Regional:
    """The plan of that interpolation."""

    raster: Raster  # with any absent rows put back
    far: int  # the longest lag across rows that matters
    nodes: Floats  # from -1 to 1

    @classmethod
    def plan(cls, raster: Raster, kernel: Kernel, loose: bool) -> "Regional | None":
        """None if the rows are uneven, or too near a pole."""
        even = even_rows(raster.heights)
        if even is None:
            return None
        heights, index = even
        time, row, column = raster.indices
        raster = replace(raster, heights=heights, indices=(time, index[row], column))
        if 1.5 * raster.time.length <= raster.time.padded and raster.time.length <= _FEW_TIMES:
            raster = replace(raster, time=raster.time.pair_by_pair())
        step = abs(heights[1] - heights[0]) if len(heights) > 1 else 1.0
        far = int(min(np.ceil(raster.reach[0] / step), len(heights) - 1))
        count = 1
        if raster.spherical and len(heights) > 1:
            rate = _convergence(heights, far * step, raster.far_along * abs(raster.step))
            if rate < 1.2:
                return None
            # The smoother the field, the more sharply its spectrum depends on the cells' shape.
            error = _LOOSE_SHIFT / math.sqrt(len(row)) if loose else _FINE_ERROR
            count = math.ceil(math.log((1 + min(kernel.smoothness, 10)) ** 2 / error, rate))
        return cls(raster, far, chebyshev.chebpts1(count))

    @property
    def padded(self) -> tuple[int, int]:
        rows, columns = len(self.raster.heights), self.raster.columns
        return fast_length(rows + self.far), fast_length(columns + self.raster.far_along)

    @property
    def numbers(self) -> int:
        """How many are stored for each layer and each entry in time."""
        return len(self.nodes) * math.prod(self.padded)


def even_rows(heights: Floats) -> tuple[Floats, Integers] | None:
    """The even series of which these are at least half, and their places in it."""
    if len(heights) == 1:
        return heights, np.zeros(1, int)
    count = round(np.ptp(heights) / np.diff(np.sort(heights)).min()) + 1
    if count > 2 * len(heights):
        return None
    places = (heights - heights.min()) / np.ptp(heights) * (count - 1)
    if np.abs(places - places.round()).max() > 1e-7:
        return None
    return np.linspace(heights.min(), heights.max(), count), places.round().astype(int)


def _convergence(latitudes: Floats, across: float, along: float) -> float:
    """The factor by which each node cuts the error: Bernstein's, for the nearest singularity.

    Singularities lie where the chord vanishes, which happens at complex latitudes near a pole.
    """
    half_lag = np.radians(np.linspace(0, across / 2, 33))
    turn = math.radians(min(max(along, 1e-9), 180.0))
    singular = np.pi / 2 - half_lag + 1j * np.arcsinh(np.sin(half_lag) / math.tan(turn / 2))
    centre, radius = np.radians([abs(latitudes[0] + latitudes[-1]), np.ptp(latitudes)]) / 2
    return float(np.exp(np.arccosh((singular - centre) / radius).real.min()))


class RegionalOperator(WavenumberOperator):
    """Memory and time are those of a plane grid, times the number of nodes at most."""

    def __init__(self, plan: Regional, kernel: Kernel, loose: bool = False) -> None:
        raster, (self._rows, period) = plan.raster, plan.padded
        run = max(_RUN_CELLS // (self._rows * (raster.time.padded or 2 * raster.time.length)), 8)
        super().__init__(raster, kernel, period, run - run % 8)
        # Whether a slice in time depends on several.
        self._is_linked = len(raster.time.links) > (raster.time.padded or raster.time.length)
        layers, degree = self.correlated, len(plan.nodes) - 1
        require_memory(4 * len(layers) * plan.numbers * raster.time.entries, "The covariance")
        self._spectra: dict[int, list[list[np.ndarray]]] = {layer: [] for layer in layers}
        for number, node in enumerate(plan.nodes):
            table = _table_at(plan, kernel.only(layers), node)
            first = self._spectrum(table[0])
            if loose and number == 0 and not self._is_linked:
                noisy = first.real + self._noise[0] / (self._time.padded or 1)
                self._dtype = cheapest_precision(self.size, noisy, stacked=True)
            self._keep(0, first)
            in_threads(
                lambda k, table=table: self._keep(layers[k], self._spectrum(table[k])),  # type: ignore[misc]
                range(1, len(layers)),
            )
        at_rows = chebyshev.chebvander(np.linspace(-1, 1, len(raster.heights)), degree)
        weights = np.linalg.solve(chebyshev.chebvander(plan.nodes, degree).T, at_rows.T)
        self._weights: Floats = (weights / (self._rows * period)).astype(self._dtype)

    def _spectrum(self, table: Floats) -> np.ndarray:
        along = circulant_spectrum(table, 2, self._shape[2], self._time.mirrored, half=True)
        return circulant_spectrum(self._time.spectrum(along, 0), 1, self._rows, False)

    def _keep(self, layer: int, spectrum: np.ndarray) -> None:
        kind = np.result_type(self._dtype, np.complex64)
        runs = [spectrum[..., run].astype(kind).reshape(len(spectrum), -1) for run in self._runs]
        if self._is_linked:  # all the entries for a block of frequencies lie together
            runs = [_in_lanes(run).swapaxes(0, 1).copy() for run in runs]
        self._spectra[layer].append(runs)

    def _mix(self, run: int, transform: np.ndarray, layers: Sequence[int]) -> list[np.ndarray]:
        waves, links = padded_transform(transform, 2, self._rows), self._time.links
        flat = waves.reshape(*waves.shape[:2], -1)
        source = _in_lanes(flat) if self._is_linked else flat
        mixed = np.empty_like(source)
        padded = mixed.reshape(*flat.shape[:2], -1).view(flat.dtype)
        spare = padded[..., : flat.shape[2]].reshape(waves.shape)
        totals = [np.zeros(transform.shape, transform.dtype) for _ in layers]
        for layer, total in zip(layers, totals, strict=True):
            for spectra, weights in zip(self._spectra[layer], self._weights, strict=True):
                (_link_all if self._is_linked else _link)(links, spectra[run], source, mixed)
                fft.c2c(spare, axes=[2], forward=False, out=spare)
                _add_weighted(weights, spare.view(self._dtype), total.view(self._dtype))
        return totals


def _in_lanes(waves: np.ndarray) -> Floats:
    """The last axis as real numbers, in blocks."""
    padding = [(0, 0)] * (waves.ndim - 1) + [(0, -waves.shape[-1] % (WIDTH // 2))]
    blocks = np.pad(waves, padding) if padding[-1][1] else waves
    return blocks.view(float).reshape(*waves.shape[:-1], -1, WIDTH)


def _table_at(plan: Regional, kernel: Kernel, node: float) -> Floats:
    """The layers between a site at one node and sites at every lag from it."""
    raster = plan.raster
    heights = raster.heights
    step = np.ptp(heights) / max(len(heights) - 1, 1)
    first = np.full(2 * plan.far + 1, heights[0] + np.ptp(heights) * (1 + node) / 2)
    second = first - step * lag_range(plan.far, False)
    along = raster.step * lag_range(raster.far_along, raster.time.mirrored)
    table = np.empty((kernel.layers, len(raster.time.lags), len(first), len(along)))

    def fill(part: slice) -> None:
        table[:, :, part] = raster.table(kernel, first[part], second[part], along)

    in_threads(fill, batches_in_cache(len(first), table[0, :, 0].size))
    return table


@jit
def _link(links: Integers, spectrum: np.ndarray, waves: np.ndarray, out: np.ndarray) -> None:
    """Each slice has one link, to itself."""
    for time in range(len(links)):
        for vector in range(len(waves)):
            total, source, entry = out[vector, time], waves[vector, time], spectrum[links[time, 2]]
            for f in range(len(total)):
                total[f] = entry[f] * source[f]


@jit
def _link_all(links: Integers, blocks: Floats, waves: Floats, out: Floats) -> None:
    """Links come in the order of the slices that they add to, and every slice has one."""
    vectors, times, count, _ = waves.shape
    entries, source, total = blocks.ravel(), waves.ravel(), out.ravel()
    parts = np.zeros(WIDTH + 1)
    parts[::2] = 1.0
    real, imaginary = load(parts, 0), load(parts, 1)
    stride, length = count * WIDTH, blocks.shape[1] * WIDTH
    for block in range(count):
        first = block * length
        for k in range(0, length, 8):
            prefetch(entries, first + 2 * length + k)
        for vector in range(vectors):
            start, alike, across = vector * times * stride + block * WIDTH, zeros(), zeros()
            for k in range(len(links)):
                entry = load(entries, first + WIDTH * links[k, 2])
                wave = load(source, start + stride * links[k, 1])
                alike, across = alike + entry * wave, across + entry * swapped(wave)
                if k + 1 == len(links) or links[k + 1, 0] != links[k, 0]:
                    product = real * (alike - swapped(alike)) + imaginary * (
                        across + swapped(across)
                    )
                    store(total, start + stride * links[k, 0], product)
                    alike, across = zeros(), zeros()


@jit
def _add_weighted(weights: Floats, waves: Floats, total: Floats) -> None:
    for vector in range(total.shape[0]):
        for time in range(total.shape[1]):
            for row in range(total.shape[2]):
                weight = weights[row]
                for f in range(total.shape[3]):
                    total[vector, time, row, f] += weight * waves[vector, time, row, f]
