"""The two plainest arrangements of sites: a masked grid, and scattered points."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from scoregp._cached import cached_property
from scoregp._layouts.base import Addresses, EvenCells, Layout, addresses_in_time, label_columns
from scoregp._types import Floats, Integers, Mask

_FEWEST_REPEATS = 8


@dataclass(frozen=True, eq=False)
class Grid(Layout):
    """The observed cells of a regular grid, in C order. A descending axis has spacing below 0."""

    mask: Mask
    spacing: tuple[float, ...]

    @cached_property
    def size(self) -> int:
        return int(np.count_nonzero(self.mask))

    @cached_property
    def cells(self) -> Integers:
        return np.flatnonzero(self.mask)

    @property
    def indices(self) -> tuple[Integers, ...]:
        return np.unravel_index(self.cells, self.mask.shape)

    @property
    def points(self) -> Floats:
        return np.array(self.indices) * np.array(self.spacing)[:, None]

    @cached_property
    def addresses(self) -> Addresses:
        address = np.ravel_multi_index(self.indices, [2 * m for m in self.mask.shape])
        return address, address

    @property
    def most_lags(self) -> int:
        return math.prod(2 * m for m in self.mask.shape)

    def lags(self, a: Integers, b: Integers) -> Floats:
        first, second = (np.unravel_index(self.cells[sites], self.mask.shape) for sites in (a, b))
        return np.subtract(first, second) * np.array(self.spacing)[:, None]

    def select(self, keep: Mask) -> Self:
        mask = np.zeros(self.mask.shape, bool)
        mask[self.mask] = keep
        return replace(self, mask=mask)

    def spacing_and_extent(self) -> tuple[Floats, Floats]:
        spacing = np.abs(self.spacing)
        return spacing, spacing * np.maximum(np.array(self.mask.shape) - 1, 1)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.mask.shape

    def as_grid(self) -> "Grid":
        return self

    def as_sites(self) -> "Scattered":
        return Scattered(self.points)

    def map_of_places(self) -> tuple[Layout, Integers]:
        whole = Grid(np.ones(self.mask.shape[1:], bool), self.spacing[1:])
        return whole, self.cells % whole.size

    def even_cells(self) -> EvenCells:
        corners = np.column_stack([np.zeros(self.mask.ndim), np.diag(self.spacing)])
        return EvenCells(self.mask.shape, self.indices, corners)

    def window(self, box: tuple[slice, ...], mask: Mask) -> Layout:
        return Grid(mask, self.spacing)


@dataclass(frozen=True, eq=False)
class Scattered(Layout):
    """Sites anywhere; `points` has shape (axes, n)."""

    points: Floats
    on_lattice = False

    @property
    def size(self) -> int:
        return self.points.shape[1]

    @cached_property
    def addresses(self) -> Addresses | None:
        """Lags repeat if a few places are seen at shared times, as stations are."""
        times, steps = np.unique(self.points[0], return_inverse=True)
        if len(self.points) < 2 or _FEWEST_REPEATS * len(times) > self.size:
            return None
        place = label_columns(self.points[1:])
        count = int(place.max()) + 1
        if _FEWEST_REPEATS * count > self.size or (count * len(times)) ** 2 > 2**60:
            return None
        return addresses_in_time(times, steps, (place * count, -place), count**2)

    def lags(self, a: Integers, b: Integers) -> Floats:
        return self.between(self.points.take(a, axis=1), self.points.take(b, axis=1))

    def between(self, here: Floats, there: Floats) -> Floats:
        """The lags between any points, which need not be sites."""
        return here - there

    def select(self, keep: Mask) -> Self:
        return type(self)(np.ascontiguousarray(self.points[:, keep]))

    def spacing_and_extent(self) -> tuple[Floats, Floats]:
        extent = np.ptp(self.points, axis=1)
        sample = self.points.T[:: 1 + self.size // 2000]
        distances = KDTree(self.points.T).query(sample, k=min(4, self.size))[0]
        apart = distances[distances > 1e-9 * extent.max()]
        spacing = np.median(apart) if len(apart) else extent.max() / self.size
        return np.full(len(extent), spacing), np.maximum(extent, spacing)

    def as_sites(self) -> Self:
        return self

    def map_of_places(self) -> tuple[Layout, Integers]:
        index = label_columns(self.points[:0:-1])
        points = np.empty((len(self.points) - 1, index.max() + 1))
        points[:, index] = self.points[1:]
        return Scattered(points), index

    def _spots(self) -> Integers:
        points = self.points - self.points.min(axis=1, keepdims=True)
        sizes = np.abs(self.points).max(axis=1, keepdims=True)
        return label_columns(np.rint(points / np.maximum(1e-12 * sizes, 1e-300)))
