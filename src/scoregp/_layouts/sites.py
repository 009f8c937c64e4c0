"""The three arrangements of sites: a masked grid, a band of latitudes, and scattered points."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Union

import numpy as np
from scipy.spatial import KDTree

from scoregp._models.sphere import EARTH_RADIUS_KM, on_earth
from scoregp._types import Floats, Integers, Mask

if TYPE_CHECKING:
    from scoregp._layouts.stack import Stack

# Two arrays such that left[a] - right[b] identifies the lag from site b to site a.
Addresses = tuple[Integers, Integers]


@dataclass(frozen=True, eq=False)
class Grid:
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

    def select(self, keep: Mask) -> "Grid":
        mask = np.zeros(self.mask.shape, bool)
        mask[self.mask] = keep
        return Grid(mask, self.spacing)

    def spacing_and_extent(self) -> tuple[Floats, Floats]:
        spacing = np.abs(self.spacing)
        return spacing, spacing * np.maximum(np.array(self.mask.shape) - 1, 1)


@dataclass(frozen=True, eq=False)
class Band:
    """Sites at equal steps along a few latitudes, stationary along them but not across.

    A lag is (latitude, other latitude, difference in degrees along the band).
    """

    latitudes: Floats
    length: int
    rows: Integers
    positions: Integers
    step: float = 1.0
    origin: float = 0.0

    @property
    def size(self) -> int:
        return len(self.rows)

    @property
    def indices(self) -> tuple[Integers, ...]:
        return self.rows, self.positions

    @property
    def points(self) -> Floats:
        return np.stack([self.latitudes[self.rows], self.origin + self.positions * self.step])

    @cached_property
    def addresses(self) -> Addresses:
        row = self.rows.astype(np.int64) * 2 * self.length
        return self.positions + row * len(self.latitudes), self.positions - row

    @property
    def most_lags(self) -> int:
        return 2 * self.length * len(self.latitudes) ** 2

    def lags(self, a: Integers, b: Integers) -> Floats:
        return self.row_lags(self.rows[a], self.rows[b], self.positions[a] - self.positions[b])

    def row_lags(self, first: Integers, second: Integers, steps: Integers) -> Floats:
        return np.stack([self.latitudes[first], self.latitudes[second], steps * self.step])

    def select(self, keep: Mask) -> "Band":
        return replace(self, rows=self.rows[keep], positions=self.positions[keep])

    def spacing_and_extent(self) -> tuple[Floats, Floats]:
        return np.array([abs(self.step)]), np.array([abs(self.step) * self.length])


class Globe(Band):
    """A latitude-longitude grid on the Earth. A lag is one number: the chord in kilometres."""

    @property
    def points(self) -> Floats:
        rings, _, heights = on_earth(self.latitudes, np.zeros(len(self.latitudes)))
        turns = np.radians(self.origin + self.step * np.arange(self.length))
        ring = rings[self.rows]
        x, y = ring * np.cos(turns)[self.positions], ring * np.sin(turns)[self.positions]
        return np.stack([x, y, heights[self.rows]])

    def row_lags(self, first: Integers, second: Integers, steps: Integers) -> Floats:
        latitudes, rings, turns = self._tables
        haversine = np.sin((latitudes[first] - latitudes[second]) / 2) ** 2
        haversine += rings[first] * rings[second] * turns[np.abs(steps)]
        return 2 * EARTH_RADIUS_KM * np.sqrt(haversine)[None]

    @cached_property
    def _tables(self) -> tuple[Floats, Floats, Floats]:
        """Latitudes in radians, their cosines, and the haversine of each number of steps."""
        latitudes, turns = (
            np.radians(self.latitudes),
            np.radians(self.step * np.arange(self.length)),
        )
        return latitudes, np.cos(latitudes), np.sin(turns / 2) ** 2

    def spacing_and_extent(self) -> tuple[Floats, Floats]:
        """One spacing, the shorter side of a typical cell, and one extent."""
        across = np.abs(np.diff(np.sort(self.latitudes)))
        along = abs(self.step) * np.cos(np.radians(np.median(np.abs(self.latitudes[self.rows]))))
        sides = np.array([np.median(across) if len(across) else along, along])
        spacing = EARTH_RADIUS_KM * np.radians(sides[sides > 1e-9 * sides.max()].min())
        extent = np.linalg.norm(np.ptp(self.points, axis=1))
        return np.array([spacing]), np.array([max(extent, spacing)])


@dataclass(frozen=True, eq=False)
class Scattered:
    """Sites anywhere; `points` has shape (axes, n)."""

    points: Floats

    @property
    def size(self) -> int:
        return self.points.shape[1]

    @property
    def addresses(self) -> None:
        return None

    def lags(self, a: Integers, b: Integers) -> Floats:
        return self.between(self.points.take(a, axis=1), self.points.take(b, axis=1))

    def between(self, here: Floats, there: Floats) -> Floats:
        """The lags between any points, which need not be sites."""
        return here - there

    def select(self, keep: Mask) -> "Scattered":
        return type(self)(np.ascontiguousarray(self.points[:, keep]))

    def spacing_and_extent(self) -> tuple[Floats, Floats]:
        extent = np.ptp(self.points, axis=1)
        sample = self.points.T[:: 1 + self.size // 2000]
        distances = KDTree(self.points.T).query(sample, k=min(4, self.size))[0]
        apart = distances[distances > 1e-9 * extent.max()]
        spacing = np.median(apart) if len(apart) else extent.max() / self.size
        return np.full(len(extent), spacing), np.maximum(extent, spacing)


Layout = Union[Grid, Band, Scattered, "Stack"]
