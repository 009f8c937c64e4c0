"""Draws from the posterior, for few evaluations of the likelihood, and their priors.

The draws come from an emulator. Each round evaluates the likelihood at some of them, mostly
where the emulator has least to go on. What it gets wrong there, before it learns those values, is
the diagnostic; rounds go on until that is small. If it stays large, as with funnels, the emulator
only guides the proposal, and every draw is weighted by the likelihood itself.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from scoregp._errors import InputError, check_choice
from scoregp._estimation.problem import PosedProblem
from scoregp._inference.emulator import Coordinates, Emulator
from scoregp._inference.importance import Sample, Sampler
from scoregp._inference.likelihood import Likelihood
from scoregp._models.parameters import Kind, Parameter
from scoregp._types import Floats, Integers, Params

ALLOWED_ERROR = 0.1  # in the log density
_TRIAL_DRAWS = 2048
_MOST_EMULATED = 400
Prior = dict[str, Any]


@dataclass(frozen=True)
class Draws:
    """The parameters, and the same draws as points in the sampler's coordinates."""

    values: dict[str, Floats]
    points: Floats
    weights: Floats
    error: float


def sample_posterior(
    likelihood: Likelihood, prior: Prior, count: int, most_evaluations: int, seed: int
) -> Draws:
    """Draws of weight zero are left out."""
    coordinates = Coordinates(likelihood.problem, likelihood.peak.last)
    emulator = Emulator(likelihood, coordinates)
    batch = max(2 * emulator.dimension + 2, 6) if emulator.dimension else 1
    first = emulator.fewest + emulator.dimension
    if most_evaluations < (least := likelihood.evaluations + first + batch):
        raise InputError(f"This posterior needs max_evaluations of at least {least}.")

    def log_prior(points: Floats) -> Floats:
        values, total = coordinates.values(points)
        usable = coordinates.inside(values) & np.isfinite(total)
        total[~usable] = -np.inf
        for name, law in prior.items():
            total[usable] += law.logpdf(values[name][usable])
        return total

    def log_posterior(loglik: Callable[[Floats], Floats], points: Floats) -> Floats:
        total = log_prior(points)
        usable = np.isfinite(total)
        total[usable] += loglik(points[usable])
        return total

    rng = np.random.default_rng(seed)
    sampler, sample = _first_guess(coordinates, log_prior, rng)
    emulator.focus(sample.points, sample.weights)
    emulator.add(sample.points[[np.argmax(sample.log_density)]])
    importance = _importance(sample, sample.log_density)
    emulator.add(sample.points[emulator.least_known(sample.points, importance, first - 1)])
    emulated, error = partial(log_posterior, emulator), np.inf
    while True:
        best = np.argmax(emulator.logliks + log_prior(emulator.points))
        emulator.interpolate(emulator.logliks[best])
        sample = sampler.adapt(emulated, _TRIAL_DRAWS)
        left = most_evaluations - likelihood.evaluations
        if len(emulator.points) >= _MOST_EMULATED and error > ALLOWED_ERROR and left >= 1000:
            sample = sampler.draw(partial(log_posterior, emulator.add), min(count, left))
            error = 0.0
            break
        if error <= ALLOWED_ERROR or left < batch:
            sample = sampler.draw(emulated, count)
            # One heavy draw is the mark of a false bump in the emulator, so look there next.
            if left < batch or sample.weights.max() < max(0.01, 20 / count):
                break
        size = max(batch, min(len(emulator.points) // 5, left))
        chosen = _next_points(emulator, sample, size, rng)
        points, expected = sample.points[chosen], sample.log_density[chosen]
        error = _error(sample, expected, log_prior(points) + emulator.add(points))
        if sample.effective > 10 * len(coordinates.peak):
            emulator.focus(sample.points, sample.weights)

    kept = sample.weights > 0
    points = sample.points[kept]
    return Draws(coordinates.values(points)[0], points, sample.weights[kept], error)


def _first_guess(
    coordinates: Coordinates, log_prior: Callable[[Floats], Floats], rng: np.random.Generator
) -> tuple[Sampler, Sample]:
    """A sampler of the prior times a normal approximation to the likelihood."""
    covariance = coordinates.laplace()
    whitening = np.linalg.inv(np.linalg.cholesky(covariance)).T

    def log_density(points: Floats) -> Floats:
        return log_prior(points) - (((points - coordinates.peak) @ whitening) ** 2).sum(axis=1) / 2

    for stretch in (1.0, 1e1, 1e2, 1e3):  # a prior may rule out everything near the peak
        sampler = Sampler(coordinates.peak, stretch * covariance, rng)
        if np.isfinite(sampler.draw(log_prior, _TRIAL_DRAWS).log_density).sum() >= 5:
            return sampler, sampler.adapt(log_density, _TRIAL_DRAWS)
    raise InputError(
        "The prior rules out nearly all the values that the data allow. Widen it, or hold the "
        "parameter fixed in the model."
    )


def _next_points(
    emulator: Emulator, sample: Sample, count: int, rng: np.random.Generator
) -> Integers:
    """The heaviest draw, a few at random, and those about which least is known."""
    drawn = rng.choice(len(sample.points), count // 4, p=sample.weights)
    taken = np.unique([np.argmax(sample.weights), *drawn])
    importance = _importance(sample, sample.log_density)
    importance[taken] = 0.0
    return np.append(taken, emulator.least_known(sample.points, importance, count - len(taken)))


def _importance(sample: Sample, log_density: Floats) -> Floats:
    """1 where the posterior has 95% of its mass, and falling with the density beyond."""
    edge = np.quantile(sample.log_density, 0.05, weights=sample.weights, method="inverted_cdf")
    return np.exp(np.minimum(log_density - edge, 0.0))


def _error(sample: Sample, expected: Floats, found: Floats) -> float:
    """The root mean square error of the log density, each discounted by its importance."""
    errors = np.minimum(np.abs(found - expected), 10.0)
    return float(np.sqrt(np.mean((errors * _importance(sample, np.maximum(found, expected))) ** 2)))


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
