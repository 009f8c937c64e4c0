"""One pass over the tiles: where the values are, their fingerprint, and a sample of them."""

import hashlib
import math
from collections.abc import Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from scoregp._inputs.covariates import representatives
from scoregp._progress import Report
from scoregp._tiles.graphs import Job, Layers, run
from scoregp._tiles.template import VALUES, WANTED, Template
from scoregp._tiles.tiling import Box, Tiling, compact_sides
from scoregp._types import Integers, Mask

_SAMPLE, _LEAST_IN_PATCH = 2**15, 256  # cells
# Most patches are dense, as the likelihood rests mostly on close pairs.
_STRIDES = (1, 1, 4, 1, 1, 16, 1, 64)
_BLOCKS_IN_TILE, _MOST_BLOCKS = 2**14, 2**21
_BYTES_FOR_EACH_CELL = 60


class Blocks(NamedTuple):
    """A coarse map of the grid. No block straddles two tiles."""

    edges: list[Integers]  # along each axis
    observed: Integers  # how many cells of each are
    gaps: Mask  # whether it has a gap that is wanted
    wanted: Mask  # whether it has any cell that is

    def holding(self, cells: Integers) -> Mask:
        """Which have any of these cells, given by a row for each axis."""
        marks = np.zeros(self.gaps.shape, bool)
        pairs = zip(self.edges, cells, strict=True)
        marks[tuple(edges.searchsorted(row, "right") - 1 for edges, row in pairs)] = True
        return marks


class Picked(NamedTuple):
    cells: Integers  # a row for each axis
    layers: dict[str, Any]
    is_typical: Mask


class Survey(NamedTuple):
    counts: Integers  # of values, in each tile
    gaps: Integers  # that are wanted, in each tile
    digests: dict[str, str]  # of each layer
    of_tiles: Sequence[dict[str, bytes]]  # the same, tile by tile
    blocks: Blocks
    sample: Picked
    near_gaps: float  # the share of values whose block has a gap


def survey(
    template: Template, layers: Layers, classes: frozenset[str], seed: int | None, report: Report
) -> Survey:
    """`classes` names the layers that hold such. Without a seed, no sample is taken."""
    tiling, boxes = template.tiling, template.tiling.boxes
    block = _block_sides(template, min(_BLOCKS_IN_TILE, _MOST_BLOCKS // len(boxes)))
    patches = int(np.clip(len(boxes) * 4, len(_STRIDES), _SAMPLE // _LEAST_IN_PATCH))
    owners = np.random.default_rng(seed or 0).permutation(len(boxes))[
        np.arange(patches) % len(boxes)
    ]
    jobs = []
    for number, box in enumerate(boxes):
        strides = [_STRIDES[k % len(_STRIDES)] for k in np.flatnonzero(owners == number)]
        sampler = partial(_sample, box, classes, strides, _SAMPLE // patches, [seed, number])
        work = partial(_of_tile, block, None if seed is None else sampler)
        jobs.append(Job(box, work, _BYTES_FOR_EACH_CELL * math.prod(tiling.sides)))
    found = run(tiling, layers, jobs, report, "reading the tiles")
    counts, gaps, digests, maps, samples = zip(*found, strict=True)

    edges = [
        np.append(np.concatenate([np.arange(r.start, r.stop, step) for r in runs]), runs[-1].stop)
        for runs, step in zip(tiling.runs, block, strict=True)
    ]
    observed, *marks = (_joined(tiling, parts) for parts in zip(*maps, strict=True))
    whole = {k: hashlib.sha1(b"".join(each[k] for each in digests)).hexdigest() for k in layers}
    blocks = Blocks(edges, observed, *marks)
    is_partial = observed < reduce(np.multiply, np.ix_(*map(np.diff, edges)))
    near_gaps = float(observed[is_partial].sum() / max(observed.sum(), 1))
    sample = _pooled(samples, classes)
    return Survey(np.array(counts), np.array(gaps), whole, digests, blocks, sample, near_gaps)


def _pooled(samples: Sequence[Picked], classes: frozenset[str]) -> Picked:
    """Of all tiles' representatives, those of the whole. Only the extreme values are atypical."""
    cells, taken, marks = zip(*samples, strict=True)
    layers = {name: np.concatenate([each[name] for each in taken]) for name in taken[0]}
    is_typical = np.concatenate(marks)
    kept = is_typical.copy()
    for name, layer in layers.items():
        kept[chosen := representatives(layer, name in classes)] = True
        is_typical[chosen] |= name != VALUES
    layers = {name: layer[kept] for name, layer in layers.items()}
    return Picked(np.hstack(cells)[:, kept], layers, is_typical[kept])


def _block_sides(template: Template, most: int) -> list[int]:
    """Times stay apart if they can, since one day's data say little about the next day's gaps."""
    sides, time = list(template.tiling.sides), template.time_axis
    times = 1 if time is None else min(sides[time], max(most // 16, 2))
    counts = compact_sides(
        [1 if k == time else m for k, m in enumerate(sides)], max(most // times, 4)
    )
    if time is not None:
        counts[time] = times
    return [-(-side // count) for side, count in zip(sides, counts, strict=True)]


def _joined(tiling: Tiling, parts: Any) -> Any:
    grid = np.empty(tiling.counts, object)
    for index, part in zip(np.ndindex(tiling.counts), parts, strict=True):
        grid[index] = part
    return np.block(grid.tolist())


def _of_tile(block: list[int], sampler: Any, layers: Layers) -> tuple[Any, ...]:
    seen = ~np.isnan(layers[VALUES])
    wanted = layers[WANTED] > 0 if WANTED in layers else np.ones(seen.shape, bool)

    def totals(mask: Any) -> Any:
        def add(array: Any, axis: int) -> Any:
            return np.add.reduceat(array, range(0, mask.shape[axis], block[axis]), axis, np.int32)

        return reduce(add, range(mask.ndim), mask)

    observed, gaps = totals(seen), totals(wanted & ~seen)
    maps = observed, gaps > 0, totals(wanted) > 0
    sample = (
        sampler(layers) if sampler else Picked(np.empty((seen.ndim, 0), int), {}, np.empty(0, bool))
    )
    digests = {name: digest(layer) for name, layer in layers.items()}
    return int(observed.sum()), int(gaps.sum()), digests, maps, sample


def digest(array: Any) -> bytes:
    if array.dtype.kind != "f":
        return hashlib.sha1("\0".join(map(str, array.flat)).encode()).digest()
    # Every NaN counts alike, and so do both zeros.
    return hashlib.sha1(np.where(np.isnan(array), np.nan, array + 0.0).astype("<f8").data).digest()


def _sample(
    box: Box, classes: frozenset[str], strides: list[int], size: int, seed: Any, layers: Layers
) -> Picked:
    """Square lattices of cells around random values, and the values that checks should see."""
    seen, rng = ~np.isnan(layers[VALUES]), np.random.default_rng(seed)
    sites, typical = np.flatnonzero(seen), np.zeros(seen.shape, bool)
    shape, counts = np.array(seen.shape), np.array(compact_sides(seen.shape, size))
    for stride in strides if len(sites) else ():
        steps = np.minimum(stride, shape // counts)
        centre = np.array(np.unravel_index(rng.choice(sites), seen.shape))
        starts = np.clip(centre - steps * (counts // 2), 0, shape - 1 - steps * (counts - 1))
        typical[tuple(map(slice, starts, starts + steps * counts, steps))] = True
    chosen = typical & seen
    for name, layer in layers.items():
        chosen.flat[sites[representatives(layer[seen], name in classes)]] = True
    cells = np.array(np.nonzero(chosen)) + [[run.start] for run in box]
    return Picked(cells, {name: layer[chosen] for name, layer in layers.items()}, typical[chosen])
