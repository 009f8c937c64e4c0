"""Values and the places where they lie, gaps included."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from scoregp._layouts.sites import Grid, Layout
from scoregp._types import Floats, Integers, Mask


@dataclass(frozen=True, eq=False)
class Domain:
    """A layout with one site for each element of the user's array."""

    layout: Layout
    axis_names: tuple[str, ...]
    order: Integers | None = None  # the flat index of each site in that array, if they differ
    origin: tuple[float, ...] = ()  # the coordinates of a grid's first cell
    spherical: bool = False

    def points(self, layout: Layout) -> Floats:
        """The sites of a part of this domain, in the user's coordinates."""
        if isinstance(layout, Grid):
            return layout.points + np.array(self.origin)[:, None]
        return layout.points


@dataclass(frozen=True, eq=False)
class Data:
    """Everything that a fit keeps, in order to predict. Arrays have the user's shape."""

    values: Floats
    domain: Domain
    covariates: dict[str, Floats] = field(default_factory=dict)
    known_mean: Floats | None = None
    labels: dict[str, Any] | None = None  # the arguments that make a DataArray like the user's

    def at_sites(self, array: Floats) -> Floats:
        """An array shaped like the values, in the order of the domain's sites."""
        flat = np.broadcast_to(array, self.values.shape).ravel()
        return flat if self.domain.order is None else flat[self.domain.order]

    def like_values(self, at_sites: Floats) -> Floats:
        """The inverse of `at_sites`."""
        if self.domain.order is not None:
            at_sites = at_sites[np.argsort(self.domain.order)]
        return at_sites.reshape(self.values.shape)

    def labelled(self, array: Floats) -> Any:
        """A DataArray if the user passed one. An extra first axis is called "draw"."""
        if self.labels is None:
            return array
        import xarray

        dims = ["draw"] * (array.ndim - self.values.ndim) + list(self.labels["dims"])
        coords = {name: tuple(parts) for name, parts in self.labels["coords"].items()}
        return xarray.DataArray(array, coords, dims, self.labels["name"], self.labels["attrs"])

    @cached_property
    def observed(self) -> Mask:
        """Which sites have a value."""
        return np.isfinite(self.at_sites(self.values))

    @property
    def anomalies(self) -> Floats:
        """The values at all sites, less the known mean."""
        known = self.known_mean
        return self.at_sites(self.values if known is None else self.values - known)
