"""Evaluate a covariance once for each distinct lag within sets of sites."""

from dataclasses import dataclass

import numpy as np

from scoregp._compute import batches, in_threads, jit, subroutine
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
        """Set j is `members[starts[j]:][:sizes[j]]`. `finer` addresses may replace the layout's.

        Pairs run set by set through the lower triangle, column by column.
        """
        pairs = int((sizes * (sizes + 1) // 2).sum())
        if (addresses := finer or layout.addresses) is None:  # lags do not repeat
            a, b = np.empty((2, 1, pairs), np.int32)
            _pair_points(np.arange(layout.size, dtype=np.int32)[None], members, starts, sizes, a, b)
            return cls(layout, a[0], b[0], np.arange(pairs, dtype=np.int32))
        found = _room(pairs, pairs if finer else layout.most_lags)
        count = _distinct_within(members, starts, sizes, *addresses, found)
        return cls._found(layout, count, found)

    @classmethod
    def between(
        cls,
        layout: Layout,
        members: Integers,
        starts: Integers,
        sizes: Integers,
        one: Integers,
        other: Integers,
    ) -> "Pairs":
        """Each of set `one[j]` with each of set `other[j]`, in turn. Lags must repeat."""
        assert layout.addresses is not None
        found = _room(int(sizes[one] @ sizes[other]), layout.most_lags)
        count = _distinct_between(members, starts, sizes, one, other, *layout.addresses, found)
        return cls._found(layout, count, found)

    @classmethod
    def _found(cls, layout: Layout, count: int, found: tuple[Integers, ...]) -> "Pairs":
        *_, a, b, index = found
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


def _room(pairs: int, lags: int) -> tuple[Integers, ...]:
    """An open-addressed hash table, its keys, a pair (a, b) for each, and every pair's index."""
    most = min(pairs, lags)
    slots, keys = np.zeros(1 << (most + most // 4).bit_length(), np.int32), np.empty(most + 1, int)
    return slots, keys, *np.empty((2, most), np.int32), np.empty(pairs, np.int32)


@subroutine
def _enter(found: tuple, count: int, pair: int, key: int, here: int, there: int) -> int:
    """Index one pair, and return how many lags there then are."""
    slots, keys, a, b, index = found
    last = np.uint64(len(slots) - 1)
    slot = (np.uint64(key) * _MIXER) >> np.uint64(32) & last
    while slots[slot] and keys[np.uint32(slots[slot])] != key:
        slot = (slot + np.uint64(1)) & last
    if not slots[slot]:
        a[count], b[count] = here, there
        count += 1
        slots[slot], keys[count] = count, key
    index[np.uint64(pair)] = slots[slot] - 1
    return count


@jit
def _distinct_within(
    members: Integers,
    starts: Integers,
    sizes: Integers,
    left: Integers,
    right: Integers,
    found: tuple,
) -> int:
    pair, count = 0, 0
    for j in range(len(starts)):
        sites = members[starts[j] : starts[j] + sizes[j]]
        for column, there in enumerate(sites):
            for here in sites[column:]:
                key = left[np.uint32(here)] - right[np.uint32(there)]
                count, pair = _enter(found, count, pair, key, here, there), pair + 1
    return count


@jit
def _distinct_between(
    members: Integers,
    starts: Integers,
    sizes: Integers,
    one: Integers,
    other: Integers,
    left: Integers,
    right: Integers,
    found: tuple,
) -> int:
    pair, count = 0, 0
    for j in range(len(one)):
        sites = members[starts[one[j]] :][: sizes[one[j]]]
        for there in members[starts[other[j]] :][: sizes[other[j]]]:
            for here in sites:
                key = left[np.uint32(here)] - right[np.uint32(there)]
                count, pair = _enter(found, count, pair, key, here, there), pair + 1
    return count


@jit
def _unpack(values: Floats, index: Integers, matrix: Floats) -> None:
    pair = 0
    for column in range(len(matrix)):
        for row in range(column, len(matrix)):
            matrix[column, row] = matrix[row, column] = values[index[pair]]
            pair += 1
