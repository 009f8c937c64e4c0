"""The places of sites in space and time: the map on which a lasting pattern lives."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from scoregp._layouts.sites import Band, Globe, Grid, Layout, Scattered
from scoregp._layouts.stack import Stack
from scoregp._types import Floats, Integers


@dataclass(frozen=True)
class Places:
    """Z, the matrix of zeros and ones that copies a map's value to every site at its place."""

    map: Layout
    Z: sparse.csr_array

    @classmethod
    def of(cls, layout: Layout) -> "Places":
        space, index = _map_of(layout)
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


def _map_of(layout: Layout) -> tuple[Layout, Integers]:
    """A map that holds every place, and each site's place in it. Time is the first axis."""
    if isinstance(layout, Stack):
        return layout.space, layout.places
    if isinstance(layout, Grid):
        whole = Grid(np.ones(layout.mask.shape[1:], bool), layout.spacing[1:])
        return whole, layout.cells % whole.size
    if isinstance(layout, Band):  # it winds round the globe once a day
        around = round(360 / layout.step)
        rows, positions = np.indices((len(layout.latitudes), around)).reshape(2, -1)
        globe = Globe(layout.latitudes, around, rows, positions, layout.step)
        return globe, layout.rows * around + layout.positions % around
    points, index = np.unique(layout.points[1:], axis=1, return_inverse=True)
    return Scattered(points), index
