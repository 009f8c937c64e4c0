"""Sums over the nearest few sites of very many targets, for which SciPy's search is too slow."""

import math

import numpy as np

from scoregp._compute import batches, in_threads, jit, subroutine
from scoregp._layouts.kd_tree import Nodes
from scoregp._types import Floats, Integers

_LEAF, _TARGETS_PER_TASK = 32, 20_000


def nearby_sums(sites: Floats, values: Floats, targets: Floats, count: int) -> Floats:
    """Of each column of `values`, tapered to the furthest; then the least and greatest distance.

    Points are rows. It is quickest if each target lies near the one before.
    """
    nodes, found = Nodes.halving_counts(sites, _LEAF), np.zeros((len(targets), values.shape[1] + 2))
    tree = nodes.points.T.copy(), values[nodes.order], nodes.start, nodes.stop, nodes.child
    in_threads(
        lambda part: _taper(*tree, nodes.boxes, count, targets[part], found[part]),
        batches(len(targets), _TARGETS_PER_TASK),
    )
    return found.T


@subroutine
def _keep(squares: Floats, sites: Integers, first: int, last: int, limit: float) -> int:
    """Close up those of this run that are within the limit, and return where they end."""
    for k in range(np.uint64(first), np.uint64(last)):
        square = squares[np.uint64(first)] = squares[k]
        sites[np.uint64(first)] = sites[k]
        first += square <= limit
    return first


@jit
def _taper(
    points: Floats,
    values: Floats,
    start: Integers,
    stop: Integers,
    child: Integers,
    boxes: Floats,
    count: int,
    targets: Floats,
    found: Floats,
) -> None:
    """The sites that served the target before limit the search."""
    squares, sites = np.empty(len(values)), np.arange(len(values))
    pending, size = np.empty(128, np.int64), min(count, len(values))
    for target in range(len(targets)):
        here, out, limit = targets[target], found[target], 0.0
        for k in range(size):
            square = 0.0
            for axis in range(len(here)):
                square += (points[axis, np.uint64(sites[k])] - here[axis]) ** 2
            limit = max(limit, 1.001 * square)
        pending[0], depth, size = 0, 1, 0
        while depth:
            depth -= 1
            node, square = np.uint64(pending[depth]), 0.0
            for axis in range(len(here)):
                x = here[axis]
                square += max(boxes[node, 0, axis] - x, x - boxes[node, 1, axis], 0.0) ** 2
            if square <= limit and child[node]:
                pending[depth], pending[depth + 1], depth = child[node], child[node] + 1, depth + 2
            elif square <= limit:
                first, length = np.uint64(start[node]), np.uint64(stop[node] - start[node])
                for k in range(length):
                    squares[np.uint64(size) + k], sites[np.uint64(size) + k] = 0.0, first + k
                for axis in range(len(here)):
                    x = here[axis]
                    for k in range(length):
                        squares[np.uint64(size) + k] += (points[axis, first + k] - x) ** 2
                size = _keep(squares, sites, size, size + np.int64(length), limit)
        while size > 2 * count:  # ranking takes the square of this
            limit, inside = 0.0, 0
            for k in range(size):
                limit += squares[k] * (1.001 / size)
            for k in range(size):
                inside += 1.001 * squares[k] <= limit
            if inside < count:
                break
            before, size = size, _keep(squares, sites, np.int64(0), size, limit)
            if size == before:
                break
        least, most = np.inf, 1e-300
        for k in range(size):
            rank, square = 0, squares[k]
            for other in range(size):
                rank += squares[other] < square
            least, most = min(least, square), max(most, square * (rank < count))
        size = _keep(squares, sites, np.int64(0), size, 1.0001 * most)  # with any that tie
        for k in range(size):
            weight = (1.01 - squares[k] / most) ** 2
            for column in range(values.shape[1]):
                out[column] += weight * values[np.uint64(sites[k]), column]
        out[-2], out[-1] = math.sqrt(least), math.sqrt(most)
