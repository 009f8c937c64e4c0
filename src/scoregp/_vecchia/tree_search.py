"""Order any points from coarse to fine, and find earlier neighbours with a k-d tree."""

from collections.abc import Iterator

import numpy as np

from scoregp._compute import batches, in_threads, jit
from scoregp._layouts.kd_tree import Nodes, compact_groups
from scoregp._types import Floats, Integers, Mask
from scoregp._vecchia.groups import Level

_DEEPEST = 20  # points closer than the extent over 2^20 share the last level
_LEAF = 16
_OWN_NEIGHBOURS = 4  # the nearest earlier sites, whose distance is a target's unit of length
_GROUPS_PER_TASK = 512


def coarse_to_fine(points: Floats) -> list[Integers]:
    """Levels of sites: each adds one to every cell of a finer mesh that has none yet.

    `points` has shape (n, axes).
    """
    unit = (points - points.min(axis=0)) / (np.ptp(points, axis=0).max() * (1 + 1e-9) or 1.0)
    unit = np.ascontiguousarray(unit)
    chosen, cell = np.zeros(len(points), np.bool_), np.zeros(len(points), np.int64)
    levels = []
    for depth in range(1, _DEEPEST):
        best = np.full((cell.max() + 1) << unit.shape[1], -1)
        levels.append(best[: _refine(unit, 2.0**depth, chosen, cell, best)].copy())
        chosen[levels[-1]] = True
        if np.count_nonzero(~chosen) <= 0.15 * len(points):
            break  # the stragglers are too sparse to form compact groups of their own
    levels[-1] = np.concatenate([levels[-1], np.flatnonzero(~chosen)])
    return [level for level in levels if len(level)]


@jit
def _refine(unit: Floats, scale: float, chosen: Mask, cell: Integers, best: Integers) -> int:
    """Split and renumber the cells, list a site for each that has none chosen, and count those."""
    offsets = np.empty(len(unit))
    for site in range(len(unit)):
        child, offset = 0, 0.0
        for axis in range(unit.shape[1]):
            whole = int(scale * unit[site, axis])
            child += (whole & 1) << axis
            offset += scale * unit[site, axis] - whole
        cell[site] = (cell[site] << unit.shape[1]) + child
        # Sites near a cell's corner stay evenly spread when the cell is split.
        offsets[site] = -1.0 if chosen[site] else offset
        if best[cell[site]] < 0 or offsets[site] < offsets[best[cell[site]]]:
            best[cell[site]] = site
    numbers, cells, count = np.empty(len(best), np.int64), 0, 0
    for k in range(len(best)):
        if best[k] >= 0:
            numbers[k], cells = cells, cells + 1
            if not chosen[best[k]]:
                best[count], count = best[k], count + 1
    for site in range(len(unit)):
        cell[site] = numbers[cell[site]]
    return count


def tree_levels(points: Floats, neighbours: int, group_size: int) -> Iterator[Level]:
    """From the coarsest. `points` is (n, axes)."""
    ordered = np.empty(0, np.int64)
    for level in coarse_to_fine(points):
        order, targets = compact_groups(points[level], group_size)
        starts = len(ordered) + np.cumsum(targets) - targets
        ordered = np.concatenate([ordered, level[order]])
        members = _earlier_neighbours(points[ordered], starts, targets, neighbours)
        yield ordered[members], np.minimum(starts, neighbours) + targets, targets


def _earlier_neighbours(
    points: Floats, starts: Integers, targets: Integers, neighbours: int
) -> Integers:
    """The members of each group in turn. Group j has the sites from `starts[j]` on."""
    points = np.ascontiguousarray(points, dtype=float)
    found = Nodes.halving_counts(points, _LEAF)
    nodes = np.column_stack([found.start, found.stop, found.child]).astype(np.int64)
    order, earliest = found.order.astype(np.int64), np.empty(len(nodes), np.int64)
    _find_earliest(order, nodes, earliest)
    tree = found.points, order, nodes, found.boxes, earliest

    def search(part: slice) -> Integers:
        members = np.empty((np.minimum(starts[part], neighbours) + targets[part]).sum(), np.int64)
        _search_groups(tree, points, starts[part], targets[part], neighbours, members)
        return members

    return np.concatenate(in_threads(search, batches(len(starts), _GROUPS_PER_TASK)))


@jit
def _find_earliest(sites: Integers, nodes: Integers, earliest: Integers) -> None:
    for node in range(len(nodes) - 1, -1, -1):
        start, stop, child = nodes[node, 0], nodes[node, 1], nodes[node, 2]
        first = min(earliest[child], earliest[child + 1]) if child else sites[start]
        for k in range(start, start if child else stop):
            first = min(first, sites[k])
        earliest[node] = first


@jit
def _search_groups(
    tree: tuple,
    points: Floats,
    starts: Integers,
    targets: Integers,
    neighbours: int,
    members: Integers,
) -> None:
    """Take the earlier sites nearest to any target, each target measuring in its own unit.

    So a target in a sparse region gets as many neighbours as one in a crowd.
    """
    places, sites, nodes, boxes, earliest = tree
    axes, most, end = points.shape[1], max(neighbours, _OWN_NEIGHBOURS), 0
    found, distances = np.empty(most, np.int64), np.empty(most)
    own, weights = np.empty((axes, targets.max())), np.empty(targets.max())
    pending, bounds = np.empty(128, np.int64), np.empty(128)
    for j in range(len(starts)):
        start, count = starts[j], targets[j]
        for turn in range(count + 1):  # each target by itself, and then all
            first, last = (turn, turn + 1) if turn < count else (0, count)
            wanted = min(_OWN_NEIGHBOURS if turn < count else neighbours, start)
            if turn < count:
                weights[turn] = 1.0
                for axis in range(axes):
                    own[axis, turn] = points[start + turn, axis]
            for k in range(wanted):
                distances[k] = np.inf
            pending[0], bounds[0], depth = 0, 0.0, 1 if wanted else 0
            while depth:
                depth -= 1
                node = pending[depth]
                if bounds[depth] >= distances[wanted - 1]:
                    continue
                if nodes[node, 2] == 0:
                    for k in range(nodes[node, 0], nodes[node, 1]):
                        if sites[k] >= start:
                            continue
                        distance = np.inf
                        for t in range(first, last):
                            square = 0.0
                            for axis in range(axes):
                                square += (places[k, axis] - own[axis, np.uint64(t)]) ** 2
                            distance = min(distance, square * weights[np.uint64(t)])
                        place = wanted - 1
                        if distance < distances[place]:
                            while place and distances[np.uint64(place - 1)] > distance:
                                to, source = np.uint64(place), np.uint64(place - 1)
                                distances[to], found[to] = distances[source], found[source]
                                place -= 1
                            distances[place], found[place] = distance, sites[k]
                    continue
                below = depth
                for child in (nodes[node, 2], nodes[node, 2] + 1):
                    if earliest[child] >= start:
                        continue
                    distance = np.inf
                    for t in range(first, last):
                        square = 0.0
                        for axis in range(axes):
                            x = own[axis, np.uint64(t)]
                            square += (
                                max(boxes[child, 0, axis] - x, x - boxes[child, 1, axis], 0.0) ** 2
                            )
                        distance = min(distance, square * weights[np.uint64(t)])
                    pending[depth], bounds[depth], depth = child, distance, depth + 1
                if depth == below + 2 and bounds[below] < bounds[below + 1]:  # the nearer first
                    pending[below], pending[below + 1] = pending[below + 1], pending[below]
                    bounds[below], bounds[below + 1] = bounds[below + 1], bounds[below]
            if turn < count and wanted:
                weights[turn] = 1 / (distances[wanted - 1] + 1e-200)
        for k in range(wanted):
            members[end + k] = found[k]
        for t in range(count):
            members[end + wanted + t] = start + t
        end += wanted + count
