"""The predictive law of each target."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
from scipy.special import ndtr

from scoregp._compute import batches, in_threads
from scoregp._models.links import PLAIN, Link
from scoregp._types import Floats

_FAR = 7.0  # standard deviations, beyond which a normal law has nothing that counts
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)


@dataclass(frozen=True)
class Laws:
    """The field is normal, with this centre and spread. A value that is known has no spread."""

    mean: Floats
    sd: Floats
    centre: Floats
    spread: Floats
    link: Link = PLAIN

    @classmethod
    def of_normal(cls, centre: Floats, spread: Floats, link: Link = PLAIN) -> "Laws":
        if link == PLAIN:
            return cls(centre, spread, centre, spread)
        laws = cls(np.array(link.back(centre)), spread.copy(), centre, spread, link)
        todo = np.flatnonzero((spread > 0) & ~laws._is_normal())

        def integrate(part: slice) -> None:
            at = todo[part]
            laws.mean.flat[at], laws.sd.flat[at] = laws.at(at)._moments()

        in_threads(integrate, batches(len(todo), 4096))
        return laws

    @classmethod
    def known(cls, values: Floats, link: Link) -> "Laws":
        """In new arrays."""
        sd = np.where(np.isnan(values), np.nan, 0.0)
        return (
            cls(values.copy(), sd, np.array(link.forward(values)), sd.copy(), link)
            if link != PLAIN
            else cls.of_normal(values.copy(), sd)
        )

    @classmethod
    def of_arrays(cls, arrays: Any, link: Link) -> "Laws":
        return cls(arrays[0], arrays[1], arrays[-2], arrays[-1], link)

    @property
    def arrays(self) -> list[Floats]:
        """Those that differ."""
        return [self.mean, self.sd, self.centre, self.spread][: 2 if self.link == PLAIN else 4]

    @property
    def is_predicted(self) -> Any:
        return self.spread > 0

    @property
    def is_normal(self) -> bool:
        return bool(np.all(self._is_normal()[self.is_predicted]))

    def changed(self, change: Callable[[Any], Any]) -> "Laws":
        """With the same done to each array."""
        return Laws.of_arrays([change(array) for array in self.arrays], self.link)

    def computed(self) -> "Laws":
        if not hasattr(self.mean, "dask"):
            return self
        from scoregp._cluster import compute  # Dask is slow to load

        return Laws.of_arrays(compute(self.arrays), self.link)

    def at(self, elements: Any) -> "Laws":
        """By their flat indices, or a flat mask."""
        return self.changed(lambda array: array.ravel()[elements])

    def quantile(self, probability: float) -> Floats:
        return self.value_at(NormalDist().inv_cdf(probability))

    def value_at(self, z: Floats | float) -> Floats:
        """The inverse of `standardized`. A known value stays exactly as it is."""
        value = self.link.back(self.centre + z * self.spread)
        return value if self.link == PLAIN else np.where(self.spread == 0, self.mean, value)

    def standardized(self, values: Any) -> Floats:
        """What is standard normal if the values follow these laws, and lie off the bounds."""
        spread = np.where(self.is_predicted, self.spread, np.nan)
        return (self.link.forward(values) - self.centre) / spread

    def between(self, low: Floats, high: Floats) -> Floats:
        """The probability of a value above the one and below the other."""
        known = np.where(np.isnan(self.mean), np.nan, (low < self.mean) & (self.mean < high))
        lower, upper = self.link.bounds
        above = np.where(low < lower, 1.0, ndtr(-self.standardized(low)) * (low < upper))
        beyond = np.where(high <= lower, 1.0, ndtr(-self.standardized(high)) * (high <= upper))
        return np.where(self.is_predicted, np.maximum(above - beyond, 0.0), known)

    def crps(self, values: Floats) -> Floats:
        """The integrated squared distance of the distribution function from a step at the value."""
        (start, stop), link = self._span(), self.link
        z = np.clip(self.standardized(values), start, stop)
        total = np.abs(values - self.value_at(z))
        for ends, sign in (((start, z), 1), ((z, stop), -1)):
            for node, weight in zip(_NODES, _WEIGHTS, strict=True):
                at = ends[0] + (half := (ends[1] - ends[0]) / 2) * (1 + node)
                slope = link.slope(self.centre + at * self.spread) * self.spread
                total += weight * half * ndtr(sign * at) ** 2 * slope
        return total

    def _is_normal(self) -> Any:
        """Where the bounds are out of reach."""
        clear = np.minimum(self.centre - self.link.lower, self.link.upper - self.centre)
        return (clear > _FAR * self.spread) & self.link.is_linear

    def _span(self) -> tuple[Floats, Floats]:
        """Of z, within the bounds. An exponential's square has its weight further up."""
        most = _FAR + 2 * self.spread * self.link.is_exponential
        lower, upper = ((end - self.centre) / self.spread for end in self.link.ends)
        return np.clip(lower, -_FAR, most), np.clip(upper, -_FAR, most)

    def _moments(self) -> tuple[Floats, Floats]:
        """The mean and the sd, from the mass at each bound and quadrature between them."""
        start, stop = self._span()
        z = start + (stop - start) / 2 * (1 + _NODES[:, None])
        masses = (
            (stop - start) / 2 * _WEIGHTS[:, None] * np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
        )
        masses = np.vstack([ndtr(start), masses, ndtr(-stop)])
        values = self.link.back(self.centre + self.spread * np.vstack([start, z, stop]))
        masses /= masses.sum(axis=0)
        mean = np.clip(np.sum(masses * values, axis=0), *self.link.bounds)
        return mean, np.sqrt(np.sum(masses * (values - mean) ** 2, axis=0))
