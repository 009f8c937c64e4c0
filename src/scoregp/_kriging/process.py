"""A model at its parameters, with data in memory: all that kriging needs."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from scoregp._cached import cached_property
from scoregp._estimation.problem import PosedProblem
from scoregp._inputs.covariates import covariate_names
from scoregp._inputs.data import Data
from scoregp._inputs.pose import mean_terms, pose_unfiltered, site_noise
from scoregp._inputs.trend import Trend, regressors
from scoregp._kriging.censoring import Sunk, sink
from scoregp._kriging.laws import Laws
from scoregp._kriging.local_scale import LocalScale
from scoregp._kriging.targets import Doubts, Task
from scoregp._layouts.base import Layout, label_columns
from scoregp._layouts.sites import Scattered
from scoregp._models.base import Model
from scoregp._models.kernel import Kernel
from scoregp._types import Floats, Mask, Params

_SAME_PLACE = 1e-3  # of the usual distance between neighbouring places
# Keeps a target on top of an observation or another target from being singular; far below
# anything that shows in a standard deviation.
_JITTER = 1e-11


class Hint(NamedTuple):
    mean: Floats  # on the field's scale
    doubt: Floats  # the variance that the gaps in its own sources add


class Guide(ABC):
    """A way to tell of each value without using it."""

    @abstractmethod
    def hint(self, data: Data, new: Scattered | None, columns: dict[str, Floats]) -> Hint | None:
        """At the data's sites and then any new ones, which have these columns; if it can."""

    @property
    def variables(self) -> Mapping[str, Any]:
        """The other ones that it rests on."""
        return {}


@dataclass(frozen=True, eq=False)
class Opinion:
    """The model is that of the values less their hints."""

    guide: Guide
    model: Model
    params: Params
    scale: LocalScale | None = None
    odds: float = 0.0  # the logarithm of those in its favour, where its variance is the map's
    correlation: float = 1.0  # of its errors with those of the map


@dataclass(frozen=True, eq=False)
class Process:
    data: Data
    model: Model
    mean: str
    params: Params
    scale: LocalScale | None = None
    trend: Trend | None = None  # given all of a larger grid, if the data are a window of one
    opinions: tuple[Opinion, ...] = ()
    outage_share: float = 0.0  # of an error's variance, that is common to its station's outage

    def without(self, sites: Mask) -> "Process":
        return replace(self, data=self.data.without(sites))

    def alone(self) -> "Process":
        return replace(self, opinions=tuple(o for o in self.opinions if not o.guide.variables))

    @property
    def helpers(self) -> dict[str, Any]:
        """The other variables that it borrows from."""
        return {k: each for opinion in self.opinions for k, each in opinion.guide.variables.items()}

    @property
    def named(self) -> list[str]:
        """Its covariates: those of the mean, and then any that it borrows from."""
        gappy = [name for name, each in self.helpers.items() if each.is_covariate]
        return [*covariate_names(self.data), *gappy]

    @property
    def is_noisy(self) -> bool:
        return np.ndim(self.model.nugget) > 0 or Kernel(self.model, self.params).white_noise[0] > 0

    def task(self, targets: Mask | Scattered, columns: dict[str, Floats], noise: bool) -> Task:
        if isinstance(targets, Scattered):
            return self._sites_task(targets, columns, noise)
        return self.gaps_task(targets)

    def gaps_task(self, wanted: Mask) -> Task:
        """Predict the wanted sites of the data's domain, which are gaps."""
        data, kept = self.data, self.data.observed | wanted
        problem, trend, own = self._pose()
        joint, unknown = data.domain.layout.select(kept), wanted[kept]
        named = mean_terms(data, self._mean, joint.select(unknown), data.covariates_at(wanted))
        noise = site_noise(data, self.model)
        kernel = replace(own, known_noise=None if noise is None else noise[kept])
        if not joint.on_lattice or data.domain.spherical:
            kernel = _with_jitter(kernel, joint, unknown)
        basis = trend.basis(named, wanted.sum())
        return Task(
            problem, trend, own, kernel, joint, unknown, basis, self.trend is not None, self._doubts
        )

    def _sites_task(self, new: Scattered, given: dict[str, Floats], noise: bool) -> Task:
        """Predict at sites in the domain's frame, where the covariates are `given`."""
        data, domain, model = self.data, self.data.domain, self.model
        observed, points = domain.points(domain.layout.select(data.observed)), new.points
        if any(term.metric.white for term in model._terms):
            points = np.vstack([points[:1], snapped(points[1:], observed[1:])])
        joint = replace(new, points=np.hstack([observed, points]))
        extent = joint.spacing_and_extent()[1] if model._is_intrinsic else None
        problem, trend, own = self._pose(extent)
        unknown = np.arange(joint.size) >= problem.layout.size
        kernel = own
        if (known := own.known_noise) is not None:
            at_new = np.full(new.size, known.sum() / max(len(known), 1) * noise)
            kernel = replace(own, known_noise=np.append(known, at_new))
        elif not noise:
            kernel = own.with_noise(0.0, own.white_noise[0] * ~unknown)
        kernel = _with_jitter(kernel, joint, unknown)
        named = regressors(self._mean, domain.axis_names, new.points, given)
        basis = trend.basis(named, new.size)
        return Task(
            problem, trend, own, kernel, joint, unknown, basis, self.trend is not None, self._doubts
        )

    def with_limits(self, laws: Laws) -> Laws:
        """Those of the data's own array, with the law of each value that lies under a limit."""
        data, sunk = self.data, self._sunk
        assert sunk is not None
        spread = np.zeros(len(data.sides))
        spread[data.sides != 0] = sunk.draws.std(axis=0, ddof=1)
        centre, at = data.at_sites(data.transformed) + sunk.mean, data.like_values(data.is_limit)
        own = Laws.of_normal(data.like_values(centre)[at], data.like_values(spread)[at], data.link)
        for array, part in zip(laws.arrays, own.arrays, strict=True):
            array[at] = part
        return laws

    def drawn(self, seed: int) -> Data:
        """The data, with one draw of the field wherever they are censored."""
        sunk = np.zeros(len(self.data.sides))
        sunk[self.data.sides != 0] = self._sink(seed).draws[-1]
        return replace(self.data, sunk=sunk)

    def _sink(self, seed: int) -> Sunk:
        """At all the data's sites."""
        data, (problem, _, kernel) = self.data, self._pose_as_is(self.data)
        found = sink(problem, kernel, data.sides[data.observed], self.trend is not None, seed)
        mean = np.zeros(len(data.sides))
        mean[data.sides != 0] = found.mean
        return Sunk(mean, found.draws)

    @cached_property
    def _sunk(self) -> Sunk | None:
        return self._sink(0) if self.data.sides.any() else None

    @property
    def _doubts(self) -> Doubts | None:
        if self._sunk is None:
            return None
        sides, draws = self.data.sides[self.data.observed], self._sunk.draws
        return Doubts(np.flatnonzero(sides), (draws - draws.mean(axis=0)) / np.sqrt(len(draws) - 1))

    def _pose(self, extent: Floats | None = None) -> tuple[PosedProblem, Trend, Kernel]:
        data = self.data if self._sunk is None else replace(self.data, sunk=self._sunk.mean)
        return self._pose_as_is(data, extent)

    def _pose_as_is(
        self, data: Data, extent: Floats | None = None
    ) -> tuple[PosedProblem, Trend, Kernel]:
        problem, trend = pose_unfiltered(data, self.model, self.mean, False, extent, self.trend)
        return problem, trend, Kernel(problem.model, self.params, (), problem.known_noise)

    @property
    def _mean(self) -> str:
        return "linear" if self.model._is_intrinsic else self.mean


def snapped(places: Floats, known: Floats) -> Floats:
    """A place that differs from a known one only by rounding shares that one's own series."""
    if not known.size:
        return places
    known = known[:, np.unique(label_columns(known), return_index=True)[1]]
    step = Scattered(known).spacing_and_extent()[0][0]
    distance, nearest = KDTree(known.T).query(places.T)
    return np.where(distance <= _SAME_PLACE * step, known[:, nearest], places)


def _with_jitter(kernel: Kernel, joint: Layout, unknown: Mask) -> Kernel:
    first = np.zeros(1, int)
    jitter = _JITTER * kernel.at(joint.lags(first, first))[0, 0]
    if kernel.white_noise[0] > jitter:
        return kernel
    known = 0.0 if kernel.known_noise is None else kernel.known_noise
    return replace(kernel, known_noise=jitter * unknown + known)
