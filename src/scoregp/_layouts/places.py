"""The places of sites in space and time: the map on which a lasting pattern lives."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from scoregp._layouts.base import Layout
from scoregp._types import Floats, Integers

_FEWEST_VISITS = 3  # to a place, on average; with fewer, a map is hardly smaller than the data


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
