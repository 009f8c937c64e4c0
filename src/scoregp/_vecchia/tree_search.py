"""Order any points from coarse to fine, and find earlier neighbours with a k-d tree."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from scoregp._compute import batches, jit, thread_count
from scoregp._types import Floats, Integers

_DEEPEST = 20  # points closer than the extent over 2^20 share the last level


def coarse_to_fine(points: Floats) -> list[Integers]:
    """Levels of sites: each adds one to every cell of a finer mesh that has none yet.

    `points` has shape (n, axes).
    """
    unit = (points - points.min(axis=0)) / (np.ptp(points, axis=0).max() * (1 + 1e-9) or 1.0)
    chosen, cell = np.zeros(len(points), bool), np.zeros(len(points), np.int64)
    levels = []
    for depth in range(1, _DEEPEST):
        scaled = unit * 2**depth
        child = (scaled.astype(np.int64) & 1) @ (1 << np.arange(unit.shape[1]))
        cell = np.unique(cell * 2 ** unit.shape[1] + child, return_inverse=True)[1]
        waiting = np.flatnonzero(~np.isin(cell, cell[chosen]))
        # Sites near a cell's corner stay evenly spread when the cell is split.
        waiting = waiting[np.argsort((scaled[waiting] % 1).sum(axis=1), kind="stable")]
        levels.append(waiting[np.unique(cell[waiting], return_index=True)[1]])
        chosen[levels[-1]] = True
        if np.count_nonzero(~chosen) <= 0.15 * len(points):
            break  # the stragglers are too sparse to form compact groups of their own
    levels[-1] = np.concatenate([levels[-1], np.flatnonzero(~chosen)])
    return [level for level in levels if len(level)]


def compact_groups(points: Floats, group_size: int) -> tuple[Integers, Integers]:
    """An order of the points and the sizes of its runs, each run compact and at most that long."""
    runs, pending = [], [np.arange(len(points))]
    while pending:
        part = pending.pop()
        if len(part) <= group_size:
            runs.append(part)
            continue
        here = points[part]
        part = part[np.argsort(here[:, np.argmax(np.ptp(here, axis=0))], kind="stable")]
        pieces = -(-len(part) // group_size)
        cut = len(part) * (pieces // 2) // pieces
        pending += [part[cut:], part[:cut]]
    return np.concatenate(runs), np.array([len(run) for run in runs])


def tree_levels(
    points: Floats, neighbours: int, group_size: int
) -> Iterator[tuple[Integers, Integers, Integers]]:
    """(members, sizes, targets) for each level, from the coarsest. `points` is (n, axes)."""
    ordered = np.empty(0, np.int64)
    for level in coarse_to_fine(points):
        order, targets = compact_groups(points[level], group_size)
        starts = len(ordered) + np.cumsum(targets) - targets
        ordered = np.concatenate([ordered, level[order]])
        tree = KDTree(points[ordered])
        ranks = range(1, min(neighbours, len(ordered)) + 1)
        members, sizes = [], []
        for part in batches(len(targets), 4096):
            asking = ordered[starts[part][0] :][: targets[part].sum()]
            nearest = tree.query(points[asking], k=ranks, workers=thread_count())[1]
            found, size = merge_nearest(
                nearest, starts[part], targets[part], neighbours, len(ordered)
            )
            members.append(ordered[found])
            sizes.append(size)
        yield np.concatenate(members), np.concatenate(sizes), targets


@jit
def merge_nearest(
    nearest: Integers, starts: Integers, targets: Integers, neighbours: int, total: int
) -> tuple[Integers, Integers]:
    """Members and sizes of groups whose targets take turns to name their next earlier neighbour.

    Group j has the sites from `starts[j]` on, and `nearest` has one row for each target.
    """
    members = np.empty(len(targets) * neighbours + len(nearest), np.int64)
    sizes = np.empty(len(targets), np.int64)
    taken_by = np.zeros(total, np.int64)
    end = first_row = 0
    for j in range(len(targets)):
        start = end
        for rank in range(nearest.shape[1]):
            for row in range(first_row, first_row + targets[j]):
                site = nearest[row, rank]
                if site < starts[j] and taken_by[site] != j + 1 and end - start < neighbours:
                    taken_by[site], members[end] = j + 1, site
                    end += 1
        for target in range(targets[j]):
            members[end + target] = starts[j] + target
        end += targets[j]
        first_row += targets[j]
        sizes[j] = end - start
    return members[:end], sizes
