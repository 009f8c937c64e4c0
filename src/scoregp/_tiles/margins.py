"""How far beyond a tile its kriging must look, which depends on the gaps there and on the model.

The most exposed gaps are kriged on the survey's coarse map, from sites near and far. With those
sites in order of their distance from the tile, Cholesky's factor shows what each adds to the nearer
ones. A coarse map screens less than the real one does, so the margins err on the wide side.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from scoregp._inputs.arrange import scattered
from scoregp._inputs.domains import in_model_order
from scoregp._kriging.local import LocalKriging
from scoregp._kriging.local_scale import WIDEST
from scoregp._models.kernel import Kernel
from scoregp._progress import silent
from scoregp._tiles.room import largest_window
from scoregp._tiles.survey import Blocks, Survey
from scoregp._tiles.template import Template
from scoregp._tiles.tiling import Box, Tiling, shape_of
from scoregp._types import Floats, Integers, Mask, Params

# Shares of a variance that may be lost beyond a margin: by choice, and at worst. The mean is then
# off by the root of the share, in standard deviations, and in the worst cell by a few times that.
_UNSCREENED = np.array([1e-4, 6e-4])
_NEIGHBOURS = 320
_BEYOND = 1.25  # since each far site stands for the blocks around it
_JITTER = 1e-10
_LEAST = 4  # cells, since targets may lie between them
_ROUGHNESS, _MOST_TARGETS = 0.7 * WIDEST, 128  # the farthest values have little weight


class Surround(NamedTuple):
    core: Box  # of the tile, around all that is wanted
    box: Box
    is_enough: bool


def find_windows(
    template: Template, survey: Survey, wanted: Mask, params: Params, noise: bool, depth: float
) -> dict[int, Surround]:
    """For each tile that has any of the `wanted` blocks, by its number.

    Up to this `depth` from the data, in ranges, a cell also sees all that a local scale looks at.
    """
    blocks = survey.blocks
    tiling, cores, exposed = template.tiling, {}, np.full(wanted.shape, -1, np.int32)
    for number, box in enumerate(tiling.boxes):
        ends = [e.searchsorted([r.start, r.stop]) for e, r in zip(blocks.edges, box, strict=True)]
        own = tuple(slice(*pair) for pair in ends)
        if len(found := np.argwhere(wanted[own])):
            spans = zip(blocks.edges, ends, found.min(axis=0), found.max(axis=0), strict=True)
            cores[number] = np.array([e[[at[0] + a, at[0] + b + 1]] for e, at, a, b in spans])
            is_deep = wanted[own] & (blocks.observed[own] == 0)
            exposed[own][_outermost(wanted[own]) | _outermost(is_deep)] = number
    if not cores:
        return {}
    reaches = _Screening(template, blocks, exposed, params, noise).reaches(cores, depth)
    most = largest_window(template, survey)
    return {number: _window(tiling, core, reaches[number], most) for number, core in cores.items()}


def _outermost(marks: Mask) -> Mask:
    """The first and the last mark in each line along each axis."""
    ends = np.zeros(marks.shape, bool)
    for axis in range(marks.ndim):
        before = np.cumsum(marks, axis)
        ends |= (before == 1) | (before == before.max(axis, keepdims=True))
    return ends & marks


def _window(tiling: Tiling, core: Integers, reach: Floats, most: float) -> Surround:
    """`reach` has the margins that each share needs, along each axis, below and above."""
    shape, periods = np.array(tiling.shape), np.array(tiling.periods)
    sizes = core[:, 1] - core[:, 0]
    room = np.column_stack([core[:, 0], shape - core[:, 1]])
    round_trip = np.maximum(periods - sizes, 0)[:, None]
    room = np.where(periods[:, None] > 0, (round_trip + np.arange(2)) // 2, room)
    ample, least = np.minimum(np.ceil(reach), room).astype(int)

    def box(margins: Integers) -> Box:
        return tuple(slice(int(a), int(b)) for a, b in core + margins * [-1, 1])

    for margins in (ample, *(np.ceil(least * share).astype(int) for share in 0.9 ** np.arange(99))):
        if math.prod(shape_of(box(margins))) <= most:
            break
    return Surround(box(0 * margins), box(margins), bool(np.all(margins >= least)))


class _Screening(LocalKriging):
    """Observed blocks are sites at their centres. Targets lie at corners, as far from those."""

    def __init__(
        self, template: Template, blocks: Blocks, exposed: Integers, params: Params, noise: bool
    ) -> None:
        seen, targets = np.nonzero(blocks.observed), np.nonzero(exposed >= 0)
        self._cells = np.array(
            [
                np.append((edges[at] + edges[at + 1] - 1) // 2, edges[corner])
                for edges, at, corner in zip(blocks.edges, seen, targets, strict=True)
            ]
        )
        self._owners = np.append(np.full(len(seen[0]), -1), exposed[targets])
        self._tiling, self._steps = template.tiling, [np.diff(e).max() for e in blocks.edges]
        placed = template.listed(self._cells)
        how = placed.spherical, placed.timed
        axes, numbers = zip(*((c.axis, c.numbers) for c in placed.columns), strict=True)
        points = scattered(in_model_order(axes, numbers, *how), *how).points
        kernel = Kernel(template.model, params)
        self._metric, self._typical_count = kernel.metric(points).T, blocks.observed[seen].mean()
        shares = np.append(1 / blocks.observed[seen], np.full(len(targets[0]), float(noise)))
        known = shares * (kernel.white_noise[0] + template.noise) + _JITTER * kernel.variance
        super().__init__(kernel.with_noise(0.0, known), points, self._owners >= 0, 0.0, silent)

    def reaches(self, cores: dict[int, Integers], depth: float) -> dict[int, Floats]:
        found: list[tuple[int, Floats]] = []

        def settle(targets: Integers, sites: Integers) -> None:
            owners = self._owners[targets]
            for number in np.unique(owners).tolist():
                axes = range(len(self._steps))
                own = [
                    self._reach(targets[owners == number], sites, cores[number], k) for k in axes
                ]
                found.append((number, np.stack(own, axis=1)))

        self._by_tiles(settle, _NEIGHBOURS, self._unknown)
        if depth:
            found += self._to_nearest(cores, depth)
        least = np.maximum(self._steps, _LEAST)[None, :, None] * np.ones((2, 1, 2))
        reaches: dict[int, Floats] = dict.fromkeys(cores, least)
        for number, reach in found:
            reaches[number] = np.maximum(reaches[number], reach)
        return reaches

    def _to_nearest(self, cores: dict[int, Integers], depth: float) -> Iterator[tuple[int, Floats]]:
        tree = KDTree(self._metric[~self._unknown])
        ranks = range(1, 1 + min(math.ceil(_ROUGHNESS / self._typical_count), tree.n))
        for number, core in cores.items():
            targets = self._metric[self._owners == number]
            distance, sites = tree.query(targets[:: 1 + len(targets) // _MOST_TARGETS], ranks)
            if len(near := np.unique(sites[distance[:, 0] < depth])):
                offsets = np.array([self._offsets(near, core, k) for k in range(len(core))])
                ends = np.column_stack([-offsets.min(axis=1), offsets.max(axis=1)])
                yield number, ends - np.diff(core) / 2 + np.c_[self._steps]

    def _offsets(self, sites: Integers, core: Integers, axis: int) -> Floats:
        """From the middle of the core, in cells."""
        offsets = self._cells[axis, sites] - (core[axis].sum() - 1) / 2
        period = self._tiling.periods[axis]
        return (offsets + period / 2) % period - period / 2 if period else offsets

    def _reach(self, targets: Integers, sites: Integers, core: Integers, axis: int) -> Floats:
        """The margins below and above (columns) for each of the shares."""
        (start, stop), reach = core[axis], np.zeros((2, 2))
        offsets = self._offsets(sites, core, axis)
        outside = np.abs(offsets) - (stop - start - 1) / 2
        if outside.max() <= 0:
            return reach
        order = np.argsort(outside, kind="stable")
        sites, outside, is_above = sites[order], outside[order], offsets[order] > 0
        variance, _, rows = self._solve(targets, sites, np.empty((len(sites), 0)))
        gains = rows[:, len(sites) :] ** 2 / variance
        for side in (0, 1):
            own = is_above == side
            lost = np.cumsum(gains[own][::-1], axis=0)[::-1].max(axis=1)
            reach[:, side] = [outside[own][lost > share].max(initial=0.0) for share in _UNSCREENED]
        return _BEYOND * reach + self._steps[axis]
