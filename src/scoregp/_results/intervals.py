"""Confidence intervals for the parameters of a fit."""

import math
from statistics import NormalDist

import numpy as np

from scoregp._errors import InputError
from scoregp._estimation.problem import PosedProblem
from scoregp._inference.sandwich import FEWEST_VALUES, sandwich_stderr
from scoregp._models.base import Model
from scoregp._solvers.cg import SINGULAR_REMEDY
from scoregp._types import Params

Intervals = dict[str, tuple[float, float]]

# Wald intervals cover too little once a variance or range has this relative standard error.
_LOOSE = 0.25
# Sandwich errors beyond this multiple of Fisher's are seldom chance.
_DISAGREEMENT = 1.6


def wald_intervals(model: Model, params: Params, stderr: Params, level: float) -> Intervals:
    """On the log scale, for parameters that must be positive."""
    z = NormalDist().inv_cdf((1 + level) / 2)
    intervals = {}
    for name, error in stderr.items():
        value, kind = params[name], model._kinds[name]
        if kind.is_signed:
            intervals[name] = (value - z * error, value + z * error)
        elif kind.may_vanish:
            intervals[name] = (max(value - z * error, 0.0), value + z * error)
        else:
            with np.errstate(over="ignore"):
                factor = float(np.exp(z * error / value))
            intervals[name] = (value / factor, value * factor)
    return intervals


def range_is_long(model: Model, params: Params, stderr: Params) -> bool:
    """A long range leaves few independent patches, which shows in these standard errors."""
    kinds = {name: model._kinds[name] for name in stderr}
    return any(kind.is_range for kind in kinds.values()) and any(
        stderr[name] > _LOOSE * params[name]
        for name, kind in kinds.items()
        if kind.is_range or kind.is_variance
    )


def beyond_chance(sandwich: Params, fisher: Params, blocks: float) -> dict[str, float]:
    """The ratios of those sandwich errors that are too large for a model that holds."""
    most = max(_DISAGREEMENT, 1 + 3 / math.sqrt(max(2 * blocks - 2, 1)))
    return {k: error / fisher[k] for k, error in sandwich.items() if error > most * fisher[k] > 0}


def required_sandwich(problem: PosedProblem, params: Params, stderr: Params) -> dict[str, float]:
    """Sandwich errors, or the reason why there are none."""
    if (n := problem.layout.size) < FEWEST_VALUES:
        raise InputError(
            f"Sandwich errors compare blocks of the data, which takes {FEWEST_VALUES} values; "
            f"this fit has {n}. Use method='profile'."
        )
    if not (errors := sandwich_stderr(problem, params, stderr)):
        raise InputError(
            f"The covariance is too nearly singular for sandwich errors. {SINGULAR_REMEDY}"
        )
    return errors
