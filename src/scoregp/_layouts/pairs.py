"""Evaluate a covariance once for each distinct lag within sets of sites."""

from dataclasses import dataclass

import numpy as np

from scoregp._compute import batches, in_threads, jit
from scoregp._layouts.base import Addresses, Layout
from scoregp._layouts.sites import Scattered
from scoregp._models.kernel import Kernel
from scoregp._types import Floats, Integers

_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio: Knuth's multiplicative hash


@dataclass(frozen=True)
class Pairs:
    """One pair of sites (a, b) for each distinct lag, and the `index` of every pair among them."""

    layout: Layout
    a: Integers
    b: Integers
    index: Integers

    @classmethod
    def within(
        cls,
        layout: Layout,
        members: Integers,
        starts: Integers,
        sizes: Integers,
        finer: Addresses | None = None,
    ) -> "Pairs":
        """Set j is `members[starts[j]:][:sizes[j]]`. `finer` addresses may split a lag in four.

        Pairs run set by set through the lower triangle, column by column.
        """
        pairs = int((sizes * (sizes + 1) // 2).sum())
        if (addresses := finer or layout.addresses) is None:  # lags do not repeat
            a, b = np.empty((2, 1, pairs), np.int32)
            _pair_points(np.arange(layout.size, dtype=np.int32)[None], members, starts, sizes, a, b)
            return cls(layout, a[0], b[0], np.arange(pairs, dtype=np.int32))
        most = min(pairs, layout.most_lags * (4 if finer else 1))
        index, (a, b) = np.empty(pairs, np.int32), np.empty((2, most), np.int32)
        slots = np.zeros(1 << (most + most // 4).bit_length(), np.int32)
        scratch = slots, np.empty(most + 1, np.int64), np.empty(sizes.max(), np.int64)
        count = _distinct_pairs(members, starts, sizes, *addresses, *scratch, a, b, index)
        return cls(layout, a[:count].copy(), b[:count].copy(), index)

    def table(self, kernel: Kernel) -> Floats:
        """The kernel's layers at the distinct lags."""
        table = np.empty((kernel.layers, len(self.a)))
        for part in batches(len(self.a), 16_384):  # so that the temporaries stay in cache
            table[:, part] = kernel.at(self.layout.lags(self.a[part], self.b[part]))
        return table


def scattered_table(
    sites: Scattered, kernel: Kernel, members: Integers, starts: Integers, sizes: Integers
) -> Floats:
    """The kernel's layers for every pair within these sets, in the order of `Pairs.within`."""
    here, there = np.empty((2, len(sites.points), int((sizes * (sizes + 1) // 2).sum())))
    _pair_points(sites.points, members, starts, sizes, here, there)
    return kernel.at(sites.between(here, there))


def dense_matrices(layout: Layout, kernel: Kernel) -> Floats:
    """K and its derivatives in full, of shape (layers, n, n)."""
    n = layout.size
    everything = np.arange(n, dtype=np.int32)
    pairs = Pairs.within(layout, everything, np.array([0]), np.array([n]))
    table, index = pairs.table(kernel), pairs.index
    matrices = np.empty((kernel.layers, n, n))
    in_threads(lambda layer: _unpack(table[layer], index, matrices[layer]), range(kernel.layers))
    matrices[:, everything, everything] += kernel.white_noise[:, None]
    if kernel.known_noise is not None:
        matrices[0, everything, everything] += kernel.known_noise
    return matrices


@jit
def _pair_points(
    points: Floats,
    members: Integers,
    starts: Integers,
    sizes: Integers,
    here: Floats,
    there: Floats,
) -> None:
    local = np.empty(sizes.max(), points.dtype)
    for axis in range(len(points)):
        pair = 0
        for j in range(len(starts)):
            for k in range(sizes[j]):
                local[k] = points[axis, members[starts[j] + k]]
            for column in range(sizes[j]):
                own = local[column]
                for k in range(sizes[j] - column):
                    here[axis, np.uint64(pair + k)] = local[np.uint64(column + k)]
                for k in range(sizes[j] - column):
                    there[axis, np.uint64(pair + k)] = own
                pair += sizes[j] - column


@jit
def _distinct_pairs(
    members: Integers,
    starts: Integers,
    sizes: Integers,
    left: Integers,
    right: Integers,
    slots: Integers,
    keys: Integers,
    local: Integers,
    a: Integers,
    b: Integers,
    index: Integers,
) -> int:
    """Keep one pair (a, b) for each lag, using `slots` as an open-addressed hash table."""
    last = np.uint64(len(slots) - 1)
    pair = count = 0
    for j in range(len(starts)):
        sites = members[starts[j] : starts[j] + sizes[j]]
        for k in range(len(sites)):
            local[k] = left[sites[k]]
        for column in range(len(sites)):
            origin = right[sites[column]]
            for row in range(np.uint64(column), np.uint64(len(sites))):
                key = local[row] - origin
                slot = (np.uint64(key) * _MIXER) >> np.uint64(32) & last
                while slots[slot] and keys[np.uint32(slots[slot])] != key:
                    slot = (slot + np.uint64(1)) & last
                if not slots[slot]:
                    a[count], b[count] = sites[row], sites[column]
                    count += 1
                    slots[slot], keys[count] = count, key
                index[np.uint64(pair)] = slots[slot] - 1
                pair += 1
    return count


@jit
def _unpack(values: Floats, index: Integers, matrix: Floats) -> None:
    pair = 0
    for column in range(len(matrix)):
        for row in range(column, len(matrix)):
            matrix[column, row] = matrix[row, column] = values[index[pair]]
            pair += 1
