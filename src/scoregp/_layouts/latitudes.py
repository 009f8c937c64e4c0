"""Sites at equal steps along rows of latitude: stationary along them, but not across."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from scoregp._cached import cached_property
from scoregp._layouts.base import Addresses, EvenCells, Layout
from scoregp._layouts.sites import Scattered
from scoregp._layouts.stack import Tracks
from scoregp._models.sphere import EARTH_RADIUS_KM, lags_of_angles, on_earth
from scoregp._types import Floats, Integers, Mask

# Beyond these, one shape of cell does not describe a raster on the sphere, or its ends meet.
_MOST_STRETCH, _MOST_DEGREES = 1.7, 300.0


@dataclass(frozen=True, eq=False)
class Latitudes(Layout):
    """Site k is `positions[k]` steps from the origin, along latitude number `rows[k]`."""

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
    def shape(self) -> tuple[int, ...]:
        return len(self.latitudes), self.length

    @cached_property
    def addresses(self) -> Addresses:
        row = self.rows.astype(np.int64) * 2 * self.length
        return self.positions + row * len(self.latitudes), self.positions - row

    @property
    def most_lags(self) -> int:
        return 2 * self.length * len(self.latitudes) ** 2

    def lags(self, a: Integers, b: Integers) -> Floats:
        return self.row_lags(self.rows[a], self.rows[b], self.positions[a] - self.positions[b])

    @abstractmethod
    def row_lags(self, first: Integers, second: Integers, steps: Integers) -> Floats:
        """Between sites in these rows that are so many steps apart."""

    def select(self, keep: Mask) -> Self:
        return replace(self, rows=self.rows[keep], positions=self.positions[keep])


class Band(Latitudes):
    """A few latitudes, each seen at local noon as the Earth turns (section 6).

    So one number k gives both the time (k / 360 days) and the westward longitude (k degrees).
    """

    @property
    def points(self) -> Floats:
        k = self.origin + self.positions * self.step
        return np.vstack([k / 360, on_earth(self.latitudes[self.rows], -(k % 360))])

    def row_lags(self, first: Integers, second: Integers, steps: Integers) -> Floats:
        k = steps * self.step
        return lags_of_angles(k / 360, self.latitudes[first], self.latitudes[second], -k)

    def spacing_and_extent(self) -> tuple[Floats, Floats]:
        return np.array([abs(self.step)]), np.array([abs(self.step) * self.length])

    def as_sites(self) -> Scattered:
        return Tracks(self.points)

    def map_of_places(self) -> tuple[Layout, Integers]:
        around = round(360 / self.step)
        rows, positions = np.indices((len(self.latitudes), around)).reshape(2, -1)
        globe = Globe(self.latitudes, around, rows, positions, self.step)
        return globe, self.rows * around + self.positions % around

    def pilot(self) -> Mask | None:
        """The fullest latitude. With several, a very fast drift can mimic anisotropy."""
        return self.rows == np.bincount(self.rows).argmax() if np.ptp(self.rows) else None


class Globe(Latitudes):
    """A latitude-longitude grid on the Earth. A lag is one number: the chord in kilometres."""

    repeats_seldom = True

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
        latitudes = np.radians(self.latitudes)
        turns = np.radians(self.step * np.arange(self.length))
        return latitudes, np.cos(latitudes), np.sin(turns / 2) ** 2

    def spacing_and_extent(self) -> tuple[Floats, Floats]:
        """One spacing, the shorter side of a typical cell, and one extent."""
        across = np.abs(np.diff(np.sort(self.latitudes)))
        along = abs(self.step) * np.cos(np.radians(np.median(np.abs(self.latitudes[self.rows]))))
        sides = np.array([np.median(across) if len(across) else along, along])
        spacing = EARTH_RADIUS_KM * np.radians(sides[sides > 1e-9 * sides.max()].min())
        extent = np.linalg.norm(np.ptp(self.points, axis=1))
        return np.array([spacing]), np.array([max(extent, spacing)])

    def as_sites(self) -> Scattered:
        return Scattered(self.points)

    def map_of_places(self) -> tuple[Layout, Integers]:
        return self, np.arange(self.size)

    def _spots(self) -> Integers | None:
        around, at_pole = 360 / abs(self.step), np.abs(self.latitudes) == 90
        closes = self.length > round(around) and math.isclose(around, round(around))
        if not closes and not at_pole.any():
            return None
        along = self.positions % round(around) if closes else self.positions
        return self.rows * self.length + along * ~at_pole[self.rows]

    @property
    def _gap(self) -> float:
        """From one latitude to the next, or 0 if that is far from even."""
        gaps = np.diff(self.latitudes)
        usual = float(np.median(gaps)) if len(gaps) else 0.0
        return usual if usual and np.abs(gaps - usual).mean() < 0.2 * abs(usual) else 0.0

    def even_cells(self) -> EvenCells | None:
        rings = np.cos(np.radians(self.latitudes))
        narrow = abs(self.step) * self.length < _MOST_DEGREES
        if not (self._gap and narrow and rings.max() < _MOST_STRETCH * rings.min()):
            return None
        latitudes = np.median(self.latitudes) + np.array([0, self._gap, 0])
        longitudes = self.origin + self.step * (self.length / 2 + np.array([0, 0, 1]))
        return EvenCells(self.shape, self.indices, on_earth(latitudes, longitudes))

    def rings(self) -> tuple[Floats, bool] | None:
        if not self._gap:
            return None
        widths = np.cos(np.radians(self.latitudes)) * abs(self.step / self._gap)
        return widths, abs(self.step) * (self.length + 0.5) > 360

    def window(self, box: tuple[slice, ...], mask: Mask) -> Layout:
        (rows, positions), west = np.nonzero(mask), self.origin + self.step * box[1].start
        return Globe(self.latitudes[box[0]], mask.shape[1], rows, positions, self.step, west)
