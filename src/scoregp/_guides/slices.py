"""How places vary together over many dates, or else dates over many places.

Whichever are fewer are the slices. A cell's hint is its expectation given the observed rest of its
row, under the slices' own covariance. It rests on no filled value, through which the cell's own
value would leak back.
"""

from dataclasses import dataclass

import numpy as np

from scoregp._compute import batches, in_threads, jit
from scoregp._inputs.data import Data
from scoregp._kriging.baseline import backfit
from scoregp._kriging.process import Guide, Hint
from scoregp._layouts.kd_tree import compact_groups
from scoregp._layouts.sites import Scattered
from scoregp._types import Floats, Mask

_FEWEST_ROWS, _ROWS_FOR_EACH_SLICE, _MOST_SLICES = 60, 4, 96  # the last two for one group
_SPARSEST = 5  # cells for each value
_STEPS, _ROWS_IN_STEP = 4, 4000  # of EM
_LAGS = -2, -1, 1, 2
_RIDGE = 4.0  # times a typical hint's error variance, and times the slices for each row


@dataclass(frozen=True)
class Slices(Guide):
    are_places: bool

    @classmethod
    def find(cls, data: Data) -> "Slices | None":
        if not data.domain.timed:
            return None
        times, places = (len(np.unique(each[data.observed])) for each in data.times_and_places)
        is_dense = times * places <= _SPARSEST * data.observed.sum()
        return cls(places <= times) if is_dense and max(times, places) >= _FEWEST_ROWS else None

    def __str__(self) -> str:
        return f"how the {'places' if self.are_places else 'dates'} vary together"

    def hint(self, data: Data, new: Scattered | None, columns: dict[str, Floats]) -> Hint | None:
        if self.find(data) != self:
            return None
        row, column = data.times_and_places[:: 1 if self.are_places else -1]
        Y, seen = np.full((row.max() + 1, column.max() + 1), np.nan), data.observed
        Y[row[seen], column[seen]] = data.anomalies[seen]
        is_known = ~np.isnan(Y)
        found = np.full((2, *Y.shape), np.inf)
        found[0], usable = np.nanmean(Y), np.flatnonzero(is_known.sum(axis=0) > 2)
        points = data.domain.layout.points_at(np.unique(column, return_index=True)[1][usable])
        most = np.clip(is_known.any(axis=1).sum() // _ROWS_FOR_EACH_SLICE, 2, _MOST_SLICES)
        order, sizes = compact_groups((points[1:] if self.are_places else points[:1]).T, most)
        for group in np.split(usable[order], np.cumsum(sizes)[:-1]):
            found[:, :, group] = _hints(np.ascontiguousarray(Y[:, group]))
        for k in usable if self.are_places else ():
            found[0, :, k] = _with_lags(Y[:, k], *found[:, :, k])
        unknown = np.tile([[0.0], [np.inf]], new.size if new else 0)
        return Hint(*np.hstack([found[:, row, column], unknown]))


def _hints(Y: Floats) -> tuple[Floats, Floats]:
    """With what each one's variance exceeds that given a whole row."""
    sample = Y[~np.isnan(Y).all(axis=1)]
    rows, slices = sample.shape
    sample = sample[np.random.default_rng(0).permutation(rows)[:_ROWS_IN_STEP]]
    is_seen = ~np.isnan(sample)
    # From a poorer start, a slice that is mostly gaps would take many steps.
    row, column = np.nonzero(is_seen)
    by_row, by_slice = backfit(sample[is_seen], row, column, max(sample.shape))
    filled = np.where(is_seen, sample, by_row[: len(sample), None] + by_slice[:slices])
    left = filled - (mean := filled.mean(axis=0))
    floor = 1e-9 * np.mean(left**2) + 1e-300
    covariance = left.T @ left / len(left) + (0.01 * np.mean(left**2) + floor) * np.eye(slices)
    for _ in range(_STEPS):
        hints, _, unknown = _given_the_rest(sample - mean, np.linalg.inv(covariance))
        errors = np.where(is_seen, sample - mean - hints, 0.0) ** 2
        ridge = _RIDGE * slices / rows * np.median(errors.sum(axis=0) / is_seen.sum(axis=0).clip(1))
        filled = np.where(is_seen, sample, mean + hints)
        left = filled - (mean := filled.mean(axis=0))
        covariance = (left.T @ left + unknown) / len(left) + (ridge + floor) * np.eye(slices)
    hints, variances, _ = _given_the_rest(Y - mean, precision := np.linalg.inv(covariance))
    # A slice that was seldom seen has a loose regression.
    loose = np.median(1 / precision.diagonal()) * slices / (~np.isnan(Y)).sum(axis=0)
    return mean + hints, np.maximum(variances - 1 / precision.diagonal(), 0.0) + loose


def _with_lags(values: Floats, hints: Floats, doubts: Floats) -> Floats:
    """One place's hints. Weather may reach it before the others, or after them."""
    squares, usual = (values - hints) ** 2, np.median(doubts[~np.isnan(values)])
    sure = np.where(doubts <= usual + np.nanmean(squares[doubts <= usual]), hints, np.nan)
    lags = np.nan_to_num([np.roll(sure, lag) - sure for lag in _LAGS]).T
    used = ~np.isnan(values + sure)
    if np.count_nonzero(used) < _FEWEST_ROWS:
        return hints
    return hints + lags @ np.linalg.lstsq(lags[used], (values - hints)[used])[0]


def _given_the_rest(Y: Floats, precision: Floats) -> tuple[Floats, Floats, Floats]:
    """Each cell's mean and variance; and the sum over rows of the gaps' covariance."""
    means, variances = np.empty((2, *Y.shape))
    is_gap, Y = np.isnan(Y), np.nan_to_num(Y)

    def sweep(part: slice) -> Floats:
        return _sweep_rows(Y[part], is_gap[part], precision, means[part], variances[part])

    return means, variances, np.sum(in_threads(sweep, batches(len(Y), 500)), axis=0)


@jit
def _sweep_rows(Y: Floats, is_gap: Mask, P: Floats, means: Floats, variances: Floats) -> Floats:
    """Sweeping a gap out of the precision P leaves that of the rest, and its regression on them."""
    n = len(P)
    A, total = P, np.zeros((n, n))
    for r in range(len(Y)):
        if r == 0 or np.any(is_gap[r] != is_gap[r - 1]):
            A = P.copy()
            for k in range(n):
                if is_gap[r, k]:
                    pivot = A[k] / A[k, k]
                    pivot[k] = -1 / A[k, k]
                    for i in range(n):
                        factor = A[i, k]
                        for j in range(n):
                            A[i, j] -= factor * pivot[j]
                    for i in range(n):
                        A[i, k] = A[k, i] = pivot[i]
        for i in range(n):
            product = 0.0
            for j in range(n):
                product += A[i, j] * Y[r, j]
                total[i, j] -= A[i, j] * (is_gap[r, i] & is_gap[r, j])
            variances[r, i] = -A[i, i] if is_gap[r, i] else 1 / A[i, i]
            means[r, i] = -product if is_gap[r, i] else Y[r, i] - product / A[i, i]
    return total
