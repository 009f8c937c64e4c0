"""Values and the places where they lie, gaps included."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scoregp._cached import cached_property
from scoregp._inputs.arrange import Domain
from scoregp._inputs.domains import Placement
from scoregp._labels.record import Labels
from scoregp._types import Floats, Mask


@dataclass(frozen=True, eq=False)
class Data:
    """Everything that a fit keeps, in order to predict. Arrays have the user's shape."""

    values: Floats
    placement: Placement
    domain: Domain
    covariates: dict[str, Floats] = field(default_factory=dict)
    known_mean: Floats | None = None
    labels: Labels = field(default_factory=Labels)
    transform: str | None = None  # "log" if the model is of the logarithms of the values
    classes: dict[str, list[str]] = field(default_factory=dict)  # behind some of the covariates

    def at_sites(self, array: NDArray[Any]) -> NDArray[Any]:
        """An array shaped like the values, in the order of the domain's sites."""
        flat = np.broadcast_to(array, self.values.shape).ravel()
        return flat if self.domain.order is None else flat[self.domain.order]

    def like_values(self, at_sites: NDArray[Any]) -> NDArray[Any]:
        """The inverse of `at_sites`. A copy gets what its original has."""
        if self.domain.order is None:
            return at_sites.reshape(self.values.shape)
        flat = np.full(
            self.values.size, np.nan if at_sites.dtype.kind == "f" else 0, at_sites.dtype
        )
        flat[self.domain.order] = at_sites
        if (copies := self.domain.copies) is not None:
            flat[copies[0]] = flat[copies[1]]
        return flat.reshape(self.values.shape)

    def covariates_at(self, sites: Mask) -> dict[str, Floats]:
        return {name: self.at_sites(array)[sites] for name, array in self.covariates.items()}

    def without(self, sites: Mask) -> "Data":
        """The same with gaps at these sites."""
        return replace(self, values=np.where(self.like_values(sites), np.nan, self.values))

    @cached_property
    def observed(self) -> Mask:
        """Which sites have a value."""
        return np.isfinite(self.at_sites(self.values))

    @property
    def transformed(self) -> Floats:
        """The values on the scale on which they are Gaussian."""
        return np.log(self.values) if self.transform == "log" else self.values

    @property
    def anomalies(self) -> Floats:
        """The transformed values at all sites, less the known mean."""
        known = self.known_mean
        return self.at_sites(self.transformed if known is None else self.transformed - known)

    def log_jacobian(self, freedom: int) -> float:
        """What turns the log-density of `freedom` transformed values into that of the values.

        Contrasts (REML, or a filter) each get the mean over the values, so that a change of
        units moves the likelihoods with and without the transform alike.
        """
        if self.transform is None:
            return 0.0
        return -freedom * float(np.nanmean(self.at_sites(self.transformed)))
