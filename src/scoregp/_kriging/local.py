"""Kriging by tiles: nearby targets share one conditioning set and one Cholesky factor.

The variance from a set exceeds the exact one by the variance of the difference between the two
predictors. Probes measure that excess, cell by cell. It is subtracted, and where it is too
large for that to be safe, the cell is kriged again from a larger set.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg

from scoregp._compute import batches, in_threads
from scoregp._errors import NumericalError
from scoregp._kriging.radial import Correlation, eliminate
from scoregp._kriging.targets import Task
from scoregp._kriging.tree import Anchors, Tree
from scoregp._layouts.sites import Scattered
from scoregp._models.kernel import Kernel
from scoregp._progress import Report
from scoregp._solvers import SINGULAR_REMEDY
from scoregp._types import Floats, Integers, Mask
from scoregp._vecchia.search import searches_greedily

PROBES = 32
# The measured excess is off by more than this times itself if it is below 0.4 of the truth.
# For 32 probes, chance does that once in 1,000.
_SAFETY = 1.5
_SIZES, _ROUGH_SIZE = (192, 384, 768, 1536, 4096), 256  # of the conditioning sets
_FOR_LEVEL = 0.2  # of a set, if all places share one
_CHOOSERS = 64  # of a tile's targets; more would choose much the same set, and slowly
_FINEST = 1e-13  # a variance below this share of the field's is mostly rounding error
_LEAST_FOR_SINGLE = 1e-3  # as such a share; it keeps the rounding of a variance below 0.1%


class Weights(NamedTuple):
    """Those of simple kriging, with a row for each of the `targets`."""

    targets: Integers
    sites: Integers
    matrix: Floats


class Local(NamedTuple):
    """Simple kriging at the targets."""

    predictions: Floats  # one row for each field
    variance: Floats
    error: Floats  # a bound on the relative error of each standard deviation
    weights: Sequence[Weights] = ()  # if they were asked for
    unseen: Floats | float = (
        0.0  # the part of the variance that is a lasting pattern's, where never seen
    )


class LocalKriging:
    """Fields are given at all the task's sites, and predicted from the observed ones.

    `typical` is the variance of an observation given its neighbours.
    """

    def __init__(
        self, kernel: Kernel, points: Floats, unknown: Mask, typical: float, report: Report
    ) -> None:
        self._unknown, self._needed, self._report = unknown, unknown, report
        self._correlation = Correlation(kernel, points)
        unit = self._correlation.variance
        self._noise = np.full(len(unknown), kernel.white_noise[0])
        if kernel.known_noise is not None:
            self._noise += kernel.known_noise
        self._noise = np.maximum(self._noise / unit, _FINEST)
        single = typical >= 3 * _LEAST_FOR_SINGLE * unit and 1e-20 < unit < 1e20
        self.precision = np.float32 if single else np.float64
        searches, self._anchors = self._searches(kernel, points), None
        if any(not (term.metric.has("range") or term.metric.white) for term in kernel.terms):
            self._anchors = Anchors(points, unknown)
            self._anchors.keep_times_apart(searches[0][0])
        self._trees = in_threads(lambda search: Tree.build(search[0], unknown), searches)
        self._shares = [share * (1 - _FOR_LEVEL * bool(self._anchors)) for _, share in searches]

    @classmethod
    def of(cls, task: Task, typical: float, report: Report) -> Self:
        tiles = cls(task.kernel, task.joint.points, task.unknown, typical, report)
        if task.needed is not None:
            tiles._needed = task.unknown.copy()
            tiles._needed[task.unknown] = task.needed
        return tiles

    def krige(self, fields: Floats, probes: Floats, sd_error: float, weigh: bool = False) -> Local:
        """Probes are fields like data at the observed sites and exactly kriged at the others."""
        unknown, observed = self._unknown, np.count_nonzero(~self._unknown)
        predictions, variance = np.zeros(fields.shape), np.ones(len(unknown))
        error, unit = np.where(self._needed, np.inf, 0.0), self._correlation.variance
        weights: list[Weights] = []

        def settle(tile: Integers, sites: Integers) -> None:
            seen = probes.take(sites, axis=1).T, fields.take(sites, axis=1).T
            bound, kriged, rows = self._solve(tile, sites, *seen)
            misses = (kriged[:, :PROBES] - probes.take(tile, axis=1).T) / math.sqrt(unit)
            excess = np.vecdot(misses, misses) / PROBES * (len(sites) < observed)
            left = np.maximum(bound - excess, np.maximum(bound / 4, self._noise[tile]))
            variance[tile], error[tile] = left, _SAFETY * excess / left / 2
            predictions[:, tile] = kriged[:, PROBES:].T
            if weigh:
                last = (error[tile] <= sd_error) | (size == _SIZES[-1])
                U, loadings = rows[:, : len(sites)], rows[:, len(sites) + np.flatnonzero(last)]
                matrix = linalg.solve_triangular(U, loadings, check_finite=False).T
                weights.append(Weights(tile[last], sites, matrix.astype(np.float32)))

        for size in _SIZES:
            if (pending := error > sd_error).any():
                self._by_tiles(settle, size, pending)
        return Local(predictions[:, unknown], unit * variance[unknown], error[unknown], weights)

    def roughly(self, fields: Floats) -> tuple[Floats, Floats]:
        """Predictions from small sets, and the variances of their errors."""
        predictions = np.zeros((np.count_nonzero(self._unknown), len(fields)))
        variance, column = np.zeros(len(predictions)), np.cumsum(self._unknown) - 1

        def settle(tile: Integers, sites: Integers) -> None:
            at = column[tile]
            variance[at], predictions[at], _ = self._solve(tile, sites, fields[:, sites].T)

        self._by_tiles(settle, _ROUGH_SIZE, self._needed)
        return predictions.T, self._correlation.variance * variance

    def _by_tiles(
        self, settle: Callable[[Integers, Integers], None], size: int, wanted: Mask
    ) -> None:
        tiles = self._trees[-1].tiles(wanted, size // 2, 2 * size)
        counts = [int(share * size) for share in self._shares]

        def run(part: slice) -> None:
            self._report(f"kriging from {size} neighbours: group {part.stop:,} of {len(tiles):,}")
            for tile in tiles[part]:
                some = tile[:: 1 + len(tile) // _CHOOSERS]
                sets = [
                    tree.neighbours(some, n) for tree, n in zip(self._trees, counts, strict=True)
                ]
                sets += [self._anchors.of(tile, int(_FOR_LEVEL * size))] if self._anchors else []
                settle(tile, np.unique(np.concatenate(sets)))

        in_threads(run, batches(len(tiles), max(2048 // size, 1)))

    def _solve(self, tile: Integers, sites: Integers, *seen: Floats) -> tuple[Floats, ...]:
        """The relative variances given these sites, predictions from the columns that are seen
        there, and the rows that `eliminate` leaves.
        """
        m, total = len(sites), len(sites) + len(tile)
        for precision in dict.fromkeys([self.precision, np.float64]):
            rows: Floats = np.zeros((m, total + sum(part.shape[1] for part in seen)), precision)
            self._correlation.add_to(np.concatenate([sites, tile]), rows)
            rows.ravel()[:: rows.shape[1] + 1] += self._noise[sites]
            np.concatenate(seen, axis=1, out=rows[:, total:])
            if not eliminate(rows):
                continue
            loadings = rows[:, m:total]
            variance = np.maximum(1 - np.einsum("st,st->t", loadings, loadings), 0.0)
            variance = variance + self._noise[tile]
            least = min(variance.min(), rows.diagonal().min() ** 2)
            if precision is np.float64 or least >= _LEAST_FOR_SINGLE:
                return variance, loadings.T @ rows[:, total:], rows
        raise NumericalError(
            "The covariance matrix is singular to rounding error: neighbouring values "
            f"determine each other. {SINGULAR_REMEDY}"
        )

    @staticmethod
    def _searches(kernel: Kernel, points: Floats) -> list[tuple[Floats, float]]:
        """The coordinates in which to look for neighbours, each with its share of a set.

        Tiles are compact in the last.
        """
        passing = kernel.metric(points)
        if not searches_greedily(kernel):
            return [(passing, 1.0)]
        # The other search is blind to time. A trace of it makes sets take many places at one time.
        places = points[1:]
        distinct = np.unique(np.pi ** np.arange(len(places)) @ places, return_index=True)[1]
        step = Scattered(places[:, distinct]).spacing_and_extent()[0][0]
        lasting = np.vstack([passing[0] * step / (np.ptp(passing[0]) or 1.0), places])
        return [(passing, 0.7), (lasting, 0.7)]
