"""The peak of memory that a fit or a prediction will reach.

The sizes are fitted to measured peaks, and the chapter on the composite likelihood checks them.
"""

import math
from typing import Any, Literal, NamedTuple

import numpy as np

from scoregp._labels.gaps import as_floats
from scoregp._labels.record import is_lazy
from scoregp._memory import AT_REST, require_memory
from scoregp._models.base import Model
from scoregp._models.parameters import Sizes

Work = Literal["vecchia", "fit", "predict", "windows"]

MOST_WHOLE = 2**22  # cells that `fill` and the command line take at once
_AT_WORK = {"vecchia": 0.05e9, "fit": 0.05e9, "predict": 0.15e9, "windows": 0.15e9}  # code, caches
# Bytes for each cell that products with K take: by the axes, in the plane and on a sphere.
_OF_LATTICE = {1: (130, 130), 2: (130, 220), 3: (450, 800)}
_OF_SITES = {1: 1200, 2: 1200, 3: 2500}
_NEIGHBOURS, _LOOKED_AT = 64, 2000


class Census(NamedTuple):
    cells: float  # or sites
    values: float
    axes: int
    on_lattice: bool
    spherical: bool
    near_gaps: float  # the share of values that have one among their neighbours

    @classmethod
    def of(cls, values: Any, axes: int, on_lattice: bool, spherical: bool) -> "Census":
        """From a few cells, if they are in memory. Others are taken to have clouds."""
        shape = values.shape
        cells, clouds = math.prod(map(float, shape)), 0.06 if axes < 3 else 0.65
        if is_lazy(values) or not isinstance(
            array := getattr(values, "values", values), np.ndarray
        ):
            return cls(cells, 0.85 * cells, axes, on_lattice, spherical, clouds)
        sides = [9 if m > 1 else 1 for m in shape] if axes < 3 else [4] * len(shape)
        offsets = np.indices(sides).reshape(len(sides), 1, -1) - np.c_[sides][..., None] // 2
        centres = (
            np.random.default_rng(0).integers(shape, size=(_LOOKED_AT, len(shape))).T[..., None]
        )
        around = np.clip(centres + offsets, 0, np.c_[list(shape)][..., None] - 1)
        seen, near = (~np.isnan(as_floats(array[tuple(at)], "values")) for at in (centres, around))
        share = (seen.ravel() & ~near.all(axis=1)).sum() / max(seen.sum(), 1)
        return cls(cells, seen.mean() * cells, axes, on_lattice, spherical, share)

    def bytes_for(self, work: Work, model: Model) -> float:
        """Beyond what the process holds at rest."""
        axes = min(self.axes, 3)
        free = _free_parameters(model, axes) if work in ("vecchia", "fit") else 0
        products = _OF_LATTICE[axes][self.spherical] if self.on_lattice else _OF_SITES[axes]
        # Neighbours in a pattern that recurs share their rows of Vecchia's factor.
        is_regular = self.on_lattice and not (model._terms and np.ndim(model.nugget))
        rows = _NEIGHBOURS * (self.near_gaps ** max(axes - 1, 1) if is_regular else 1.0)
        for_cell, for_value = {
            "vecchia": (130, rows * (4 + 4 * free)),
            "fit": (products, 150 + 110 * free + rows * (4 + 4 * free)),
            "predict": (800 + products, rows * 8),
            "windows": (380, 0),
        }[work]
        return _AT_WORK[work] + self.cells * for_cell + self.values * for_value

    def require_room(self, work: Work, model: Model, what: str, remedy: str) -> None:
        require_memory(AT_REST + self.bytes_for(work, model), what, remedy)


def _free_parameters(model: Model, axes: int) -> int:
    sizes = Sizes(np.ones(axes), np.full(axes, 100.0), 1.0)
    return sum(parameter.value is None for parameter in model._parameters(sizes))
