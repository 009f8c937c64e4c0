"""A covariance on any rows of latitude, with one small spectrum for each pair of rows.

Round a whole circle of longitude, the spectrum of two distinct rows falls exponentially, and the
faster the further apart they are. Dropping what is lost in rounding leaves a few dozen numbers
for each cell of a global grid, where all of them would be half as many as it has rows.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scoregp._compute import batches_in_cache, in_threads, jit
from scoregp._memory import require_memory
from scoregp._models.kernel import Kernel
from scoregp._operators.convolution import circulant_spectrum, fast_length, lag_range
from scoregp._operators.raster.rows import Raster, WavenumberOperator
from scoregp._types import Floats, Integers

_RUN = 32  # wavenumbers
_MOST_ROWS = 8192  # listing all their pairs would itself take gigabytes


@dataclass(frozen=True)
class Rings:
    """Pairs of rows, by falling number of `runs` of wavenumbers that they need."""

    raster: Raster
    period: int
    closed: bool  # whether the period is the whole circle
    pairs: Integers
    runs: Integers

    @classmethod
    def plans(cls, raster: Raster, kernel: Kernel) -> list["Rings"]:
        """Rows padded with zeros, and closed into circles if their step allows that."""
        if len(raster.heights) > _MOST_ROWS:
            return []
        near = np.abs(raster.heights[:, None] - raster.heights) <= raster.reach[0]
        pairs = np.argwhere(np.triu(near))
        padded = fast_length(raster.columns + raster.far_along)
        plans = [cls(raster, padded, False, pairs, np.full(len(pairs), padded // 2 // _RUN + 1))]
        circle = round(360 / abs(raster.step))
        if abs(circle * abs(raster.step) - 360) < 1e-9:
            first, second = raster.heights[pairs.T]
            highest = _highest_wavenumbers(first, second, kernel, raster.time.mirrored)
            runs = np.minimum(highest, circle // 2).astype(int) // _RUN + 1
            order = np.argsort(-runs, kind="stable")
            plans.append(cls(raster, circle, True, pairs[order], runs[order]))
        return plans

    @property
    def numbers(self) -> int:
        """How many are stored for each layer and each entry in time."""
        stored = _RUN * int(self.runs.sum()) * (2 - self.raster.time.mirrored)
        return stored + len(self.raster.heights) * self.period


def _highest_wavenumbers(first: Floats, second: Floats, kernel: Kernel, mirrored: bool) -> Floats:
    """The covariance is analytic in longitude within a strip, whose width is the rate of decay."""
    a, b = np.radians(first), np.radians(second)
    apart = np.abs(np.sin((a - b) / 2))
    if not mirrored:  # a northward drift brings rows closer
        points = np.array([[0.0, 0, 0, 0], [1, 0, 0, 0]]).T
        drifting = [term for term in kernel.terms if term.metric.drifts]
        later = [np.diff(term.metric.points(points, kernel.params))[:, 0] for term in drifting]
        apart *= min(abs(lag[0]) / math.hypot(lag[0], lag[3]) for lag in later)
    with np.errstate(divide="ignore"):
        strip = 2 * np.arcsinh(apart / np.sqrt(np.cos(a) * np.cos(b)))
        return (34 + 2 * kernel.smoothness) / strip


class RingOperator(WavenumberOperator):
    """Exact to rounding error, at the poles too."""

    def __init__(self, plan: Rings, kernel: Kernel) -> None:
        raster, self._pairs = plan.raster, plan.pairs
        super().__init__(raster, kernel, plan.period, _RUN)
        layers = self.correlated
        require_memory(8 * len(layers) * plan.numbers * raster.time.entries, "The covariance")
        counts = [int(np.count_nonzero(plan.runs > run)) for run in range(len(self._runs))]
        # Real parts, and then imaginary ones if there are any.
        leading = len(layers), 2 - raster.time.mirrored, raster.time.entries
        self._spectra = [np.zeros((*leading, count, _RUN)) for count in counts]

        def fill(pairs: slice) -> None:
            runs = int(plan.runs[pairs.start])
            spectra = _spectra(plan, kernel.only(layers), pairs, runs)
            for run in range(runs):
                piece = spectra[..., self._runs[run]]
                for part, values in enumerate((piece.real, piece.imag)[: leading[1]]):
                    self._spectra[run][:, part, :, pairs, : piece.shape[-1]] = values

        tasks = []
        for runs, (stop, start) in enumerate(zip(counts, [*counts[1:], 0], strict=True), 1):
            parts = batches_in_cache(stop - start, runs * _RUN * len(raster.time.lags))
            tasks += [slice(start + part.start, start + part.stop) for part in parts]
        in_threads(fill, tasks)

    def _mix(self, run: int, transform: np.ndarray, layers: Sequence[int]) -> list[np.ndarray]:
        vectors, times, rows, width = transform.shape
        waves = np.zeros((2 * vectors, times, rows, _RUN))
        waves[:vectors, ..., :width], waves[vectors:, ..., :width] = transform.real, transform.imag
        products = []
        for layer in layers:
            real, *imaginary = self._spectra[run][self.correlated.index(layer)]
            total = np.zeros_like(waves)
            _mix_pairs(self._time.links, self._pairs, real, 1.0, waves, total)
            for spectra in imaginary:
                turned = np.concatenate([-waves[vectors:], waves[:vectors]])
                _mix_pairs(self._time.links, self._pairs, spectra, -1.0, turned, total)
            products.append(total[:vectors, ..., :width] + 1j * total[vectors:, ..., :width])
        return products


def _spectra(plan: Rings, kernel: Kernel, pairs: slice, runs: int) -> np.ndarray:
    """For a closed circle, only as many longitudes are sampled as these wavenumbers need."""
    raster = plan.raster
    length, far, step = plan.period, raster.far_along, raster.step
    if plan.closed:
        length = min(fast_length(2 * runs * _RUN), length)
        far, step = length // 2, math.copysign(360 / length, step)
    along = step * lag_range(far, raster.time.mirrored)
    first, second = raster.heights[plan.pairs[pairs].T]
    table = raster.table(kernel, first, second, along)
    spectra = circulant_spectrum(table, 3, length, raster.time.mirrored, half=True)
    return raster.time.spectrum(spectra, 1) / length


@jit
def _mix_pairs(
    links: Integers, pairs: Integers, spectra: Floats, sign: float, waves: Floats, out: Floats
) -> None:
    """A pair of rows also stands for its mirror image, whose spectrum is `sign` times its own."""
    width = spectra.shape[2]
    for to, source, entry in links:
        for pair in range(spectra.shape[1]):
            first, second = np.uint64(pairs[pair, 0]), np.uint64(pairs[pair, 1])
            spectrum, back = spectra[entry, pair], sign * (first != second)
            for vector in range(len(waves)):
                for f in range(width):
                    out[vector, to, first, f] += spectrum[f] * waves[vector, source, second, f]
                for f in range(width):
                    out[vector, source, second, f] += (
                        back * spectrum[f] * waves[vector, to, first, f]
                    )
