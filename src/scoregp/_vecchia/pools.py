"""Means of blocks of cells, on which Vecchia's factor works where the values are mostly noise.

Noise stops near neighbours from screening far ones, so more neighbours help slowly. The mean of a
block has far less noise. So y = T z holds that mean in place of the first value of each block,
the means come first in the order, and the factor of z is that of y times T.
"""

import numpy as np

from scoregp._compute import jit
from scoregp._lanes import four_zeros, load_four, store  # digest 829f6c02
from scoregp._layouts.base import EvenCells, Layout, label_columns
from scoregp._layouts.pairs import Pairs
from scoregp._models.kernel import Kernel
from scoregp._types import Floats, Integers

_LEAST_SIGNAL = 0.03  # in a second difference, as a share of the noise's part
_FEWEST_CELLS, _MOST_CELLS = 4, 16  # the covariance of two blocks takes the square
_TERMS_AT_ONCE = 1_000_000


def block_shape(kernel: Kernel, cells: EvenCells) -> Integers:
    """The smallest, in space, whose means are not lost in their noise. It may be a single cell."""
    (shape, _, corners), noise, model = cells, kernel.white_noise[0], kernel.model
    single = np.ones(len(shape), np.int64)
    if kernel.known_noise is not None or not kernel.terms or not noise > 0:
        return single
    block, steps = single.copy(), corners[:, 1:] - corners[:, :1]
    while block.prod() < _MOST_CELLS:
        points = corners[:, :1] + np.pad(steps * block, ((0, 0), (1, 0)))
        signal = np.zeros(len(shape))
        for profile, metric in model._profiles(points, kernel.params):
            squares = ((metric[:, 1:] - metric[:, :1]) ** 2).sum(axis=0)
            signal += profile(0 * squares) - (4 * profile(squares) - profile(4 * squares)) / 3
        signal[8 * block > shape] = signal[: int(model._is_timed)] = np.inf
        if signal.min() > _LEAST_SIGNAL * noise / block.prod():
            break
        block[signal.argmin()] *= 2
    return block if block.prod() >= _FEWEST_CELLS else single


class Pools:
    """Each row of `blocks` has the site in each cell of one, or -1. Its first holds its mean."""

    def __init__(self, layout: Layout, blocks: Integers) -> None:
        assert layout.addresses is not None
        is_seen, n = blocks >= 0, layout.size
        self._sites, sizes = blocks[is_seen], is_seen.sum(axis=1)
        self._bounds = np.append(0, np.cumsum(sizes))
        firsts = self._sites[self._bounds[:-1]]
        #: Of T.
        self.log_determinant = -float(np.log(sizes).sum())
        # Element k of y is the mean of `members[starts[k]:][:counts[k]]`.
        starts, counts = n + np.arange(n), np.ones(n, np.int64)
        starts[firsts], counts[firsts] = self._bounds[:-1], sizes
        self._sets = np.append(self._sites, np.arange(n, dtype=np.int32)), starts, counts
        shapes = np.zeros(n, np.int64)
        shapes[firsts] = 1 + label_columns(np.packbits(is_seen, axis=1).T)
        (left, right), kinds = layout.addresses, shapes.max() + 1
        #: As a layout's, but they tell each shape of block from the others, and from a value.
        self.addresses = (left * kinds + shapes) * kinds, right * kinds * kinds - shapes

    def table(self, pairs: Pairs, kernel: Kernel) -> Floats:
        """The layers of the covariance of y for these pairs, with the noise."""
        counts, parts = self._sets[2][pairs.a] * self._sets[2][pairs.b], []
        cuts = np.flatnonzero(np.diff(np.cumsum(counts) // _TERMS_AT_ONCE)) + 1
        for a, b, own in zip(*(np.split(x, cuts) for x in (pairs.a, pairs.b, counts)), strict=True):
            terms = Pairs.between(pairs.layout, *self._sets, a, b)
            table = terms.table(kernel) + np.outer(kernel.white_noise, terms.a == terms.b)
            table = np.pad(table, ((0, -len(table) % 4), (0, 0))).T.copy()
            parts.append(sums := np.empty((len(a), table.shape[1])))
            _sum_runs(table.ravel(), table.shape[1], terms.index, own, sums.ravel())
        return np.divide(np.vstack(parts).T[: kernel.layers], counts, order="C")

    def times(self, block: Floats) -> Floats:
        """T times each vector."""
        _average(self._sites, self._bounds, block := np.array(block, float, order="C"))
        return block

    def transpose_in_place(self, block: Floats) -> None:
        _spread(self._sites, self._bounds, block)


@jit
def _sum_runs(table: Floats, width: int, index: Integers, counts: Integers, sums: Floats) -> None:
    """Of the rows of a flat table, four columns at a time."""
    start = 0
    for run, count in enumerate(counts):
        for column in range(0, width, 4):
            total = four_zeros()
            for k in range(np.uint64(start), np.uint64(start + count)):
                total = total + load_four(table, width * index[k] + column)
            store(sums, width * run + column, total)
        start += count


@jit
def _average(sites: Integers, bounds: Integers, block: Floats) -> None:
    for vector in block:
        for k in range(len(bounds) - 1):
            pool, total = sites[bounds[k] : bounds[k + 1]], 0.0
            for site in pool:
                total += vector[np.uint32(site)]
            vector[pool[0]] = total / len(pool)


@jit
def _spread(sites: Integers, bounds: Integers, block: Floats) -> None:
    for vector in block:
        for k in range(len(bounds) - 1):
            pool = sites[bounds[k] : bounds[k + 1]]
            share, vector[pool[0]] = vector[pool[0]] / len(pool), 0.0
            for site in pool:
                vector[np.uint32(site)] += share
