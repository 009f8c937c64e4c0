"""Z'W'W Z as a sparse matrix: the precision that the data give to a map."""

import numpy as np
from scipy import sparse

from scoregp._compute import batches, in_threads, jit
from scoregp._lanes import WIDTH, load, repeat, store, zeros  # digest 829f6c02
from scoregp._layouts.places import Places
from scoregp._operators.symmetric import add_symmetric_rows
from scoregp._types import Floats, Integers
from scoregp._vecchia.factor import Factor

_ROWS = 256


class SummedGram:
    """Its upper triangle is stored."""

    def __init__(self, W: Factor, places: Places) -> None:
        groups, m = W.groups, places.map.size
        at = places.Z.indices[groups.members].astype(np.int32)
        # Row p lists the positions in `members` of the sites at place p.
        uses = sparse.csc_array((np.ones(len(at), bool), at, np.arange(len(at) + 1)), (m, len(at)))
        uses, owners = uses.tocsr(), np.repeat(np.arange(len(groups), dtype=np.int32), groups.sizes)
        bounds, positions = uses.indptr.astype(np.int64), uses.indices.astype(np.int32)

        def rows(part: slice) -> tuple[Integers, Integers, Floats]:
            room = 1 + min(m * _ROWS, (bounds[part.stop] - bounds[part.start]) * longest)
            ends, columns = (
                np.zeros(1 + part.stop - part.start, np.int64),
                np.empty(room, np.uint32),
            )
            entries = np.empty(room)
            structure = W.rows[0], W.shapes, at, owners, bounds, positions
            _sum_rows(*structure, part.start, ends, columns, entries)
            return np.diff(ends), columns[: ends[-1]].copy(), entries[: ends[-1]].copy()

        longest = int(groups.sizes.max())
        parts = zip(*in_threads(rows, batches(m, _ROWS)), strict=True)
        counts, self._columns, self._entries = map(np.concatenate, parts)
        self._bounds = np.cumulative_sum(counts, include_initial=True)

    def __call__(self, maps: Floats) -> Floats:
        maps, bounds = np.ascontiguousarray(maps), self._bounds

        def half(rows: tuple[int, int]) -> Floats:
            out = np.zeros(maps.shape)
            entries = self._entries[bounds[rows[0]] :]
            add_symmetric_rows(bounds, self._columns, *rows, entries, maps, out)
            return out

        middle = int(np.searchsorted(bounds, bounds[-1] // 2))
        return np.add(*in_threads(half, [(0, middle), (middle, maps.shape[1])]))


@jit
def _sum_rows(
    rows: Floats,
    shapes: Integers,
    at: Integers,
    owners: Integers,
    bounds: Integers,
    positions: Integers,
    first: int,
    ends: Integers,
    columns: Integers,
    entries: Floats,
) -> None:
    """Each row begins with its diagonal."""
    sums, local, count = np.zeros(len(bounds)), np.empty(shapes[:, 3].max()), 0
    for place in range(first, first + len(ends) - 1):
        low = high = place
        for use in range(bounds[place], bounds[place + 1]):
            group = owners[positions[use]]
            start, size, targets = shapes[group, 0], shapes[group, 1], shapes[group, 2]
            own, stride, offset = positions[use] - start, shapes[group, 3], shapes[group, 4]
            for k in range(0, stride, WIDTH):
                total = zeros()
                for row in range(offset, offset + targets * stride, stride):
                    total = total + repeat(rows, row + own) * load(rows, row + k)
                store(local, k, total)
            for k in range(size):
                other = at[np.uint64(start + k)]
                sums[np.uint32(other)] += local[k]
                low, high = min(low, other), max(high, other)
        for other in range(place, high + 1):
            columns[count], entries[count] = other, sums[np.uint64(other)]
            count += sums[np.uint64(other)] != 0
        sums[low : high + 1] = 0.0
        ends[place - first + 1] = count
