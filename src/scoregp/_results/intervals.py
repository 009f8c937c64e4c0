"""Standard errors, confidence intervals and plain warnings, from an estimator's raw result."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np

from scoregp._errors import InputError
from scoregp._estimation.problem import PosedProblem
from scoregp._estimation.roots import Estimate, added_shares
from scoregp._estimation.space import UNIDENTIFIED
from scoregp._inference.sandwich import FEWEST_VALUES, sandwich_stderr
from scoregp._inputs.trend import Trend
from scoregp._models.base import Model
from scoregp._solvers import SINGULAR_REMEDY
from scoregp._types import Params

_INFINITE = 1e4  # a standard error of this many strides is rounding error in a zero information
Intervals = dict[str, tuple[float, float]]

# Wald intervals cover too little once a variance or range has this relative standard error.
_LOOSE = 0.25
# Sandwich errors beyond this multiple of Fisher's are seldom chance.
_DISAGREEMENT = 1.6


def describe(problem: PosedProblem, trend: Trend, estimate: Estimate) -> dict[str, Any]:
    """The fields of a `Fit` that depend on the estimate."""
    root, space = estimate.root, problem.space
    names, near = space.names, root.last.params
    # The covariance of the position changes less over the last step than that of the parameters.
    directions = (
        space.inverse_jacobian(near) @ space.standard_basis(near, estimate.information, 1e6)[0]
    )
    inverse = directions @ directions.T
    sandwich = inverse + inverse @ space.scaled(near, estimate.probe_covariance) @ inverse
    covariance = space.jacobian(root.params) @ sandwich @ space.jacobian(root.params).T
    widths = space.widths(near, estimate.information)
    stderr = np.where(widths < _INFINITE, np.sqrt(np.abs(np.diag(covariance))), np.inf)

    limits = space.at_limit(root.params)
    unidentified = [name for name, width in zip(names, widths, strict=True) if width > UNIDENTIFIED]
    notes = [
        f"{name} is on its {side} boundary, where its standard error is only a rough guide."
        for name, side in limits.items()
    ]
    if unidentified:
        notes.append(
            f"The data cannot identify {', '.join(unidentified)}: very different values fit about "
            "as well. Fix a parameter or simplify the model."
        )
    shares = added_shares(space, near, estimate.information, estimate.probe_covariance)
    return {
        "n": problem.stands_for or problem.layout.size,
        "reml": problem.reml,
        "params": {name: float(value) for name, value in root.params.items()},
        "fisher_stderr": dict(zip(names, stderr.tolist(), strict=True)),
        "covariance": covariance,
        "_mean": trend.coefficients(root.last.coefficients, root.last.coefficient_covariance),
        "loglik": estimate.loglik,
        "loglik_error": estimate.loglik_error,
        "probes": estimate.probes,
        "added_variance": float(shares.max(initial=0.0)),
        "converged": root.failure is None,
        "message": root.failure or "converged",
        "at_limit": list(limits),
        "unidentified": unidentified,
        "notes": notes + estimate.notes,
    }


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
