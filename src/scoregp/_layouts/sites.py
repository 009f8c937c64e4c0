"""The three arrangements of sites: a masked grid, a band of latitudes, and scattered points."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from scoregp._types import Floats, Integers, Mask

EARTH_RADIUS_KM = 6371.0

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
        return on_earth(*super().points)

    def row_lags(self, first: Integers, second: Integers, steps: Integers) -> Floats:
        a, b, turn = np.radians(super().row_lags(first, second, steps))
        haversine = np.sin((a - b) / 2) ** 2 + np.cos(a) * np.cos(b) * np.sin(turn / 2) ** 2
        return 2 * EARTH_RADIUS_KM * np.sqrt(haversine)[None]

    def spacing_and_extent(self) -> tuple[Floats, Floats]:
        spacing, extent = Scattered(self.points).spacing_and_extent()
        return spacing[:1], np.array([np.linalg.norm(extent)])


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
        return self.points.take(a, axis=1) - self.points.take(b, axis=1)

    def select(self, keep: Mask) -> "Scattered":
        return Scattered(np.ascontiguousarray(self.points[:, keep]))

    def spacing_and_extent(self) -> tuple[Floats, Floats]:
        extent = np.ptp(self.points, axis=1)
        sample = self.points.T[:: 1 + self.size // 2000]
        distances = KDTree(self.points.T).query(sample, k=min(4, self.size))[0]
        apart = distances[distances > 1e-9 * extent.max()]
        spacing = np.median(apart) if len(apart) else extent.max() / self.size
        return np.full(len(extent), spacing), np.maximum(extent, spacing)


Layout = Grid | Band | Scattered


def on_earth(latitude: Floats, longitude: Floats) -> Floats:
    """Cartesian coordinates in kilometres, so that straight lines are chords."""
    latitude, longitude = np.radians(latitude), np.radians(longitude)
    ring = np.cos(latitude)
    unit = np.stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])
    return EARTH_RADIUS_KM * unit
