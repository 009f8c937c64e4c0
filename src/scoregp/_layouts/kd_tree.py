"""The k-d tree on which searches that SciPy's cannot do are built."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scoregp._compute import jit, subroutine
from scoregp._types import Floats, Integers, Mask


class Nodes(NamedTuple):
    """Node j holds the sites `order[start[j]:stop[j]]`. Children come after their parent."""

    order: Integers
    points: Floats  # of shape (n, axes), in that order
    start: Integers
    stop: Integers
    child: Integers  # the first of two, or 0
    axis: Integers  # along which the first child lies below `middle`, and the second above
    middle: Floats
    boxes: Floats  # of shape (nodes, 2, axes), if counts were halved: the least and the greatest

    @classmethod
    def halving_boxes(cls, points: Floats) -> "Nodes":
        """Down to single sites, so that nodes follow the gaps. `points` has shape (n, axes)."""
        return cls._build(points, 1, False)

    @classmethod
    def halving_counts(cls, points: Floats, leaf: int) -> "Nodes":
        """Down to leaves of nearly equal size, at most `leaf`."""
        return cls._build(points, leaf, True)

    @classmethod
    def _build(cls, points: Floats, leaf: int, by_count: bool) -> "Nodes":
        n = len(points)
        count = max(2 * -(-n // leaf) - 1, 1)
        start, stop, child, axis = np.zeros((4, count), np.int32)
        order, rows = np.arange(n, dtype=np.int32), np.array(points, float, order="C")
        boxes = np.empty((count * by_count, 2, rows.shape[1]))
        nodes = cls(order, rows, start, stop, child, axis, np.zeros(count), boxes)
        _split(*nodes, np.zeros(count, np.int32), leaf, by_count)
        return nodes

    def runs(self, wanted: Integers, is_small: Callable[[Integers, Integers], Mask]) -> Integers:
        """Where each of the largest small nodes begins among the wanted sites.

        `wanted` is 1 or 0 for each site in `order`. `is_small` gets nodes and their sums of that.
        """
        before = np.cumulative_sum(wanted, include_initial=True)
        found, nodes = [], np.zeros(1, np.int32)
        while len(nodes):
            counts: Integers = before[self.stop[nodes]] - before[self.start[nodes]]
            nodes, counts = nodes[counts > 0], counts[counts > 0]
            small = is_small(nodes, counts)
            found.append(before[self.start[nodes[small]]])
            first = self.child[nodes[~small]]
            nodes = np.concatenate([first, first + 1])
        return np.sort(np.concatenate(found))

    def sizes(self, most: int) -> Integers:
        """Of the largest nodes that hold no more sites, in `order`."""
        n = len(self.order)
        return np.diff(self.runs(np.ones(n, np.int8), lambda _, counts: counts <= most), append=n)

    def blocks(self, most: int) -> Integers:
        """For each site, the number of that node."""
        sizes, labels = self.sizes(most), np.empty(len(self.order), np.int64)
        labels[self.order] = np.repeat(np.arange(len(sizes)), sizes)
        return labels


def compact_groups(points: Floats, group_size: int) -> tuple[Integers, Integers]:
    """An order of the points and the sizes of its runs, each run compact and at most that long."""
    nodes = Nodes.halving_counts(points, group_size)
    return nodes.order.astype(np.int64), nodes.sizes(group_size)


@jit
def _split(
    order: Integers,
    points: Floats,
    start: Integers,
    stop: Integers,
    child: Integers,
    axes: Integers,
    middles: Floats,
    boxes: Floats,
    pending: Integers,
    leaf: int,
    by_count: bool,
) -> None:
    """Cut each node across its longest side. `pending` is a stack, which starts with the root."""
    stop[0], used, top = len(order), 1, 1
    while top:
        top -= 1
        node = pending[top]
        first, last = np.int64(start[node]), np.int64(stop[node])
        if last - first <= (0 if by_count else leaf):
            continue
        # The odd factors settle a grid's ties the same way in any units.
        widest, middle, across, margin = 0.0, 0.0, np.int64(0), 1.0 if by_count else 1.000001
        for axis in range(points.shape[1]):
            low = high = points[first, axis]
            for k in range(first + 1, last):
                low, high = min(low, points[k, axis]), max(high, points[k, axis])
            if high - low > margin * widest:
                widest, middle, across = high - low, low + 0.500001 * (high - low), np.int64(axis)
            if by_count:
                boxes[node, 0, axis], boxes[node, 1, axis] = low, high
        if last - first <= leaf:
            continue
        if by_count:
            pieces = (last - first + leaf - 1) // leaf
            cut = first + (last - first) * (pieces // 2) // pieces
            _select(points, order, across, first, last - 1, cut)
            middle = points[cut, across]
        else:
            cut = _partition(points, order, across, first, last - 1, middle)
            if cut in (first, last):  # the sites coincide
                cut = (first + last) // 2
        child[node], axes[node], middles[node] = used, across, middle
        start[used], stop[used] = first, cut
        start[used + 1], stop[used + 1] = cut, last
        pending[top], pending[top + 1] = used + 1, used
        used, top = used + 2, top + 2


@subroutine
def _swap(points: Floats, order: Integers, i: int, j: int) -> None:
    order[i], order[j] = order[j], order[i]
    for axis in range(points.shape[1]):
        points[i, axis], points[j, axis] = points[j, axis], points[i, axis]


@subroutine
def _partition(points: Floats, order: Integers, axis: int, low: int, high: int, at: float) -> int:
    """Put the points below `at` first, and return where the others begin."""
    while low <= high:
        if points[low, axis] < at:
            low += 1
        elif points[high, axis] >= at:
            high -= 1
        else:
            _swap(points, order, low, high)
    return low


@subroutine
def _select(points: Floats, order: Integers, axis: int, low: int, high: int, cut: int) -> None:
    """Hoare's selection: no point before `cut` is further along the axis than any after it."""
    while low < high:
        i, j, pivot = low, high, points[(low + 2 * cut + 2 * high) // 5, axis]
        while i <= j:
            while points[i, axis] < pivot:
                i += 1
            while points[j, axis] > pivot:
                j -= 1
            if i <= j:
                _swap(points, order, i, j)
                i, j = i + 1, j - 1
        if j < cut:
            low = i
        if cut < i:
            high = j
