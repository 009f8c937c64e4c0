"""Tiles of targets, and the conditioning set of each, from a k-d tree over all sites."""

import heapq
from typing import NamedTuple

import numpy as np

from scoregp._compute import jit
from scoregp._layouts.kd_tree import Nodes
from scoregp._types import Floats, Integers, Mask


class Tree(NamedTuple):
    """The nodes of a k-d tree, with what they hold of observations and of targets."""

    nodes: Nodes
    place: Integers  # of each site in the nodes' order
    across: Floats  # from each place to the nearest of the other kind; NaN until it is needed
    unknown: Mask  # for each place
    observed: Integers  # how many of each node's sites are
    delegate: Integers  # the place of the observation nearest to their centre, or -1
    centre: Floats  # their centroid
    box: Floats  # of shape (nodes, axes, 2): the least and the greatest coordinate among them
    radius: Floats  # half of its diagonal

    @classmethod
    def build(cls, points: Floats, unknown: Mask) -> "Tree":
        """`points` has shape (axes, n)."""
        nodes = Nodes.halving_boxes(points.T)
        (axes, n), count = points.shape, len(nodes.start)
        tree = cls(
            nodes,
            place=np.empty(n, np.int32),
            across=np.full(n, np.nan),
            unknown=unknown[nodes.order],
            observed=np.zeros(count, np.int32),
            delegate=np.full(count, -1, np.int32),
            centre=np.empty((count, axes)),
            box=np.empty((count, axes, 2)),
            radius=np.empty(count),
        )
        tree.place[nodes.order] = np.arange(n)
        _summarize(tree)
        return tree

    def tiles(self, wanted: Mask, most_observed: int, most_wanted: int) -> list[Integers]:
        """The wanted sites, by the largest nodes that hold no more than these."""

        def is_small(nodes: Integers, counts: Integers) -> Mask:
            return (counts <= most_wanted) & (self.observed[nodes] <= most_observed)

        order = self.nodes.order
        in_order = wanted[order]
        return np.split(order[in_order], self.nodes.runs(in_order.view(np.int8), is_small)[1:])

    def neighbours(self, tile: Integers, count: int) -> Integers:
        """Cut the observations into `count` nodes, and take each one's delegate.

        Nodes are smallest near the tile's sites, and along the edges of gaps, which screen what
        lies behind them.
        """
        return self.nodes.order[_refine(self, self.place[tile], count)]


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
    for node in range(len(tree.nodes.start) - 1, -1, -1):
        first, site, diagonal = tree.nodes.child[node], tree.nodes.start[node], 0.0
        observed[node] = observed[first] + observed[first + 1] if first else 1 - tree.unknown[site]
        for axis in range(centre.shape[1]):
            if first:
                low = min(box[first, axis, 0], box[first + 1, axis, 0])
                high = max(box[first, axis, 1], box[first + 1, axis, 1])
                share = observed[first] / max(observed[node], 1)
                mean = share * centre[first, axis] + (1 - share) * centre[first + 1, axis]
            else:
                mean = tree.nodes.points[site, axis]
                low, high = (mean, mean) if observed[node] else (np.inf, -np.inf)
            box[node, axis, 0], box[node, axis, 1], centre[node, axis] = low, high, mean
            diagonal += (high - low) ** 2
        tree.radius[node] = np.sqrt(diagonal) / 2


@jit
def _delegate(tree: Tree, node: int) -> int:
    """It is found when first needed, as those of most nodes never are."""
    if tree.delegate[node] < 0:
        nearest, best = np.inf, 0
        for k in range(tree.nodes.start[node], tree.nodes.stop[node]):
            if not tree.unknown[k]:
                squared = _squared_distance(tree.nodes.points, k, tree.centre, node)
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
        useless = 0 if to_observed else tree.nodes.stop[node] - tree.nodes.start[node]
        if 1.5 * bound >= best or tree.observed[node] == useless:
            continue
        first = tree.nodes.child[node]
        if not first or top + 2 > len(nodes):
            best = min(
                best,
                _squared_distance(
                    tree.nodes.points, site, tree.nodes.points, tree.nodes.start[node]
                ),
            )
            continue
        beyond = tree.nodes.points[site, tree.nodes.axis[node]] - tree.nodes.middle[node]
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
    axes, origin, unit = (
        tree.nodes.points.shape[1],
        tree.nodes.points[tile[0]],
        tree.radius[0] + 1e-100,
    )
    targets = np.empty((axes, len(tile)), np.float32)
    clearance, scale = np.empty(len(tile), np.float32), np.empty(len(tile), np.float32)
    remote = np.empty(len(tile), np.float32)
    for k in range(len(tile)):
        clearance[k] = _across(tree, tile[k], True, nodes, bounds) / unit + 1e-7
        scale[k] = clearance[k] ** (-2 / 3)
        for axis in range(axes):
            targets[axis, k] = (tree.nodes.points[tile[k], axis] - origin[axis]) / unit
    heap = [(-1.0, np.int64(0))]
    while len(heap) < count and heap[0][0] < 1:
        first = tree.nodes.child[heapq.heappop(heap)[1]]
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
