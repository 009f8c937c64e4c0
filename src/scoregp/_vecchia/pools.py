"""Means of blocks of cells, on which Vecchia's factor works where the values are mostly noise.

Noise stops near neighbours from screening far ones, so more neighbours help slowly. The mean of a
block has far less noise. So y = T z holds that mean in place of the first value of each full block,
the means come first in the order, and the factor of z is that of y times T.
"""

from dataclasses import dataclass

import numpy as np

from scoregp._cached import cached_property
from scoregp._compute import batches, jit
from scoregp._layouts.base import Addresses, EvenCells, Layout
from scoregp._layouts.pairs import Pairs
from scoregp._models.kernel import Kernel
from scoregp._types import Floats, Integers

_LEAST_SIGNAL = 0.03  # in a second difference, as a share of the noise's part
_FEWEST_CELLS, _MOST_CELLS = 4, 64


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


@dataclass(frozen=True, eq=False)
class Pools:
    """Each row of `sites` is a block, and they are shifted copies of each other."""

    layout: Layout
    sites: Integers

    @cached_property
    def _row(self) -> Integers:
        """For each site, the block whose mean it holds, or -1."""
        row = np.full(self.layout.size, -1, np.int32)
        row[self.sites[:, 0]] = np.arange(len(self.sites))
        return row

    @cached_property
    def addresses(self) -> Addresses:
        """As a layout's, but they tell means from values."""
        assert self.layout.addresses is not None
        (left, right), is_mean = self.layout.addresses, self._row >= 0
        return 4 * left + is_mean, 4 * right - 2 * is_mean

    @property
    def log_determinant(self) -> float:
        return -len(self.sites) * np.log(self.sites.shape[1])

    @cached_property
    def _distinct(self) -> tuple[Integers, Integers, Floats]:
        """One pair of cells for each lag between two blocks, and the share of such pairs."""
        assert self.layout.addresses is not None
        (left, right), first = self.layout.addresses, self.sites[0]
        lags = np.subtract.outer(left[first], right[first])
        _, examples, counts = np.unique(lags, return_index=True, return_counts=True)
        return *np.divmod(examples, len(first)), counts / lags.size

    def table(self, pairs: Pairs, kernel: Kernel) -> Floats:
        """The layers of the covariance of y for these pairs, with the noise."""
        table, size = np.empty((kernel.layers, len(pairs.a))), self.sites.shape[1]
        every, first, even = np.arange(size), np.zeros(size, int), np.full(size, 1 / size)
        cells = [(first[:1], first[:1], np.ones(1)), (every, first, even), (first, every, even)]
        kinds = (self._row[pairs.a] >= 0) + 2 * (self._row[pairs.b] >= 0)
        for kind, (i, j, weights) in enumerate([*cells, self._distinct]):
            own = np.flatnonzero(kinds == kind)
            for part in batches(len(own), 1 + 16_384 // len(weights)):
                a, b = pairs.a[own[part]], pairs.b[own[part]]
                a = (self.sites[self._row[a]][:, i] if kind & 1 else a.repeat(len(i))).ravel()
                b = (self.sites[self._row[b]][:, j] if kind & 2 else b.repeat(len(j))).ravel()
                layers = kernel.at(self.layout.lags(a, b)) + np.outer(kernel.white_noise, a == b)
                table[:, own[part]] = layers.reshape(kernel.layers, -1, len(weights)) @ weights
        return table

    def times(self, block: Floats) -> Floats:
        """T times each vector."""
        _average(self.sites, block := np.array(block, float, order="C"))
        return block

    def transpose_in_place(self, block: Floats) -> None:
        _spread(self.sites, block)


@jit
def _average(sites: Integers, block: Floats) -> None:
    for vector in block:
        for pool in sites:
            total = 0.0
            for site in pool:
                total += vector[np.uint32(site)]
            vector[pool[0]] = total / len(pool)


@jit
def _spread(sites: Integers, block: Floats) -> None:
    for vector in block:
        for pool in sites:
            share, vector[pool[0]] = vector[pool[0]] / len(pool), 0.0
            for site in pool:
                vector[np.uint32(site)] += share
