"""The observed sites together with those to be predicted, and products with their covariance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, singledispatch
from typing import NamedTuple

import numpy as np

from scoregp._estimation.problem import PosedProblem
from scoregp._inputs.trend import Trend
from scoregp._layouts.base import Layout
from scoregp._layouts.latitudes import Globe
from scoregp._layouts.sites import Grid
from scoregp._layouts.stack import Stack
from scoregp._models.kernel import Kernel
from scoregp._operators.base import KernelOperator, Operator
from scoregp._operators.choose import covariance_operator
from scoregp._types import Floats, Integers, Mask

_FINEST, _NEGLIGIBLE = 12, 1e-3  # parts of a step; and an offset, as a share of such a part
_MOST_CELLS_FOR_EACH_SITE = 16

Cells = tuple[Layout, Integers]  # a layout, and the site of it at which each point lies


class Doubts(NamedTuple):
    """The uncertainty of the field at some of a problem's sites."""

    sites: Integers
    errors: Floats  # rows, whose products add up to the covariance


@dataclass(frozen=True)
class Task:
    """`joint` lists the problem's sites in their order, with the `unknown` ones among them."""

    problem: PosedProblem
    trend: Trend
    own_kernel: Kernel  # of the problem's sites
    kernel: Kernel  # of the joint layout
    joint: Layout
    unknown: Mask
    basis: Floats  # of the mean, at the unknown sites
    is_window: bool = False  # if so, the trend is already that given all the data
    doubts: Doubts | None = None
    needed: Mask | None = None  # the targets whose results count, if not all do

    @property
    def count(self) -> int:
        return self.basis.shape[1]

    @cached_property
    def observed(self) -> Integers:
        """The places of the problem's sites in the joint layout."""
        return np.flatnonzero(~self.unknown)

    def padded(self, block: Floats) -> Floats:
        """Vectors at the observed sites, with zeros put in at the others."""
        padded = np.zeros((len(block), self.joint.size))
        for row, values in zip(padded, block, strict=True):
            row[self._is_seen] = values  # a mask copies whole runs, and so beats indices
        return padded

    def seen(self, block: Floats) -> Floats:
        """Vectors at all sites, cut down to the observed ones."""
        seen = np.empty((len(block), len(self.observed)))
        for row, values in zip(seen, block, strict=True):
            row[:] = values[self._is_seen]
        return seen

    @cached_property
    def _is_seen(self) -> Mask:
        return ~self.unknown

    def operator(self) -> Operator:
        """The covariance of the joint layout."""
        if not self.joint.on_lattice and (
            cells := find_cells(self.problem.layout, self.joint.points)
        ):
            return CellOperator(cells, self.kernel)
        return covariance_operator(self.joint, self.kernel, loose=True)


class ObservedPart(Operator):
    """The problem's K, from that of the joint layout."""

    def __init__(self, task: Task, joint: Operator) -> None:
        self._task, self._joint, self.size, self.layers = task, joint, len(task.observed), 1

    def products(self, block: Floats, layers: Sequence[int]) -> Floats:
        return self._task.seen(self._joint(self._task.padded(block)))[None]


def find_cells(layout: Layout, points: Floats) -> Cells | None:
    """A layout of this kind that holds the points, which are in the frame of `layout.points`."""
    return _holding(layout, points, _MOST_CELLS_FOR_EACH_SITE * points.shape[1])


@singledispatch
def _holding(like: Layout, points: Floats, most: int) -> Cells | None:
    return None


@_holding.register
def _on_stack(like: Stack, points: Floats, most: int) -> Cells | None:
    times, steps = np.unique(points[0], return_inverse=True)
    if (found := _holding(like.space, points[1:], most // len(times))) is None:
        return None
    space, places = found
    used, sites = np.unique(steps * space.size + places, return_inverse=True)
    return Stack(times, space, *np.divmod(used, space.size)), sites


@_holding.register
def _on_grid(like: Grid, points: Floats, most: int) -> Cells | None:
    found = _refined(points, np.array(like.spacing), most)
    return found and (Grid(found.mask, tuple(found.steps.tolist())), found.sites)


@_holding.register
def _on_globe(like: Globe, points: Floats, most: int) -> Cells | None:
    rows, middle = like.latitudes, like.origin + like.step * (like.length - 1) / 2
    x, y, z = points
    east = (np.degrees(np.arctan2(y, x)) - middle + 180 + 1e-9) % 360 - 180 - 1e-9 + middle
    degrees = np.array([np.degrees(np.arctan2(z, np.hypot(x, y))), east])
    steps = np.array([np.ptp(rows) / max(len(rows) - 1, 1) or 1.0, like.step])
    if (found := _refined(degrees, steps, most)) is None:
        return None
    mask, sites, (across, along), (south, west) = found
    latitudes = np.clip(south + across * np.arange(len(mask)), -90, 90)
    indices = np.nonzero(mask)
    return Globe(latitudes, mask.shape[1], indices[0], indices[1], float(along), float(west)), sites


class _Refined(NamedTuple):
    mask: Mask
    sites: Integers
    steps: Floats
    origin: Floats


def _refined(points: Floats, steps: Floats, most: int) -> _Refined | None:
    """An array of at most so many cells, whose steps are whole parts of these."""
    first = points[:, :1]
    counts = (points - first) / steps[:, None]
    parts = np.array([_parts_of_a_step(row) for row in counts])
    if not parts.all():
        return None
    whole = np.rint(counts * parts[:, None])
    steps, corner = steps / parts, whole.min(axis=1)
    shape = [int(length) + 1 for length in np.ptp(whole, axis=1)]
    if math.prod(shape) > most:
        return None
    flat = np.ravel_multi_index(tuple((whole - corner[:, None]).astype(int)), shape)
    mask = np.zeros(shape, bool)
    mask.flat[flat] = True
    sites = np.cumsum(mask)[flat] - 1
    return _Refined(mask, sites, steps, first[:, 0] + corner * steps)


def _parts_of_a_step(counts: Floats) -> int:
    """The least factor that makes all the counts whole, or 0."""
    for parts in range(1, _FINEST + 1):
        if np.abs((counts * parts + 0.5) % 1 - 0.5).max() < _NEGLIGIBLE:
            return parts
    return 0


class CellOperator(KernelOperator):
    """K for sites that lie in these cells, perhaps several in one."""

    def __init__(self, cells: Cells, kernel: Kernel) -> None:
        layout, self._sites = cells
        super().__init__(len(self._sites), kernel)
        self._inner = covariance_operator(layout, kernel.with_noise(0.0), loose=True)

    def _correlate(self, block: Floats, layers: Sequence[int], out: Sequence[Floats]) -> None:
        summed = np.array([np.bincount(self._sites, row, self._inner.size) for row in block])
        for total, product in zip(out, self._inner.products(summed, layers), strict=True):
            total += product[:, self._sites]
