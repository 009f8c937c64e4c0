"""Choose observed sites to hide, in shapes like those of the real gaps.

The choice rests on the user's array alone, so that every model is tried on the same cells.
"""

import math

import numpy as np

from scoregp._inputs.data import Data
from scoregp._kriging.tree import Tree
from scoregp._layouts.sites import Scattered
from scoregp._types import Floats, Integers, Mask

_LEAST_SHARE, _MOST_SHARE = 0.1, 0.3  # of the values, in one fold
_PLENTY = 50_000  # values; beyond these, hiding more tells little
_ENOUGH, _MOST_FOLDS = 5000, 10  # values to hide in all; and folds to spend on that
_USUAL_BLOCK = 32


def hold_outs(
    data: Data, gaps: Mask | None, block: int | None, folds: int | None, rng: np.random.Generator
) -> tuple[list[Mask], str]:
    """For each fold, which sites to hide; and their shapes in words.

    `gaps` are the sites to imitate; by default, all that are missing but not at all times.
    """
    n = np.count_nonzero(data.observed)
    wanted = max(min(round(_LEAST_SHARE * n), _PLENTY), 1)
    folds = folds or min(math.ceil(_ENOUGH / wanted), _MOST_FOLDS)
    cells, time = _cells(data)
    if block is None and cells is not None:
        gaps = _passing_gaps(data.observed, cells, time) if gaps is None else gaps
        if gaps.any():
            moved = [_moved(gaps, data.observed, cells, time, wanted, rng) for _ in range(folds)]
            if all(mask.any() for mask in moved):
                return moved, "in shapes like the gaps"
    block = block or int(np.clip(math.sqrt(n) / 2, 1, _USUAL_BLOCK))
    shapes = "one by one" if block == 1 else f"in blocks of up to {block:,}"
    return _blocks(data, cells, time, block, wanted, folds, rng), shapes


def _cells(data: Data) -> tuple[Integers | None, int | None]:
    """Each site's index along each axis, if there is a lattice; and the axis of time."""
    domain, shape = data.domain, data.values.squeeze().shape
    if len(shape) > 1:
        cells = np.array(np.unravel_index(data.at_sites(_numbered(data)), shape))
        roles = [axis.role for axis in domain.axes]
        time = roles.index("time") if "time" in roles and len(roles) == len(shape) else None
        return cells, 0 if time is None and (len(shape) == 3 or domain.timed) else time
    if isinstance(domain.layout, Scattered):
        return None, None
    return np.array(domain.layout.indices), 0 if domain.timed else None


def _numbered(data: Data) -> Integers:
    return np.arange(data.values.size).reshape(data.values.shape)


def _passing_gaps(observed: Mask, cells: Integers, time: int | None) -> Mask:
    """The gaps, but for places that are never seen, such as land."""
    if time is None:
        return ~observed
    space = np.delete(cells, time, axis=0)
    places = np.ravel_multi_index(tuple(space), space.max(axis=1) + 1)
    return ~observed & (np.bincount(places, observed) > 0)[places]


def _moved(
    gaps: Mask,
    observed: Mask,
    cells: Integers,
    time: int | None,
    wanted: int,
    rng: np.random.Generator,
) -> Mask:
    """The observed sites under copies of the gaps, each shifted at random round the array."""
    shape, pattern = cells.max(axis=1) + 1, cells[:, gaps]
    flat, covered = np.ravel_multi_index(tuple(cells), shape), np.zeros(shape.prod(), bool)
    copies = math.ceil(wanted * len(covered) / observed.sum() / gaps.sum() / 2)
    for _ in range(8):
        shifted = pattern[:, None] + rng.integers(shape, size=(copies, len(shape))).T[..., None]
        covered[np.ravel_multi_index(tuple(shifted), shape, mode="wrap")] = True
        if np.count_nonzero(hidden := covered[flat] & observed) >= wanted / 2:
            break
    # Hiding much would make the task harder than the real one. Spare some times, or a slab.
    axis = int(shape.argmax()) if time is None else time
    turn = np.arange(shape[axis])
    turn = np.roll(turn, rng.integers(len(turn))) if time is None else rng.permutation(turn)
    sites = np.flatnonzero(hidden)
    sites = sites[np.argsort(turn[cells[axis, sites]], kind="stable")]
    hidden[sites[math.ceil(_MOST_SHARE * observed.sum()) :]] = False
    return hidden


def _blocks(
    data: Data,
    cells: Integers | None,
    time: int | None,
    block: int,
    wanted: int,
    folds: int,
    rng: np.random.Generator,
) -> list[Mask]:
    """Cut the sites into compact blocks, and deal them out to the folds."""
    points = _places(data, cells, time)[:, data.observed]
    labels = Tree.build(points, np.zeros(points.shape[1], bool)).blocks(block)
    count = labels.max() + 1
    hands = min(max(round(len(labels) / wanted), folds), count)
    dealt = np.full(len(data.observed), -1)
    dealt[data.observed] = rng.permutation(count)[labels] % hands
    return [dealt == fold for fold in range(min(folds, hands))]


def _places(data: Data, cells: Integers | None, time: int | None) -> Floats:
    """Coordinates in which a block is compact. On a lattice, it keeps to one time."""
    if cells is not None:
        steps = np.where(np.arange(len(cells)) == time, 2.0 * cells.max(), 1.0)
        return steps[:, None] * cells.astype(float)
    points = data.domain.layout.points.copy()
    if data.domain.timed:  # time has no unit in common with space
        points[0] *= np.ptp(points[1:], axis=1).max() / np.ptp(points[0])
    return points
