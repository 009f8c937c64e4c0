"""A regular mesh over scattered sites: interpolation weights, and the pairs that are close.

A line is treated as a plane one node wide, so that one set of loops serves both.
"""

from functools import cached_property

import numpy as np

from scoregp._compute import jit
from scoregp._layouts.sites import Scattered
from scoregp._models.kernel import Kernel
from scoregp._types import Floats, Integers

ORDER = 6  # nodes on each axis of a site's stencil
_SPAN = 2 * ORDER - 1  # lags between two stencils


def _stencils(scaled: Floats) -> tuple[Integers, Floats]:
    """Each site's cell, shape (2, n), and its Lagrange weights, shape (n, 2, ORDER)."""
    cells, weights = np.zeros((2, scaled.shape[1]), np.int64), np.zeros((scaled.shape[1], 2, ORDER))
    weights[:, 0, 0] = 1.0
    nodes = np.arange(ORDER) - (ORDER // 2 - 1)
    for axis, row in enumerate(scaled, 2 - len(scaled)):
        cells[axis] = row
        weights[:, axis] = np.vander(row - cells[axis], ORDER) @ np.linalg.inv(np.vander(nodes))
    return cells, weights


class Mesh:
    """About `nodes` nodes, with steps in the proportions `aspect`.

    Two sites are near if their cells are at most `radius` apart. Sites are sorted by cell.
    """

    def __init__(
        self, sites: Scattered, nodes: int, aspect: tuple[float, ...], radius: int
    ) -> None:
        extent = np.ptp(sites.points, axis=1) / aspect
        # The first bound rules for a plump domain and the second for a thin one.
        step = max((extent.prod() / nodes) ** (1 / len(extent)), ORDER * extent.max() / nodes)
        self.spacing = tuple(step * share for share in aspect)
        self._sites, self.radius = sites, radius
        self._steps = np.array(self.spacing)[:, None]
        self._scaled = (sites.points - sites.points.min(axis=1, keepdims=True)) / self._steps
        cells = self._scaled.astype(np.int64)
        self.shape = tuple((cells.max(axis=1) + ORDER).tolist())
        self._keys = np.ravel_multi_index(tuple(cells), self.shape)
        reach = np.arange(radius + 1 if len(extent) == 2 else 1)
        self._half_widths = np.sqrt((radius + 0.5) ** 2 - reach**2).astype(np.int64)

    def _scan(self, first: Integers, second: Integers) -> int:
        counts = np.bincount(self._keys, minlength=int(np.prod(self.shape)))
        starts = np.append(0, np.cumsum(counts))
        return int(_near_pairs(starts, self.shape[-1], self._half_widths, first, second))

    @cached_property
    def pair_count(self) -> int:
        return self._scan(*np.empty((2, 0), np.int32))

    @cached_property
    def near_pairs(self) -> tuple[Integers, Integers]:
        """Each near pair once, and each site with itself."""
        first, second = np.empty((2, self.pair_count), np.int32)
        self._scan(first, second)
        return first, second

    @cached_property
    def order(self) -> Integers:
        return np.argsort(self._keys, kind="stable")

    @cached_property
    def sorted_sites(self) -> Scattered:
        return Scattered(self._sites.points.take(self.order, axis=1))

    @cached_property
    def stencils(self) -> tuple[Integers, Floats, int, int]:
        """Cells, weights, the stencil's height and the mesh's width."""
        height = ORDER if len(self.shape) == 2 else 1
        return *_stencils(self._scaled[:, self.order]), height, self.shape[-1]

    def lag_table(self, kernel: Kernel) -> Floats:
        """The kernel's layers at all lags between the stencils of near pairs, and a little more."""
        steps = np.arange(-self.radius - ORDER - 3, self.radius + ORDER + 4)
        lags = np.reshape(
            np.meshgrid(*(steps * h for h in self.spacing), indexing="ij"), (len(self.spacing), -1)
        )
        table = kernel.at(lags).reshape(kernel.layers, -1, len(steps))
        return np.broadcast_to(table, (kernel.layers, len(steps), len(steps))).copy()

    def interpolated_entries(self, table: Floats, a: Integers, b: Integers) -> Floats:
        """What the mesh makes of each layer for these pairs of sorted sites."""
        return _interpolated_entries(table, *self.stencils[:2], a, b)

    def far_error(self, kernel: Kernel) -> float:
        """The largest error among a sample of the closest far pairs, which have the largest.

        It is relative to the nugget plus the variogram at that distance, or, for a field so smooth
        that it is less, to a thousand times the variance of a value given its neighbours.
        """
        rng, dimension, count = np.random.default_rng(0), len(self.spacing), 1000
        directions = rng.standard_normal((dimension, count))
        cells = np.rint(directions / np.linalg.norm(directions, axis=0) * (self.radius + 1.3))
        here = 2 * self.radius + rng.random((dimension, count))
        there = 2 * self.radius + cells + rng.random((dimension, count))
        pairs = np.arange(2 * count, dtype=np.int32).reshape(2, count)
        table = self.lag_table(kernel)
        seen = _interpolated_entries(table, *_stencils(np.hstack([here, there])), *pairs)[0]
        exact = kernel.at((here - there) * self._steps)[0]
        noise = kernel.white_noise[0] + (
            0 if kernel.known_noise is None else np.median(kernel.known_noise)
        )
        yardstick = min(table.max() - exact.max() + noise, 1e3 * self._left_over(kernel, noise))
        return float(np.abs(seen - exact).max() / yardstick)

    def _left_over(self, kernel: Kernel, noise: float) -> float:
        """The variance at a node given the nodes around it."""
        nodes = np.indices((5,) * len(self.spacing)).reshape(len(self.spacing), -1) * self._steps
        K = kernel.at((nodes[:, :, None] - nodes[:, None]).reshape(len(nodes), -1))[0]
        values, vectors = np.linalg.eigh(K.reshape(nodes.shape[1], -1))
        values = np.maximum(values, 1e-16 * values[-1]) + noise
        return float(1 / (vectors[len(vectors) // 2] ** 2 @ (1 / values)))


@jit
def _near_pairs(
    starts: Integers, width: int, half_widths: Integers, first: Integers, second: Integers
) -> int:
    """Count the pairs, and list them if there is room. In each row, near sites form one run."""
    count, cells = 0, len(starts) - 1
    for cell in range(cells):
        if starts[cell] == starts[cell + 1]:
            continue
        column = cell % width
        for site in range(starts[cell], starts[cell + 1]):
            for down in range(len(half_widths)):
                row = cell - column + down * width
                if row >= cells:
                    break
                begin = starts[row + max(column - half_widths[down], 0)] if down else site
                end = starts[row + min(column + half_widths[down] + 1, width)]
                if len(first):
                    for other in range(begin, end):
                        first[count + other - begin], second[count + other - begin] = site, other
                count += end - begin
    return count


@jit
def _interpolated_entries(
    table: Floats, cells: Integers, weights: Floats, a: Integers, b: Integers
) -> Floats:
    entries = np.empty((len(table), len(a)))
    overlap = np.empty((2, _SPAN))
    corner = table.shape[1] // 2 - (ORDER - 1)
    for pair in range(len(a)):
        i, j = a[pair], b[pair]
        for axis in range(2):
            for lag in range(_SPAN):
                overlap[axis, lag] = 0.0
            for u in range(ORDER):
                for v in range(ORDER):
                    overlap[axis, u - v + ORDER - 1] += weights[i, axis, u] * weights[j, axis, v]
        top = np.uint64(corner + cells[0, i] - cells[0, j])
        left = np.uint64(corner + cells[1, i] - cells[1, j])
        for layer in range(len(table)):
            total = 0.0
            for u in range(_SPAN):
                line = 0.0
                for v in range(_SPAN):
                    line += overlap[1, v] * table[layer, top + np.uint64(u), left + np.uint64(v)]
                total += overlap[0, u] * line
            entries[layer, pair] = total
    return entries


@jit
def spread(
    cells: Integers, weights: Floats, height: int, width: int, block: Floats, nodes: Floats
) -> None:
    for vector in range(len(block)):
        for site in range(len(weights)):
            for u in range(height):
                start = np.uint64((cells[0, site] + u) * width + cells[1, site])
                value = block[vector, site] * weights[site, 0, u]
                for v in range(ORDER):
                    nodes[vector, start + np.uint64(v)] += value * weights[site, 1, v]


@jit
def interpolate(cells: Integers, weights: Floats, height: int, width: int, nodes: Floats) -> Floats:
    block = np.empty((len(nodes), len(weights)))
    for vector in range(len(nodes)):
        for site in range(len(weights)):
            total = 0.0
            for u in range(height):
                start = np.uint64((cells[0, site] + u) * width + cells[1, site])
                line = 0.0
                for v in range(ORDER):
                    line += nodes[vector, start + np.uint64(v)] * weights[site, 1, v]
                total += line * weights[site, 0, u]
            block[vector, site] = total
    return block


@jit
def add_near_field(
    first: Integers, second: Integers, entries: Floats, block: Floats, out: Floats
) -> None:
    for vector in range(len(block)):
        values, total = block[vector], out[vector]
        own = row = 0.0
        site = np.uint32(0)
        for pair in range(len(first)):
            other = np.uint32(second[pair])
            if first[pair] == second[pair]:  # each site's run starts with itself
                total[site] += row
                site, own, row = other, values[other], entries[pair] * values[other]
            else:
                row += entries[pair] * values[other]
                total[other] += entries[pair] * own
        total[site] += row
