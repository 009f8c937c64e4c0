"""The predictive law of each target."""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
from scipy.special import ndtr

from scoregp._types import Floats


@dataclass(frozen=True)
class Laws:
    """Normal laws, or lognormal ones, by their means and standard deviations."""

    mean: Floats
    sd: Floats
    transform: str | None

    @classmethod
    def of_normal(cls, centre: Floats, spread: Floats, transform: str | None) -> "Laws":
        """From the normal laws of the transformed values."""
        if not transform:
            return cls(centre, spread, transform)
        mean = np.exp(centre + spread**2 / 2)
        return cls(mean, mean * np.sqrt(np.expm1(spread**2)), transform)

    def __getitem__(self, index: Any) -> "Laws":
        return Laws(self.mean[index], self.sd[index], self.transform)

    def quantile(self, probability: float) -> Floats:
        return self.value_at(NormalDist().inv_cdf(probability))

    def value_at(self, z: Floats | float) -> Floats:
        """The inverse of `standardized`. A known value stays exactly as it is."""
        centre, spread = self.normal()
        value = centre + z * spread
        return np.where(self.sd == 0, self.mean, np.exp(value)) if self.transform else value

    def between(self, low: Floats, high: Floats) -> Floats:
        """The probability of a value above the one and below the other."""
        known = np.where(np.isnan(self.mean), np.nan, (low < self.mean) & (self.mean < high))
        if self.transform:
            low, high = np.maximum(low, 1e-300), np.maximum(high, 1e-300)
        unsure = Laws(self.mean, np.where(self.sd > 0, self.sd, np.nan), self.transform)
        chance = ndtr(-unsure.standardized(low)) - ndtr(-unsure.standardized(high))
        return np.where(self.sd > 0, np.maximum(chance, 0.0), known)

    def standardized(self, values: Floats) -> Floats:
        """What is standard normal if the values follow these laws."""
        centre, spread = self.normal()
        return ((np.log(values) if self.transform else values) - centre) / spread

    def crps(self, values: Floats) -> Floats:
        """E|X - y| - E|X - X'| / 2, for X and X' drawn from the law."""
        z, spread = self.standardized(values), self.normal()[1]
        if self.transform:
            below = ndtr(z - spread) - ndtr(-spread / math.sqrt(2))
            return values * (2 * ndtr(z) - 1) - 2 * self.mean * below
        density = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
        return spread * (z * (2 * ndtr(z) - 1) + 2 * density - 1 / math.sqrt(math.pi))

    def normal(self) -> tuple[Floats, Floats]:
        """The means and standard deviations of the transformed values."""
        if not self.transform:
            return self.mean, self.sd
        variance = np.log1p((self.sd / self.mean) ** 2)
        return np.log(self.mean) - variance / 2, np.sqrt(variance)
