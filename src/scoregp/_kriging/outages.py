"""The error that a station's values share through an outage, because it reads high or low a while.

That hardly shows between neighbours, so the likelihood misses it. But it rules the outage's mean.
"""

from collections.abc import Iterable

import numpy as np

from scoregp._inputs.data import Data
from scoregp._types import Floats, Integers, Mask

HeldOut = tuple[Mask, Mask, Floats]  # hidden sites, the scored ones, and their standardized errors
_APART = 1.5  # ranges in time, beyond which the model leaves errors unrelated
_FEWEST_RUNS, _MOST_SHARE = 10, 0.9


def outages(data: Data, gaps: Mask) -> Integers:
    """For each of these sites, a number that it shares with the rest of its run at one place."""
    time, place = data.times_and_places
    order, runs = np.lexsort((time, place)), np.empty(len(gaps), np.int64)
    runs[order] = np.cumsum(~gaps[order] | (np.diff(place[order], prepend=0) > 0))
    return np.unique(runs[gaps], return_inverse=True)[1]


def shared_in_outages(data: Data, time_range: float, folds: Iterable[HeldOut]) -> float:
    """The correlation of the first third of a long one with the last."""
    times, products, squares = data.domain.layout.points[0], [], []
    for hidden, scored, errors in folds:
        runs = outages(data, gaps := hidden | ~data.observed)[scored[gaps]]
        order = np.lexsort((times[scored], runs))
        cuts = np.flatnonzero(np.diff(runs[order])) + 1
        for when, z in zip(
            *(np.split(x[order], cuts) for x in (times[scored], errors)), strict=True
        ):
            if (third := len(z) // 3) and when[-third] - when[third - 1] > _APART * time_range:
                products.append(z[:third].mean() * z[-third:].mean())
                squares.append(np.mean(z**2))
    if len(products) < _FEWEST_RUNS:
        return 0.0
    return float(np.clip(np.sum(products) / (np.sum(squares) or 1.0), 0, _MOST_SHARE))
