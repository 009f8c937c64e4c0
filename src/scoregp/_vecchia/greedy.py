"""Groups for a passing field over a lasting pattern, or over a series at each place.

To whiten a value, one needs its neighbours at that time, and what lasts at their places and its
own, which only other times can tell. So places go from coarse to fine, a group is a few
successive values at one place, and its neighbours are chosen greedily from nearby series.

Each next neighbour lowers the targets' conditional variance most, by the rule of Huan, Guinness,
Katzfuss, Owhadi and Schaefer (2023), "Sparse Cholesky factorization by greedy conditional
selection": adding site j lowers the log-determinant of the targets' covariance by
log var(j | chosen) - log var(j | chosen, targets).
"""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from scoregp._compute import batches, in_threads, jit, subroutine, thread_count
from scoregp._models.kernel import Kernel
from scoregp._models.terms import by_metric
from scoregp._types import Floats, Integers
from scoregp._vecchia.groups import Groups, Level
from scoregp._vecchia.tree_search import coarse_to_fine, tree_levels

_SHORTEST_SERIES = 3  # on average; below this, places are taken as never seen twice
_NEAR_PLACES = 11
_PADDING = 16  # rows are whole vectors long, so that no loop has a scalar tail
_FLOOR = 1e-5  # of the variance: keeps single precision from meeting a zero pivot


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


def choose_greedily(kernel: Kernel, points: Floats, groups: Groups, neighbours: int) -> Level:
    """These groups, cut down to at most this many neighbours.

    Any choice gives a valid factor, so a cheap stand-in for the covariance decides. Each term
    counts as (1 + r / 4)^-4, which is positive definite and close to the exponential.
    """
    params, families = kernel.params, by_metric(kernel.terms)
    scaled, rows = np.zeros((points.shape[1], len(families), 4)), []
    for k, (metric, family) in enumerate(families.items()):
        own = metric.points(points, params)
        scaled[:, k, : len(own)] = own.T / 4
        rows += [(k, 1 / term.stretch, params[term.variance]) for term in family]
    # A row for each term: its metric's number, its shrinking, and its share of the variance.
    terms = np.array([row for row in rows if row[2]], np.float32).reshape(-1, 3)
    nugget = kernel.white_noise[0] if kernel.known_noise is None else kernel.known_noise.mean()
    total = kernel.variance or nugget
    terms[:, 2] /= total
    noise = np.float32(nugget / total + _FLOOR)

    kept = np.minimum(groups.sizes - groups.targets, neighbours) + groups.targets
    places, chosen = np.cumsum(kept) - kept, np.empty(kept.sum(), np.int32)
    shapes = np.column_stack([groups.starts, groups.sizes, groups.targets, places, kept])
    in_threads(
        lambda part: _choose(scaled, terms, noise, groups.members, shapes[part], chosen),
        batches(len(groups), 512),
    )
    return chosen, kept, groups.targets


@jit
def _choose(
    points: Floats,
    terms: Floats,
    noise: float,
    members: Integers,
    shapes: Integers,
    chosen: Integers,
) -> None:
    """Two pivoted Cholesky factors grow side by side: without the targets, and with them."""
    longest, most = -(-shapes[:, 1].max() // _PADDING) * _PADDING, shapes[:, 4].max()
    local = np.zeros((4 * points.shape[1], longest), np.float32)
    factors = np.zeros((2, most, longest), np.float32)
    variances = np.empty((2, longest), np.float32)
    column = np.empty(longest, np.float32)
    for start, size, targets, place, kept in shapes:
        sites, candidates = members[start : start + size], size - targets
        chosen[place + kept - targets : place + kept] = sites[candidates:]
        if kept == size:
            chosen[place : place + candidates] = sites[:candidates]
            continue
        for k in range(size):
            for axis in range(len(local)):
                part, along = divmod(axis, 4)
                local[axis, k] = points[sites[k], part, along] - points[sites[-1], part, along]
        length = -(-size // _PADDING) * _PADDING
        variances[:] = 1 + noise
        for step in range(kept):
            j = candidates + step if step < targets else _best(variances, candidates)
            _covariances(local, terms, j, column[:length])
            _extend(factors[1], step, j, column[:length], variances[1], noise)
            if step >= targets:
                _extend(factors[0], step - targets, j, column[:length], variances[0], noise)
                variances[0, j] = -1.0  # taken
                chosen[place + step - targets] = sites[j]


@subroutine
def _best(variances: Floats, count: int) -> int:
    best, above, below = 0, np.float32(0.0), np.float32(1.0)
    for k in range(count):
        if variances[0, k] * below > above * variances[1, k]:
            best, above, below = k, variances[0, k], variances[1, k]
    return best


@subroutine
def _covariances(local: Floats, terms: Floats, j: int, out: Floats) -> None:
    one = np.float32(1.0)
    out[:] = 0.0
    for term in range(len(terms)):
        part, shrink, share = int(terms[term, 0]), terms[term, 1], terms[term, 2]
        a, b, c, d = local[4 * part], local[4 * part + 1], local[4 * part + 2], local[4 * part + 3]
        a0, b0, c0, d0 = a[j], b[j], c[j], d[j]
        for k in range(len(out)):
            da, db, dc, dd = a[k] - a0, b[k] - b0, c[k] - c0, d[k] - d0
            base = one + shrink * np.sqrt(da * da + db * db + dc * dc + dd * dd)
            out[k] += share / ((base * base) * (base * base))


@subroutine
def _extend(
    factor: Floats, rank: int, j: int, column: Floats, variances: Floats, least: float
) -> None:
    """Add site j as the factor's next row. Four earlier rows at a time share their stores."""
    row = factor[rank]
    for k in range(len(column)):
        row[k] = column[k]
    for first in range(0, rank - 3, 4):
        a, b, c, d = factor[first], factor[first + 1], factor[first + 2], factor[first + 3]
        a0, b0, c0, d0 = a[j], b[j], c[j], d[j]
        for k in range(len(column)):
            row[k] -= a0 * a[k] + b0 * b[k] + c0 * c[k] + d0 * d[k]
    for last in range(rank - rank % 4, rank):
        a = factor[last]
        a0 = a[j]
        for k in range(len(column)):
            row[k] -= a0 * a[k]
    scale = np.float32(1.0) / np.sqrt(variances[j])
    for k in range(len(column)):
        row[k] *= scale
        lowered = max(variances[k] - row[k] * row[k], least)
        variances[k] = lowered if variances[k] > 0 else variances[k]
