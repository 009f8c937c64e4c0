"""Confidence intervals for the parameters of a fit."""

from dataclasses import replace
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from scoregp._errors import InputError
from scoregp._estimation.problem import Problem
from scoregp._inference.likelihood import Likelihood
from scoregp._inference.profile import profile_intervals
from scoregp._inference.sandwich import FEWEST_VALUES, sandwich_stderr
from scoregp._inputs.arguments import check_choice, check_number, check_whole
from scoregp._inputs.pose import pose
from scoregp._progress import Report, progress_line, silent
from scoregp._solvers.cg import SINGULAR_REMEDY
from scoregp._types import Params

if TYPE_CHECKING:
    from scoregp._results.fit import Fit

Intervals = dict[str, tuple[float, float]]


def confidence_intervals(
    fit: "Fit", level: float, method: str, seed: int, progress: bool | None
) -> Intervals:
    """The work of `Fit.confint`."""
    check_number("level", level, 0.0, 1.0)
    check_choice("method", method, ("wald", "sandwich", "profile"))
    check_whole("seed", seed, 0)
    if method == "wald" or not fit.stderr:
        return _wald(fit.params, fit.stderr, level)
    if method == "sandwich":
        return _wald(fit.params, sandwich_errors(fit), level)
    with progress_line(progress) as report:
        problem = converged_problem(fit, fit.reml, report)
        return profile_intervals(
            Likelihood(problem, fit.params, fit.method == "exact", seed), level
        )


def converged_problem(fit: "Fit", reml: bool, report: Report) -> Problem:
    """The problem that a fit solved, for methods that start from its estimate."""
    if not fit.converged:
        raise InputError(
            f"This needs a fit that converged, and this one did not: {fit.message}. "
            "Fix a parameter, simplify the model, or pass `start`."
        )
    return replace(pose(fit._data, fit.model, fit.mean, reml)[0], report=report)


def sandwich_errors(fit: "Fit") -> dict[str, float]:
    """The fit's own, or else new ones: it may have had no factor at hand, or be an old file."""
    if fit.sandwich_stderr or not fit.stderr:
        return fit.sandwich_stderr
    if fit.n < FEWEST_VALUES:
        raise InputError(
            f"Sandwich errors compare blocks of the data, which takes {FEWEST_VALUES} values; "
            f"this fit has {fit.n}. Use method='profile'."
        )
    errors = sandwich_stderr(converged_problem(fit, fit.reml, silent), fit.params, fit.stderr)
    if not errors:
        raise InputError(
            f"The covariance is too nearly singular for sandwich errors. {SINGULAR_REMEDY}"
        )
    return errors


def _wald(params: Params, stderr: Params, level: float) -> Intervals:
    z = NormalDist().inv_cdf((1 + level) / 2)
    intervals = {}
    for name, error in stderr.items():
        value = params[name]
        if name.startswith(("angle", "drift")):
            intervals[name] = (value - z * error, value + z * error)
        elif name == "nugget":
            intervals[name] = (max(value - z * error, 0.0), value + z * error)
        else:
            with np.errstate(over="ignore"):
                factor = float(np.exp(z * error / value))
            intervals[name] = (value / factor, value * factor)
    return intervals
