"""A tree of boxes over observations and targets, which yields tiles and conditioning sets."""

import heapq
from typing import NamedTuple

import numpy as np

from scoregp._compute import jit
from scoregp._types import Floats, Integers, Mask


class Tree(NamedTuple):
    """Node j holds the sites `order[start[j]:stop[j]]`. Children come after their parent."""

    order: Integers
    points: Floats  # of shape (n, axes), in that order
    place: Integers  # of each site in that order
    across: Floats  # from each place to the nearest of the other kind; NaN until it is needed
    unknown: Mask  # for each place
    start: Integers
    stop: Integers
    child: Integers  # the first of two, or 0
    axis: Integers  # along which the first child lies below `middle`, and the second above
    middle: Floats
    observed: Integers  # how many of its sites are
    delegate: Integers  # the place in `order` of the observation nearest to their centre, or -1
    centre: Floats  # their centroid
    box: Floats  # of shape (nodes, axes, 2): the least and the greatest coordinate among them
    radius: Floats  # half of its diagonal

    @classmethod
    def build(cls, points: Floats, unknown: Mask) -> "Tree":
        """`points` has shape (axes, n)."""
        (axes, n), nodes = points.shape, 2 * len(unknown) - 1
        order, rows = np.arange(n, dtype=np.int32), np.array(points.T, order="C")
        start, stop, child, axis, observed = np.zeros((5, nodes), np.int32)
        tree = cls(
            order=order,
            points=rows,
            place=order.copy(),
            across=np.full(n, np.nan),
            unknown=unknown.copy(),
            start=start,
            stop=stop,
            child=child,
            axis=axis,
            middle=np.zeros(nodes),
            observed=observed,
            delegate=np.full(nodes, -1, np.int32),
            centre=np.empty((nodes, axes)),
            box=np.empty((nodes, axes, 2)),
            radius=np.empty(nodes),
        )
        _split(tree)
        tree.place[order], tree.unknown[:] = np.arange(n), unknown[order]
        _summarize(tree)
        return tree

    def tiles(self, wanted: Mask, most_observed: int, most_wanted: int) -> list[Integers]:
        """The wanted sites, by the largest nodes that hold no more than these."""
        in_order = wanted[self.order]
        firsts = self._cut(in_order, most_observed, most_wanted)
        return np.split(self.order[in_order], firsts[1:])

    def blocks(self, most: int) -> Integers:
        """For each site, the number of the largest node around it that holds no more sites."""
        everything = np.ones(len(self.order), bool)
        sizes = np.diff(self._cut(everything, most, most), append=len(everything))
        return np.repeat(np.arange(len(sizes)), sizes)[self.place]

    def _cut(self, in_order: Mask, most_observed: int, most_wanted: int) -> Integers:
        """Where each such node begins among the wanted sites."""
        before = np.cumulative_sum(in_order, include_initial=True)
        found, nodes = [], np.zeros(1, np.int32)
        while len(nodes):
            counts: Integers = before[self.stop[nodes]] - before[self.start[nodes]]
            nodes, counts = nodes[counts > 0], counts[counts > 0]
            small = (counts <= most_wanted) & (self.observed[nodes] <= most_observed)
            found.append(before[self.start[nodes[small]]])
            first = self.child[nodes[~small]]
            nodes = np.concatenate([first, first + 1])
        return np.sort(np.concatenate(found))

    def neighbours(self, tile: Integers, count: int) -> Integers:
        """Cut the observations into `count` nodes, and take each one's delegate.

        Nodes are smallest near the tile's sites, and along the edges of gaps, which screen what
        lies behind them.
        """
        return self.order[_refine(self, self.place[tile], count)]


@jit
def _split(tree: Tree) -> None:
    """Halve each box across its longest side, down to single sites."""
    points, order, axes = tree.points, tree.order, tree.points.shape[1]
    tree.stop[0], used, pending = len(order), 1, [0]
    while pending:
        node = pending.pop()
        first, last = tree.start[node], tree.stop[node]
        if last - first < 2:
            continue
        widest, middle, across = 0.0, 0.0, 0
        for axis in range(axes):
            low = high = points[first, axis]
            for k in range(first + 1, last):
                low, high = min(low, points[k, axis]), max(high, points[k, axis])
            # The odd factors settle a grid's ties the same way in any units.
            if high - low > 1.000001 * widest:
                widest, middle, across = high - low, low + 0.500001 * (high - low), axis
        cut, end = first, last - 1
        while cut <= end:
            if points[cut, across] < middle:
                cut += 1
            elif points[end, across] >= middle:
                end -= 1
            else:
                order[cut], order[end] = order[end], order[cut]
                for axis in range(axes):
                    points[cut, axis], points[end, axis] = points[end, axis], points[cut, axis]
        if cut in (first, last):  # the sites coincide
            cut = (first + last) // 2
        tree.child[node], tree.axis[node], tree.middle[node] = used, across, middle
        tree.start[used], tree.stop[used] = first, cut
        tree.start[used + 1], tree.stop[used + 1] = cut, last
        pending.append(used + 1)
        pending.append(used)
        used += 2


@jit
def _squared_distance(a: Floats, i: int, b: Floats, j: int) -> float:
    total = 0.0
    for axis in range(a.shape[1]):
        total += (a[i, axis] - b[j, axis]) ** 2
    return total


@jit
def _summarize(tree: Tree) -> None:
    """From the leaves up. A node without observations gets an empty box."""
    box, centre, observed = tree.box, tree.centre, tree.observed
    for node in range(len(tree.start) - 1, -1, -1):
        first, site, diagonal = tree.child[node], tree.start[node], 0.0
        observed[node] = observed[first] + observed[first + 1] if first else 1 - tree.unknown[site]
        for axis in range(centre.shape[1]):
            if first:
                low = min(box[first, axis, 0], box[first + 1, axis, 0])
                high = max(box[first, axis, 1], box[first + 1, axis, 1])
                share = observed[first] / max(observed[node], 1)
                mean = share * centre[first, axis] + (1 - share) * centre[first + 1, axis]
            else:
                mean = tree.points[site, axis]
                low, high = (mean, mean) if observed[node] else (np.inf, -np.inf)
            box[node, axis, 0], box[node, axis, 1], centre[node, axis] = low, high, mean
            diagonal += (high - low) ** 2
        tree.radius[node] = np.sqrt(diagonal) / 2


@jit
def _delegate(tree: Tree, node: int) -> int:
    """It is found when first needed, as those of most nodes never are."""
    if tree.delegate[node] < 0:
        nearest, best = np.inf, 0
        for k in range(tree.start[node], tree.stop[node]):
            if not tree.unknown[k]:
                squared = _squared_distance(tree.points, k, tree.centre, node)
                if squared < 0.999999 * nearest:
                    nearest, best = squared, k
        tree.delegate[node] = best
    return int(tree.delegate[node])


@jit
def _across(tree: Tree, site: int, to_observed: bool, nodes: Integers, bounds: Floats) -> float:
    """The distance to the nearest observation or target, or up to a quarter more.

    The last two arguments are scratch space.
    """
    if tree.across[site] >= 0:
        return tree.across[site]
    best, top = np.inf, 1
    nodes[0], bounds[0] = 0, 0.0
    while top:
        top -= 1
        node, bound = nodes[top], bounds[top]
        useless = 0 if to_observed else tree.stop[node] - tree.start[node]
        if 1.5 * bound >= best or tree.observed[node] == useless:
            continue
        first = tree.child[node]
        if not first or top + 2 > len(nodes):
            best = min(best, _squared_distance(tree.points, site, tree.points, tree.start[node]))
            continue
        beyond = tree.points[site, tree.axis[node]] - tree.middle[node]
        nodes[top], bounds[top] = first + (beyond < 0), max(bound, beyond**2)
        nodes[top + 1], bounds[top + 1] = first + (beyond >= 0), bound
        top += 2
    tree.across[site] = np.sqrt(best)
    return tree.across[site]


@jit
def _refine(tree: Tree, tile: Integers, count: int) -> Integers:
    """Split the most urgent node, until there are `count`, and give their delegates.

    A node of radius l lies at distance d from a target whose nearest observation lies at r. Its
    urgency is the largest l r^2 / d^3 over the tile, and less if it is far from any gap. The
    powers come from trials against dense algebra. Single precision suffices to rank.
    """
    nodes, bounds = np.empty(256, np.int64), np.empty(256)
    axes, origin, unit = tree.points.shape[1], tree.points[tile[0]], tree.radius[0] + 1e-100
    targets = np.empty((axes, len(tile)), np.float32)
    clearance, scale = np.empty(len(tile), np.float32), np.empty(len(tile), np.float32)
    remote = np.empty(len(tile), np.float32)
    for k in range(len(tile)):
        clearance[k] = _across(tree, tile[k], True, nodes, bounds) / unit + 1e-7
        scale[k] = clearance[k] ** (-2 / 3)
        for axis in range(axes):
            targets[axis, k] = (tree.points[tile[k], axis] - origin[axis]) / unit
    heap = [(-1.0, np.int64(0))]
    while len(heap) < count and heap[0][0] < 1:
        first = tree.child[heapq.heappop(heap)[1]]
        for node in range(first, first + 2):
            if tree.observed[node] < 2:
                if tree.observed[node]:
                    heapq.heappush(heap, (1.0, np.int64(node)))
                continue
            site, radius = _delegate(tree, node), tree.radius[node] / unit
            remote[:] = 0.0
            for axis in range(axes):
                low = np.float32((tree.box[node, axis, 0] - origin[axis]) / unit)
                high = np.float32((tree.box[node, axis, 1] - origin[axis]) / unit)
                for k in range(len(tile)):
                    here = targets[axis, k]
                    remote[k] += (here - min(max(here, low), high)) ** 2
            for k in range(len(tile)):
                remote[k] = max(np.sqrt(remote[k]), clearance[k]) * scale[k]
            depth = _across(tree, site, False, nodes, bounds) / unit + radius + 1e-12
            urgency = radius / _least(remote) ** 3 * np.sqrt(radius / depth)
            heapq.heappush(heap, (-urgency, np.int64(node)))
    return np.array([_delegate(tree, node) for _, node in heap])


@jit
def _least(positive: Floats) -> float:
    """The minimum, which overwrites the first. The bits are compared, since integers vectorize."""
    bits = positive.view(np.int32)
    least = bits[0]
    for k in range(len(bits)):
        least = min(least, bits[k])
    bits[0] = least
    return float(np.float64(positive[0]))
