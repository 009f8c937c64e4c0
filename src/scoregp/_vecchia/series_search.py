"""Groups for a passing field over a lasting pattern, or over a series at each place.

To whiten a value, one needs its neighbours at that time, and what lasts at their places and its
own, which only other times can tell. So places go from coarse to fine, a group is a few
successive values at one place, and its neighbours are chosen greedily from nearby series.
"""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from scoregp._compute import jit, thread_count
from scoregp._types import Floats, Integers
from scoregp._vecchia.groups import Level
from scoregp._vecchia.tree_search import coarse_to_fine, tree_levels

_SHORTEST_SERIES = 3  # on average; below this, places are taken as never seen twice
_NEAR_PLACES = 11


def candidate_levels(
    metric: Floats, where: Floats, neighbours: int, group_size: int
) -> Iterator[Level]:
    """Groups with about three times as many earlier sites as will be kept.

    `metric` has the sites in the passing field's ranges, and `where` has their places.
    """
    passing, lasting = metric.T, where.T
    place, places = _distinct_places(lasting)
    if len(place) < _SHORTEST_SERIES * len(places):
        return _along_tracks(passing, lasting, neighbours, group_size)
    return _along_series(passing[:, 0], place, places, neighbours, group_size)


def _distinct_places(points: Floats) -> tuple[Integers, Floats]:
    """Each site's place, and the places. One place may differ by rounding from day to day."""
    ticks = np.rint((points - points.min(axis=0)) / (np.ptp(points, axis=0).max() or 1.0) * 1048573)
    keys = ticks.astype(np.int64) @ (1 << 20 * np.arange(points.shape[1]))
    _, first, place = np.unique(keys, return_index=True, return_inverse=True)
    return place, points[first]


def _along_series(
    times: Floats, place: Integers, places: Floats, neighbours: int, group_size: int
) -> Iterator[Level]:
    levels = coarse_to_fine(places)
    order = np.concatenate(levels)
    rank = np.argsort(order)[place]
    sites = np.lexsort((times, rank)).astype(np.int32)
    bounds = np.append(0, np.cumsum(np.bincount(rank)))
    # The nearest series give the most values; the further ones, those at the group's own times.
    scale = neighbours / 72
    near = round(_NEAR_PLACES * np.sqrt(scale))
    quotas = np.maximum(32 * scale / np.sqrt(np.maximum(np.arange(near + 1) - 2, 1)), group_size)
    quotas = quotas.astype(np.int64)
    stop = 0
    for level in levels:
        start, stop = stop, stop + len(level)
        count = min(4 * near, stop)
        nearest = KDTree(places[order[:stop]]).query(
            places[level], range(1, count + 1), workers=thread_count()
        )[1]
        groups = int((-(-np.diff(bounds[start : stop + 1]) // group_size)).sum())
        members = np.empty(groups * (quotas.sum() + group_size), np.int32)
        sizes, targets = np.empty((2, groups), np.int64)
        _gather(
            sites, times[sites], bounds, start, nearest, quotas, group_size, members, sizes, targets
        )
        yield members[: sizes.sum()], sizes, targets


@jit
def _gather(
    sites: Integers,
    times: Floats,
    bounds: Integers,
    first_place: int,
    nearest: Integers,
    quotas: Integers,
    group_size: int,
    members: Integers,
    sizes: Integers,
    targets: Integers,
) -> None:
    """Place p has `sites[bounds[p]:bounds[p + 1]]`, in order of `times`."""
    group = end = 0
    for place in range(first_place, first_place + len(nearest)):
        for first in range(bounds[place], bounds[place + 1], group_size):
            last, start = min(first + group_size, bounds[place + 1]), end
            middle = (times[first] + times[last - 1]) / 2
            own = min(quotas[0], first - bounds[place])
            members[end : end + own] = sites[first - own : first]
            end, used, spare = end + own, 1, quotas[0] - own
            for other in nearest[place - first_place]:
                if other >= place:
                    continue
                low, high = bounds[other], bounds[other + 1]
                quota = quotas[min(used, len(quotas) - 1)]
                allowed = quota if used < len(quotas) else min(quota, spare)
                count = min(allowed, high - low)
                spare += quota * (used < len(quotas)) - count
                centre = low + np.searchsorted(times[low:high], middle)
                begin = min(max(centre - count // 2, low), high - count)
                members[end : end + count] = sites[begin : begin + count]
                end, used = end + count, used + 1
            members[end : end + last - first] = sites[first:last]
            end += last - first
            sizes[group], targets[group] = end - start, last - first
            group += 1


def _along_tracks(
    passing: Floats, lasting: Floats, neighbours: int, group_size: int
) -> Iterator[Level]:
    """The usual groups, with the earlier sites that are nearest in space as further candidates."""
    tree, earlier = KDTree(lasting), np.zeros(len(passing), bool)
    ranks = range(1, min(neighbours // 2, len(passing)) + 1)
    for members, sizes, targets in tree_levels(passing, 3 * neighbours // 2, group_size):
        groups = []
        for group, count in zip(np.split(members, np.cumsum(sizes)[:-1]), targets, strict=True):
            near = tree.query(lasting[group[-count:]], ranks)[1]
            groups.append(
                np.append(np.union1d(group[:-count], near[earlier[near]]), group[-count:])
            )
            earlier[group[-count:]] = True
        yield np.concatenate(groups), np.array([len(group) for group in groups]), targets
