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

    #: Whether sites are cells of an array, so that lags repeat.
    on_lattice = True
    #: Whether they repeat so seldom that finding the repeats may cost more than it saves.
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
    def rulers(self) -> list[Floats]:
        """The coordinate of each cell along each axis. A plane grid's start at 0."""
        return []

    @property
    def ruler_names(self) -> tuple[str, ...]:
        """Those of the last two, if they are not the user's own coordinates."""
        return ()

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.rulers))

    @property
    def addresses(self) -> Addresses | None:
        return None

    @property
    def most_lags(self) -> int:
        return self.size**2

    def even_cells(self) -> "EvenCells | None":
        """The sites in an array whose cells have about one shape, if there is such an array."""
        return None


class EvenCells(NamedTuple):
    shape: tuple[int, ...]
    indices: tuple[Integers, ...]
    corners: Floats  # columns: a point in the middle, and its next neighbour along each axis


def label_columns(rows: Floats) -> Integers:
    """Equal whole numbers for equal columns."""
    order = np.lexsort(rows)
    labels = np.empty(len(order), np.int64)
    labels[order] = np.cumsum(np.append(0, np.diff(rows[:, order]).any(axis=0)))
    return labels
