"""Order a grid whose cells narrow towards a pole, so that groups repeat along each latitude."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from scoregp._layouts.base import Layout
from scoregp._types import Integers
from scoregp._vecchia.grid_search import merge, nearest_level
from scoregp._vecchia.groups import Level, joined
from scoregp._vecchia.tree_search import tree_levels

_HALVINGS = 2  # of the rows. A tree orders the sites that are then left.
_FEWEST_ROWS = 60
_MARGIN = 16  # rows beyond a zone, in which it looks for neighbours


def globe_levels(globe: Layout, neighbours: int, group_size: int) -> list[Level] | None:
    """From the finest; or None unless the rows are many, and about evenly spaced."""
    if (rings := globe.rings()) is None or globe.shape[0] < _FEWEST_ROWS:
        return None
    sites: Integers = np.full(globe.shape, -1, np.int32)
    sites[globe.indices] = np.arange(globe.size)
    bands = np.arange(0, len(sites), 2**_HALVINGS)  # of the rows that will become one
    widths, wraps, length = np.maximum.reduceat(rings[0], bands), rings[1], globe.shape[1]
    halvings = np.clip(_HALVINGS - np.log2(widths), 0, max(np.log2(length) - 3, 0))
    halvings = np.rint(halvings).astype(int)
    edges = [0, *(1 + np.flatnonzero(np.diff(halvings))), len(bands)]

    def zones(left: int) -> Iterator[tuple[slice, int, int, float]]:
        """With so many halvings left: the rows, the stride now and next, and the cells' shape."""
        rows = 2 ** min(left, _HALVINGS)
        for a, b in pairwise(edges):
            now, then = (2 ** max(halvings[a] - k, 0) for k in (left, left - 1))
            shape = np.median(widths[a:b]) * now * rows / 2**_HALVINGS
            yield slice(a * rows, b * rows), now, then, shape

    levels: list[list[Level]] = []
    for left in range(max(halvings.max(), _HALVINGS), 0, -1):
        down = 2 if left <= _HALVINGS else 1
        coarser: Integers = np.full((-(-len(sites) // down), length), -1, np.int32)
        moves_on, parts = np.zeros(sites.shape, bool), []
        for rows, now, then, _ in zones(left):
            merged = merge(sites[rows, ::now], np.array([down, then // now]))
            coarser[rows.start // down : rows.stop // down, ::then], moves_on[rows, ::now] = merged
        for rows, now, _, shape in zones(left):
            # The zones before come earlier, and of those after only what moves on.
            first = max(rows.start - _MARGIN, 0)
            around = np.s_[first : rows.stop + _MARGIN, ::now]
            own, earlier = sites[around].copy(), moves_on[around].copy()
            own[rows.stop - first :][~earlier[rows.stop - first :]] = -1
            earlier[: rows.start - first] = earlier[rows.stop - first :] = True
            steps = np.array([[0.0, 1.0, 0.0], [0.0, 0.0, shape]])
            parts += nearest_level(own[None], earlier[None], steps, neighbours, group_size, wraps)
        # All the halvings along rings alone are one level, so that a sample is not mostly polar.
        levels.append(parts + (levels.pop() if levels and down == 1 else []))
        sites = coarser
    rest = sites[sites >= 0]
    coarse = tree_levels(globe.points_at(rest).T, neighbours, group_size)
    coarse = ((rest[members], sizes, targets) for members, sizes, targets in coarse)
    return [*(joined(parts) for parts in levels if parts), *list(coarse)[::-1]]
