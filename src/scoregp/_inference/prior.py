"""Independent priors for the estimated parameters, as SciPy's distributions."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats

from scoregp._arguments import check_choice
from scoregp._errors import InputError
from scoregp._estimation.problem import PosedProblem
from scoregp._models.parameters import Kind, Parameter
from scoregp._types import Params

Prior = dict[str, Any]


def choose_prior(problem: PosedProblem, estimate: Params, given: Mapping[str, Any] | None) -> Prior:
    """The user's distributions, and wide ones on the scales of the data for the rest."""
    given = {} if given is None else given
    if not isinstance(given, Mapping):
        raise InputError(f"prior must be a dict from parameter names to priors; got {given!r}.")
    for name, law in given.items():
        check_choice("A name in prior", name, problem.space.names)
        if not isinstance(getattr(law, "dist", None), stats.rv_continuous):
            raise InputError(
                f"The prior of {name} must be a continuous distribution from scipy.stats with "
                f"its parameters given, such as lognorm(1, scale=20); got {law!r}."
            )
    prior = {
        p.name: given.get(p.name) or _default(p, problem, estimate) for p in problem.space.free
    }
    for p in problem.space.free:
        mass = prior[p.name].cdf(p.upper) - prior[p.name].cdf(p.lower)
        if np.ndim(mass) or not mass > 0:
            raise InputError(
                f"The prior of {p.name} must be one valid distribution, with some of its mass "
                f"between the parameter's limits, {p.lower:.3g} and {p.upper:.3g}."
            )
    return prior


def describe(law: Any) -> str:
    """A distribution as one would write it in SciPy."""
    named = (f"{name}={value:.3g}" for name, value in law.kwds.items())
    return f"{law.dist.name}({', '.join([*(f'{value:.3g}' for value in law.args), *named])})"


def _default(parameter: Parameter, problem: PosedProblem, estimate: Params) -> Any:
    name, sizes = parameter.name, problem.sizes
    if parameter.kind.may_vanish:  # a half-normal standard deviation, which allows for none at all
        return stats.chi2(1, scale=sizes.variance)
    if parameter.kind is Kind.ANGLE:
        # One copy of each ellipse: a quarter turn gives the same one with the ratio inverted.
        half = 45.0 if any(other.kind is Kind.RATIO for other in problem.space.free) else 90.0
        return stats.uniform(loc=estimate[name] - half, scale=2 * half)
    if parameter.moves == "log":  # about the model's first guesses, which span the likely scales
        logs = np.log([guess[name] for guess in problem.model._starts(sizes)])
        spread = math.hypot(2 * parameter.stride, logs.std() if parameter.exponent else 0.0)
        return stats.lognorm(spread, scale=math.exp(logs.mean()))
    return stats.uniform(loc=parameter.lower, scale=parameter.upper - parameter.lower)
