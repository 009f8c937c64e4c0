"""Values and the places where they lie, gaps included."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scoregp._cached import cached_property
from scoregp._inputs.arrange import Domain
from scoregp._inputs.domains import Placement
from scoregp._labels.record import Labels
from scoregp._layouts.base import label_columns
from scoregp._models.links import PLAIN, Link
from scoregp._types import Floats, Integers, Mask

_RARE, _FEWEST_EXACT = 0.005, 3


def are_known(columns: Mapping[str, Floats], shape: tuple[int, ...]) -> Mask:
    """Where the mean can be computed."""
    return np.all([np.ones(shape, bool), *map(np.isfinite, columns.values())], axis=0)


@dataclass(frozen=True, eq=False)
class Data:
    """Everything that a fit keeps, in order to predict. Arrays have the user's shape."""

    values: Floats
    placement: Placement
    domain: Domain
    covariates: dict[str, Floats] = field(default_factory=dict)
    known_mean: Floats | None = None
    labels: Labels = field(default_factory=Labels)
    link: Link = PLAIN
    classes: dict[str, list[str]] = field(default_factory=dict)  # behind some of the covariates
    wild: Integers = field(
        default_factory=lambda: np.empty(0, int)
    )  # flat indices of unused values
    below: Integers = field(default_factory=lambda: np.empty(0, int))  # and of limits of detection
    sunk: Floats | float = 0.0  # how far the field is taken to lie from each censored value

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

    @property
    def has_covariates(self) -> Mask:
        """At which sites the mean can be computed."""
        return self.at_sites(are_known(self.covariates, self.values.shape))

    def covariates_at(self, sites: Mask) -> dict[str, Floats]:
        return {name: self.at_sites(array)[sites] for name, array in self.covariates.items()}

    def without(self, sites: Mask) -> "Data":
        """The same with gaps at these sites."""
        return replace(self, values=np.where(self.like_values(sites), np.nan, self.values))

    def in_cells_of(self, other: "Data") -> "Data | None":
        """In the other's array, if the two have the same sites in any order."""
        if self.values.shape == other.values.shape and self.placement.is_at(other.placement):
            return self
        ours, theirs = (each.domain.points(each.domain.layout) for each in (self, other))
        if ours.shape != theirs.shape:
            return None
        source = np.lexsort(ours)[np.argsort(np.lexsort(theirs))]
        if not np.allclose(ours[:, source], theirs, 1e-9, 1e-9):
            return None
        numbered = np.arange(self.values.size).reshape(self.values.shape)
        cells = other.like_values(self.at_sites(numbered)[source])
        wild, below = (np.flatnonzero(np.isin(cells, each)) for each in (self.wild, self.below))
        covariates = {name: each.ravel()[cells] for name, each in self.covariates.items()}
        arrays = self.values.ravel()[cells], other.placement, other.domain, covariates
        return Data(*arrays, link=self.link, classes=self.classes, wild=wild, below=below)

    @cached_property
    def observed(self) -> Mask:
        """Which sites have a value that is used."""
        is_used = np.isfinite(self.values)
        is_used.flat[self.wild] = False
        return self.at_sites(is_used)

    @property
    def times_and_places(self) -> tuple[Integers, Integers]:
        """In space and time, the number of each site's time and place. None is skipped."""
        layout = self.domain.layout
        when = layout.indices[0] if layout.on_lattice else label_columns(layout.points[:1])
        both = when, layout.map_of_places()[1]
        times, places = (np.cumsum(np.bincount(each) > 0)[each] - 1 for each in both)
        return times, places

    @property
    def transformed(self) -> Floats:
        """The values on the scale on which they are Gaussian."""
        return self.link.forward(self.values)

    @property
    def anomalies(self) -> Floats:
        """The transformed values at all sites, less the known mean."""
        known = 0.0 if self.known_mean is None else self.known_mean
        return self.at_sites(self.transformed - known) + self.sunk

    @cached_property
    def sides(self) -> Integers:
        """At each site, the side of its value on which the field lies, if it is censored.

        Values at a bound count as exact if they are too rare to matter, or nearly all.
        """
        sides = self.link.sides(self.at_sites(self.values)) * self.observed
        count, n = np.count_nonzero(sides), np.count_nonzero(self.observed)
        return np.where(self.is_limit, -1, sides * (_RARE * n < count <= n - _FEWEST_EXACT))

    @property
    def is_limit(self) -> Mask:
        """At each site, whether all that is known is that the true value is lower."""
        marks = np.zeros(self.values.shape, bool)
        marks.flat[self.below] = True
        return self.at_sites(marks) & self.observed

    @property
    def measured(self) -> Floats:
        """The values that are used and are no mere limits."""
        return self.at_sites(self.values)[self.observed & ~self.is_limit]

    def log_jacobian(self, freedom: int) -> float:
        """What turns the log-density of `freedom` transformed values into that of the values.

        Contrasts (REML, or a filter) each get the mean over the values, so that a change of
        units moves the likelihoods with and without the transform alike.
        """
        return (
            freedom
            * self.link.log_jacobian(self.at_sites(self.values)[self.observed])
            / self.observed.sum()
        )
