"""The observed sites together with those to be predicted."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from scoregp._errors import InputError
from scoregp._estimation.problem import Problem
from scoregp._inputs.data import Data
from scoregp._inputs.domains import checked_points, longitude_and_latitude
from scoregp._inputs.pose import mean_terms, pose_unfiltered, site_noise
from scoregp._inputs.trend import Trend, parse_mean, regressors
from scoregp._layouts.sites import Layout, Scattered, on_earth
from scoregp._models.base import Kernel, Model
from scoregp._models.power_law import PowerLaw
from scoregp._types import Floats, Mask, Params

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


def gaps_task(data: Data, model: Model, mean: str, params: Params) -> Task:
    """Predict every gap of the data."""
    problem, trend = pose_unfiltered(data, model, mean, False)
    joint, unknown = data.domain.layout, ~data.observed
    covariates = {name: data.at_sites(array)[unknown] for name, array in data.covariates.items()}
    named = mean_terms(data, _kind(model, mean), joint.select(unknown), covariates)
    noise = site_noise(data, model)
    if isinstance(joint, Scattered) or data.domain.spherical:
        noise = _with_jitter(problem, params, noise, unknown)
    kernel = Kernel(problem.model, params, (), noise)
    return Task(problem, trend, kernel, joint, unknown, trend.basis(named, int(unknown.sum())))


def sites_task(
    data: Data, model: Model, mean: str, params: Params, coords: Any, covariates: Any
) -> Task:
    """Predict at new coordinates."""
    domain, new = data.domain, checked_points(coords)
    if not domain.axis_names:
        raise InputError("This fit can fill its own gaps, but cannot predict at other coordinates.")
    if domain.spherical:
        new = on_earth(*longitude_and_latitude(new)[::-1])
    if len(new) != len(domain.axis_names):
        raise InputError(f"coords needs one column for each of: {', '.join(domain.axis_names)}.")
    count = new.shape[1]
    given = {} if covariates is None else parse_mean(covariates, (count,))[1]
    if set(given) != set(data.covariates):
        wanted = ", ".join(data.covariates) or "none"
        raise InputError(f"The covariates at the new sites must be those of the fit: {wanted}.")
    joint = Scattered(np.hstack([domain.points(domain.layout.select(data.observed)), new]))
    problem, trend = pose_unfiltered(data, model, mean, False, joint.spacing_and_extent()[1])
    unknown = np.arange(joint.size) >= problem.layout.size
    noise = problem.known_noise
    if noise is not None:
        noise = np.append(noise, np.full(count, noise.mean()))
    kernel = Kernel(problem.model, params, (), _with_jitter(problem, params, noise, unknown))
    named = regressors(_kind(model, mean), domain.axis_names, new, given)
    return Task(problem, trend, kernel, joint, unknown, trend.basis(named, count))


def _kind(model: Model, mean: str) -> str:
    return "linear" if isinstance(model, PowerLaw) else mean


def _with_jitter(problem: Problem, params: Params, noise: Floats | None, unknown: Mask) -> Floats:
    first = np.zeros(1, int)
    variance = problem.kernel(params).at(problem.layout.lags(first, first))[0, 0]
    return _JITTER * variance * unknown + (0.0 if noise is None else noise)
