"""Sites in space and time: maps at a series of times, and tracks on the sphere.

Time is always the first coordinate. A plane cube with even steps is simply a `Grid`.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scoregp._layouts.sites import Addresses, Globe, Grid, Scattered
from scoregp._models.sphere import lags_of_points
from scoregp._types import Floats, Integers, Mask


@dataclass(frozen=True, eq=False)
class Stack:
    """Site k is site `places[k]` of `space`, at `times[steps[k]]`. The times ascend."""

    times: Floats
    space: Grid | Globe
    steps: Integers
    places: Integers

    @property
    def size(self) -> int:
        return len(self.steps)

    @property
    def indices(self) -> tuple[Integers, ...]:
        return self.steps, *(index[self.places] for index in self.space.indices)

    @cached_property
    def _map(self) -> Floats:
        return self.space.points

    @property
    def points(self) -> Floats:
        return np.vstack([self.times[self.steps], self._map[:, self.places]])

    @cached_property
    def ticks(self) -> tuple[Integers, float] | None:
        """The times as whole multiples of one step from the first, and that step, if they are."""
        elapsed = self.times - self.times[0]
        if len(elapsed) == 1:
            return np.zeros(1, np.int64), 1.0
        # Months and years are uneven, but whole in days or half days.
        for step in (elapsed[-1] / round(elapsed[-1] / np.diff(elapsed).min()), 1.0, 0.5):
            counts = np.rint(elapsed / step)
            if np.abs(elapsed / step - counts).max() < 1e-9 and counts[-1] < 1e6:
                return counts.astype(np.int64), float(step)
        return None

    @cached_property
    def addresses(self) -> Addresses:
        steps = self.steps.astype(np.int64)
        when = (self.ticks[0][steps],) * 2 if self.ticks else (steps * len(self.times), -steps)
        left, right = (
            where[self.places] + time * 2 * self.space.most_lags
            for where, time in zip(self.space.addresses, when, strict=True)
        )
        return left, right

    @property
    def most_lags(self) -> int:
        return len(self.times) ** 2 * self.space.most_lags

    def lags(self, a: Integers, b: Integers) -> Floats:
        time = self.times[self.steps[a]] - self.times[self.steps[b]]
        here, there = self.places[a], self.places[b]
        if isinstance(self.space, Grid):
            return np.vstack([time, self.space.lags(here, there)])
        return lags_of_points(
            np.vstack([time, self._map.take(here, axis=1)]),
            np.vstack([np.zeros(len(time)), self._map.take(there, axis=1)]),
        )

    def select(self, keep: Mask) -> "Stack":
        return replace(self, steps=self.steps[keep], places=self.places[keep])

    def spacing_and_extent(self) -> tuple[Floats, Floats]:
        spacing, extent = self.space.spacing_and_extent()
        if isinstance(self.space, Globe):  # three coordinates tell a model that this is the sphere
            spacing, extent = np.repeat(spacing, 3), np.repeat(extent / np.sqrt(3), 3)
        return _with_time(self.times, spacing, extent)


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
