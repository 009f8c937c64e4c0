"""Find lone values so far from their neighbours that they would dominate a fit."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from scoregp._inputs.data import Data
from scoregp._types import Floats, Integers

_GROSS = 10.0  # times the root mean square difference between neighbours
_GLARING = 50.0  # the same, for a value that is named even if the data are too many to feel it
_HARMFUL = 0.25  # the share by which outliers must raise the mean square of those differences
_SUSPECTS = 0.03  # the share of values that are kept out of that yardstick


def find_outliers(data: Data, is_raster: bool) -> tuple[Integers, float]:
    """Their flat indices, worst first, and the usual difference between neighbours."""
    values = data.transformed
    cells: Integers
    if is_raster:
        cells, values = np.arange(values.size), values.squeeze()
        pairs = list(_adjacent(values.ndim))
    else:
        cells = data.at_sites(np.arange(values.size).reshape(values.shape))[data.observed]
        values = values.ravel()[cells]
        pairs = list(_nearest(data.domain.layout.select(data.observed).points))
    standoff: Floats = np.full(values.shape, np.nan)  # from the neighbour that is most alike
    for here, there in pairs:
        standoff[here] = np.fmin(standoff[here], np.abs(values[here] - values[there]))
    count = np.count_nonzero(~np.isnan(standoff))
    if count < 15:
        return cells[:0], 0.0
    calm = np.where(standoff > np.nanquantile(standoff, 1 - _SUSPECTS), np.nan, values)
    squares = [(calm[here] - calm[there]) ** 2 for here, there in pairs]
    usual = np.sum([[np.nansum(s), np.count_nonzero(~np.isnan(s))] for s in squares], axis=0)
    mean_square, standoff = usual[0] / max(usual[1], 1), standoff.ravel()
    gross = np.flatnonzero(standoff**2 > _GROSS**2 * mean_square)
    is_harmful = 2 * np.sum(standoff[gross] ** 2) > _HARMFUL * count * mean_square
    if not mean_square or not (is_harmful or np.nanmax(standoff) ** 2 > _GLARING**2 * mean_square):
        return cells[:0], 0.0
    return cells[gross[np.argsort(-standoff[gross])]], float(np.sqrt(mean_square))


def _adjacent(ndim: int) -> Iterator[tuple[Any, Any]]:
    for axis in range(ndim):
        before, after = ((slice(None),) * axis + (part,) for part in (slice(-1), slice(1, None)))
        yield from ((before, after), (after, before))


def _nearest(points: Floats) -> Iterator[tuple[Any, Any]]:
    if points.shape[1] > 5:
        scaled = (points / np.maximum(np.ptp(points, axis=1, keepdims=True), 1e-300)).T
        tree, nearest = KDTree(scaled, balanced_tree=False), np.empty((len(scaled), 5), int)
        nearest[tree.indices] = tree.query(scaled[tree.indices], k=5)[1]  # in cache-friendly order
        own = np.arange(len(nearest))
        for other in nearest.T[1:]:
            yield slice(None), np.where(other == own, nearest[:, 0], other)
