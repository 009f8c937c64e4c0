"""Predictions that need no model, against which a model's can be judged."""

import numpy as np
from scipy.spatial import KDTree

from scoregp._inputs.data import Data
from scoregp._types import Floats, Integers, Mask

_NEAREST, _SWEEPS = 8, 20


def simple_baseline(data: Data, hidden: Mask) -> tuple[str, Floats]:
    """Its name, and its predictions of the hidden sites from the other observed ones."""
    seen, values = data.observed & ~hidden, data.at_sites(data.values)
    if not data.covariates:
        return _without_covariates(data, values, seen, hidden)
    X = np.nan_to_num([np.ones(len(values)), *map(data.at_sites, data.covariates.values())])
    X /= np.abs(X).max(axis=1, keepdims=True).clip(1e-300)
    line = np.linalg.lstsq(X[:, seen].T, values[seen])[0] @ X
    name, rest = _without_covariates(data, values - line, seen, hidden)
    return f"{name}, after a regression", np.clip(line[hidden] + rest, *data.link.bounds)


def _without_covariates(data: Data, values: Floats, seen: Mask, hidden: Mask) -> tuple[str, Floats]:
    layout = data.domain.layout
    points = layout.points
    if data.domain.timed:
        time, place = data.times_and_places
        visits: Floats = np.bincount(place, seen).astype(float)
        if np.median(visits[place[hidden]]) >= 1 and 2 * len(np.bincount(time)) <= len(time):
            by_place, by_time = backfit(values[seen], place[seen], time[seen], layout.size)
            return "place and time means", by_place[place[hidden]] + by_time[time[hidden]]
        # Each time by itself if the places recur, and otherwise space and time alike.
        width, step = np.ptp(points[1:], axis=1).max(), layout.spacing_and_extent()[0][0]
        unit = step if 2 * len(visits) <= len(place) else np.ptp(points[0])
        points = np.vstack([points[0] * width / unit, points[1:]])
    ranks = range(1, min(_NEAREST, int(seen.sum())) + 1)
    nearest = KDTree(points.T[seen], balanced_tree=False).query(points.T[hidden], ranks)[1]
    return f"mean of the {len(ranks)} nearest", values[seen][nearest].mean(axis=1)


def backfit(values: Floats, place: Integers, time: Integers, most: int) -> tuple[Floats, Floats]:
    """The additive effects of `most` places and times. Those never seen get the average."""
    counts = [np.maximum(np.bincount(index, minlength=most), 1) for index in (place, time)]
    by_place, centred = np.zeros(most), values - values.mean()
    for _ in range(_SWEEPS):
        by_time = np.bincount(time, centred - by_place[place], most) / counts[1]
        by_place = np.bincount(place, centred - by_time[time], most) / counts[0]
    return by_place + values.mean(), by_time
