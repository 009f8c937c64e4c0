"""Sites in space and time: maps at a series of times, and tracks on the sphere.

Time is always the first coordinate. A plane cube with even steps is simply a `Grid`.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from scoregp._cached import cached_property
from scoregp._layouts.base import Addresses, EvenCells, Layout, addresses_in_time, as_ticks
from scoregp._layouts.sites import Scattered
from scoregp._models.sphere import lags_of_points
from scoregp._types import Floats, Integers, Mask

_FEWEST_VISITS = 3  # to a place, on average; with fewer, a map is hardly smaller than the data


@dataclass(frozen=True, eq=False)
class Stack(Layout):
    """Site k is site `places[k]` of `space`, at `times[steps[k]]`. The times ascend."""

    times: Floats
    space: Layout  # on a lattice
    steps: Integers
    places: Integers

    @property
    def size(self) -> int:
        return len(self.steps)

    @property
    def indices(self) -> tuple[Integers, ...]:
        return self.steps, *(index[self.places] for index in self.space.indices)

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.times), *self.space.shape

    @property
    def spherical(self) -> bool:
        return self.space.as_grid() is None

    @cached_property
    def _map(self) -> Floats:
        return self.space.points

    @property
    def points(self) -> Floats:
        return np.vstack([self.times[self.steps], self._map[:, self.places]])

    @cached_property
    def ticks(self) -> tuple[Integers, float] | None:
        return as_ticks(self.times)

    @cached_property
    def addresses(self) -> Addresses:
        of_map = self.space.addresses
        assert of_map is not None
        where = of_map[0][self.places], of_map[1][self.places]
        return addresses_in_time(self.times, self.steps, where, self.space.most_lags)

    @property
    def most_lags(self) -> int:
        return len(self.times) ** 2 * self.space.most_lags

    def lags(self, a: Integers, b: Integers) -> Floats:
        time = self.times[self.steps[a]] - self.times[self.steps[b]]
        here, there = self.places[a], self.places[b]
        if not self.spherical:
            return np.vstack([time, self.space.lags(here, there)])
        return lags_of_points(
            np.vstack([time, self._map.take(here, axis=1)]),
            np.vstack([np.zeros(len(time)), self._map.take(there, axis=1)]),
        )

    def select(self, keep: Mask) -> Self:
        return replace(self, steps=self.steps[keep], places=self.places[keep])

    def spacing_and_extent(self) -> tuple[Floats, Floats]:
        spacing, extent = self.space.spacing_and_extent()
        if self.spherical:  # three coordinates tell a model that this is the sphere
            spacing, extent = np.repeat(spacing, 3), np.repeat(extent / np.sqrt(3), 3)
        return _with_time(self.times, spacing, extent)

    def as_sites(self) -> Scattered:
        return (Tracks if self.spherical else Scattered)(self.points)

    def map_of_places(self) -> tuple[Layout, Integers]:
        return self.space, self.places

    def _spots(self) -> Integers | None:
        spots = self.space._spots()
        return None if spots is None else self.steps * (spots.max() + 1) + spots[self.places]

    def even_cells(self) -> EvenCells | None:
        if (of_map := self.space.even_cells()) is None:
            return None
        gaps = np.diff(self.times - self.times[0])
        step = np.median(gaps) if len(gaps) else 1.0
        # An absent day stays an empty slice, so that patterns repeat and distances are right.
        slices = np.append(0, np.cumsum(np.clip(np.rint(gaps / step), 1, 3))).astype(int)
        corners = np.insert(np.column_stack([of_map.corners[:, 0], of_map.corners]), 0, 0.0, axis=0)
        corners[0, 1] = step
        indices = slices[self.steps], *self.indices[1:]
        return EvenCells((slices[-1] + 1, *of_map.shape), indices, corners)


class Tracks(Scattered):
    """Sites anywhere in time and on the sphere; `points` has the rows t, x, y and z."""

    def between(self, here: Floats, there: Floats) -> Floats:
        return lags_of_points(here, there)

    def spacing_and_extent(self) -> tuple[Floats, Floats]:
        places = Scattered(np.unique(self.points[1:], axis=1))
        return _with_time(np.unique(self.points[0]), *places.spacing_and_extent())


def _with_time(times: Floats, spacing: Floats, extent: Floats) -> tuple[Floats, Floats]:
    step = np.median(np.diff(times)) if len(times) > 1 else 1.0
    return np.append(step, spacing), np.append(max(np.ptp(times), step), extent)


@dataclass(frozen=True)
class Places:
    """Z, the matrix of zeros and ones that copies a map's value to every site at its place."""

    map: Layout
    Z: sparse.csr_array

    @classmethod
    def of(cls, layout: Layout) -> "Places":
        space, index = layout.map_of_places()
        used, index = np.unique(index, return_inverse=True)
        keep = np.zeros(space.size, bool)
        keep[used] = True
        n = layout.size
        return cls(space.select(keep), sparse.csr_array((np.ones(n), index, np.arange(n + 1))))

    @property
    def visits(self) -> Integers:
        """How many sites each place has."""
        return np.bincount(self.Z.indices)

    def spread(self, maps: Floats) -> Floats:
        """Z times each vector."""
        return maps.take(self.Z.indices, axis=-1)

    def totals(self, block: Floats) -> Floats:
        """Z' times each vector."""
        return np.array([vector @ self.Z for vector in block])


def revisits_places(layout: Layout) -> bool:
    """Whether sites in time are many more than their places, as on maps and at stations."""
    places = int(np.count_nonzero(np.bincount(layout.map_of_places()[1])))
    return layout.size >= _FEWEST_VISITS * places
