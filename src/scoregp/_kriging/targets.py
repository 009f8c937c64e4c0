"""The observed sites together with those to be predicted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scoregp._errors import InputError
from scoregp._estimation.problem import Problem
from scoregp._inputs.data import Data
from scoregp._inputs.pose import mean_terms, pose_unfiltered, site_noise
from scoregp._inputs.trend import Trend, regressors
from scoregp._kriging.lattice import CellOperator, find_cells
from scoregp._layouts.sites import Layout, Scattered
from scoregp._models.base import Kernel, Model
from scoregp._models.power_law import PowerLaw
from scoregp._operators.base import Operator
from scoregp._operators.choose import covariance_operator
from scoregp._types import Floats, Integers, Mask, Params

# Keeps a target on top of an observation or another target from being singular; far below
# anything that shows in a standard deviation.
_JITTER = 1e-11


@dataclass(frozen=True)
class Task:
    """`joint` lists the problem's sites in their order, with the `unknown` ones among them."""

    problem: Problem
    trend: Trend
    kernel: Kernel  # of the joint layout
    joint: Layout
    unknown: Mask
    basis: Floats  # of the mean, at the unknown sites

    @property
    def count(self) -> int:
        return self.basis.shape[1]

    @cached_property
    def observed(self) -> Integers:
        """The places of the problem's sites in the joint layout."""
        return np.flatnonzero(~self.unknown)

    def padded(self, block: Floats) -> Floats:
        """Vectors at the observed sites, with zeros put in at the others."""
        padded = np.zeros((len(block), self.joint.size))
        for row, values in zip(padded, block, strict=True):
            row[self.observed] = values
        return padded

    def operator(self) -> Operator:
        """The covariance of the joint layout."""
        if isinstance(self.joint, Scattered) and (
            cells := find_cells(self.problem.layout, self.joint.points)
        ):
            return CellOperator(cells, self.kernel)
        return covariance_operator(self.joint, self.kernel, rough=True)


class ObservedPart(Operator):
    """The problem's K, from that of the joint layout."""

    def __init__(self, task: Task, joint: Operator) -> None:
        self._task, self._joint, self.size, self.terms = task, joint, len(task.observed), 1

    def products(self, block: Floats, terms: Sequence[int]) -> Floats:
        products = self._joint.products(self._task.padded(block), terms)
        return products.take(self._task.observed, axis=-1)


def gaps_task(data: Data, model: Model, mean: str, params: Params, wanted: Mask) -> Task:
    """Predict the wanted sites of the data's domain, which are gaps."""
    problem, trend = pose_unfiltered(data, model, mean, False)
    kept = data.observed | wanted
    joint, unknown = data.domain.layout.select(kept), wanted[kept]
    covariates = {name: data.at_sites(array)[wanted] for name, array in data.covariates.items()}
    named = mean_terms(data, _kind(model, mean), joint.select(unknown), covariates)
    noise = site_noise(data, model)
    noise = None if noise is None else noise[kept]
    if isinstance(joint, Scattered) or data.domain.spherical:
        noise = _with_jitter(problem, params, noise, unknown)
    kernel = Kernel(problem.model, params, (), noise)
    return Task(problem, trend, kernel, joint, unknown, trend.basis(named, int(unknown.sum())))


def sites_task(
    data: Data, model: Model, mean: str, params: Params, new: Scattered, given: dict[str, Floats]
) -> Task:
    """Predict at new sites, where the covariates are `given`."""
    domain = data.domain
    if set(given) != set(data.covariates):
        wanted = ", ".join(data.covariates) or "none"
        raise InputError(f"The covariates at the new sites must be those of the fit: {wanted}.")
    observed = domain.points(domain.layout.select(data.observed))
    joint = replace(new, points=np.hstack([observed, new.points]))
    extent = joint.spacing_and_extent()[1] if isinstance(model, PowerLaw) else None
    problem, trend = pose_unfiltered(data, model, mean, False, extent)
    unknown = np.arange(joint.size) >= problem.layout.size
    noise = problem.known_noise
    if noise is not None:
        noise = np.append(noise, np.full(new.size, noise.mean()))
    kernel = Kernel(problem.model, params, (), _with_jitter(problem, params, noise, unknown))
    named = regressors(_kind(model, mean), domain.axis_names, new.points, given)
    return Task(problem, trend, kernel, joint, unknown, trend.basis(named, new.size))


def _kind(model: Model, mean: str) -> str:
    return "linear" if isinstance(model, PowerLaw) else mean


def _with_jitter(
    problem: Problem, params: Params, noise: Floats | None, unknown: Mask
) -> Floats | None:
    first = np.zeros(1, int)
    jitter = _JITTER * problem.kernel(params).at(problem.layout.lags(first, first))[0, 0]
    if params.get("nugget", 0.0) > jitter:
        return noise
    return jitter * unknown + (0.0 if noise is None else noise)
