"""What every arrangement of sites provides. Other subpackages never ask which one they have."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from scoregp._types import Floats, Integers, Mask

if TYPE_CHECKING:
    from scoregp._layouts.sites import Grid, Scattered

# Two arrays such that left[a] - right[b] identifies the lag from site b to site a.
Addresses = tuple[Integers, Integers]


class Layout(ABC):
    """If there is time, it is the first coordinate."""

    #: Whether sites are cells of an array.
    on_lattice = True
    #: Whether lags repeat so seldom that finding the repeats may cost more than it saves.
    repeats_seldom = False

    if TYPE_CHECKING:  # a field in one dataclass, and a property in the others

        @property
        def points(self) -> Floats:
            """Of shape (axes, size). The sphere has three axes, in kilometres."""

    @property
    @abstractmethod
    def size(self) -> int: ...

    @abstractmethod
    def lags(self, a: Integers, b: Integers) -> Floats:
        """From sites b to sites a, as a model takes them."""

    @abstractmethod
    def select(self, keep: Mask) -> Self: ...

    @abstractmethod
    def spacing_and_extent(self) -> tuple[Floats, Floats]: ...

    @abstractmethod
    def as_sites(self) -> "Scattered":
        """The same sites, taken one by one."""

    @abstractmethod
    def map_of_places(self) -> tuple["Layout", Integers]:
        """For sites in time: a map that holds every place, and each site's place in it."""

    def as_grid(self) -> "Grid | None":
        """This layout, if its lags are whole steps along every axis."""
        return None

    def points_at(self, sites: Integers) -> Floats:
        """Those of a few sites, without the cost of all."""
        keep = np.zeros(self.size, bool)
        keep[sites] = True
        return self.select(keep).points[:, np.unique(sites, return_inverse=True)[1]]

    def shared_places(self) -> tuple[Integers, Integers]:
        """The sites that are not alone where and when they are, and a label for each one's spot."""
        labels = self._spots()
        if labels is None:
            return np.empty(0, int), np.empty(0, int)
        sites = np.flatnonzero(np.bincount(labels)[labels] > 1)
        return sites, labels[sites]

    def _spots(self) -> Integers | None:
        """Equal labels for sites that coincide, if any can."""
        return None

    def pilot(self) -> Mask | None:
        """The sites from which to take starting values, if the whole would mislead."""
        return None

    # The rest is for sites on a lattice.

    @property
    def indices(self) -> tuple[Integers, ...]:
        """Each site's cell, along each axis."""
        return ()

    @property
    def shape(self) -> tuple[int, ...]:
        return ()

    @property
    def addresses(self) -> Addresses | None:
        return None

    @property
    def most_lags(self) -> int:
        return self.size**2

    def even_cells(self) -> "EvenCells | None":
        """The sites in an array whose cells have about one shape, if there is such an array."""
        return None

    def rings(self) -> tuple[Floats, bool] | None:
        """Of a map with even rows: their cells' widths over their heights, and if the ends meet."""
        return None

    def window(self, box: tuple[slice, ...], mask: Mask) -> "Layout":
        """Of a map that has `even_cells`: the cells of `mask`, which lies over this box of them."""
        raise NotImplementedError


class EvenCells(NamedTuple):
    shape: tuple[int, ...]
    indices: tuple[Integers, ...]
    corners: Floats  # columns: a point in the middle, and its next neighbour along each axis


def label_columns(rows: Floats | Integers) -> Integers:
    """Equal whole numbers for equal columns."""
    order = np.lexsort(rows)
    labels = np.empty(len(order), np.int64)
    labels[order] = np.cumsum(np.append(0, np.diff(rows[:, order]).any(axis=0)))
    return labels


def as_ticks(times: Floats) -> tuple[Integers, float] | None:
    """Ascending times as whole multiples of one step from the first, and that step, if they are."""
    elapsed = times - times[0]
    if len(elapsed) == 1:
        return np.zeros(1, np.int64), 1.0
    # Months and years are uneven, but whole in days or half days.
    for step in (elapsed[-1] / round(elapsed[-1] / np.diff(elapsed).min()), 1.0, 0.5):
        counts = np.rint(elapsed / step)
        if np.abs(elapsed / step - counts).max() < 1e-9 and counts[-1] < 1e6:
            return counts.astype(np.int64), float(step)
    return None


def addresses_in_time(times: Floats, steps: Integers, where: Addresses, most: int) -> Addresses:
    """For sites at `times[steps]`, whose places have these addresses and at `most` so many lags."""
    steps, ticks = steps.astype(np.int64), as_ticks(times)
    when = (ticks[0][steps],) * 2 if ticks else (steps * len(times), -steps)
    return where[0] + when[0] * 2 * most, where[1] + when[1] * 2 * most
