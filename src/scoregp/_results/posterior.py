"""What `Fit.posterior` returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from scoregp._errors import ConvergenceWarning, check_number, check_whole, warn
from scoregp._estimation.problem import PosedProblem
from scoregp._inference.importance import representatives
from scoregp._inference.likelihood import Likelihood
from scoregp._inference.sampling import ALLOWED_ERROR, choose_prior, describe, sample_posterior
from scoregp._kriging.laws import Laws
from scoregp._results.intervals import Intervals
from scoregp._results.prediction import Prediction
from scoregp._results.summary import summarize_posterior
from scoregp._summaries import Summarized, Summary
from scoregp._types import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FEWEST_EFFECTIVE_DRAWS = 200


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Summarized):
    """Weighted draws of the covariance parameters, with the mean integrated out.

    Attributes:
        draws: The draws of each estimated parameter.
        weights: Their weights, which sum to 1.
        prior: The prior of each parameter, as a distribution of ``scipy.stats``.
        evaluations: How often the likelihood was evaluated. Between those points it is
            interpolated.
        error: The root mean square error of that interpolation in the log density, at the
            last points evaluated and before it had seen them; 0 if every draw was evaluated.
        converged: Whether ``error`` is at most 0.1 and ``effective_draws`` at least 200.
        message: "converged", or why the draws are not to be trusted.
    """

    draws: dict[str, Floats]
    weights: Floats
    prior: dict[str, Any]
    evaluations: int
    error: float
    _fit: dict[str, Any] = field(repr=False)
    _predict_with: Callable[..., Prediction] = field(repr=False)
    _sills: Floats = field(repr=False)  # the sum of the estimated variances, in each draw
    _points: Floats = field(repr=False)

    @property
    def effective_draws(self) -> float:
        """How many independent draws the weighted ones are worth."""
        return float(1 / (self.weights @ self.weights))

    @property
    def message(self) -> str:
        if not self.error <= ALLOWED_ERROR:
            return (
                f"after {self.evaluations} evaluations the log density is still off by "
                f"{self.error:.2g}; raise max_evaluations, narrow the prior or fix a parameter"
            )
        if self.effective_draws < _FEWEST_EFFECTIVE_DRAWS:
            return (
                f"the draws are worth only {self.effective_draws:.0f}; raise draws and "
                "max_evaluations, narrow the prior or fix a parameter"
            )
        return "converged"

    @property
    def converged(self) -> bool:
        return self.message == "converged"

    def quantile(self, probability: float) -> dict[str, float]:
        """This quantile of each parameter; 0.5 gives the medians."""
        check_number("probability", probability, 0.0, 1.0)
        return {
            name: float(
                np.quantile(draws, probability, weights=self.weights, method="inverted_cdf")
            )
            for name, draws in self.draws.items()
        }

    def interval(self, level: float = 0.95) -> Intervals:
        """Credible intervals with equal tails."""
        check_number("level", level, 0.0, 1.0)
        low, high = self.quantile((1 - level) / 2), self.quantile((1 + level) / 2)
        return {name: (low[name], high[name]) for name in self.draws}

    def predict(self, coords: Any = None, **options: Any) -> Prediction:
        """``Fit.predict``, with its arguments, averaged over the parameters.

        The field's law is normal with the mixture's mean and sd. It predicts at a few draws,
        weighted to keep the moments of them all: at most
        (p + 1)(p + 2) / 2 + 1 for p parameters.
        """
        # Far from the data the variance is all that counts, and its upper tail is long.
        chosen = representatives(self._points, self.weights, self._sills)
        total, mean, scatter, error = 0.0, 0.0, 0.0, 0.0
        for index, weight in zip(*chosen, strict=True):
            drawn = {name: float(draws[index]) for name, draws in self.draws.items()}
            one = self._predict_with(drawn, coords, **options)
            laws = one._laws
            centre, spread = laws.centre, laws.spread
            change = (
                centre - mean
            )  # West's update, which leaves an observed cell an sd of exactly 0
            total += weight
            mean = mean + weight / total * change
            scatter = scatter + weight * (spread**2 + (1 - weight / total) * change**2)
            error = max(error, one.sd_error)
        mixed = Laws.of_normal(np.asarray(mean), np.sqrt(scatter / total), laws.link)
        mixed = replace(mixed, mean=np.where(mixed.spread == 0, laws.mean, mixed.mean))
        joint = replace(one._joint, laws=mixed)  # type: ignore[type-var]
        return Prediction._made(joint, one._labels, one._placement, error, one.notes)

    def to_dict(self) -> dict[str, Any]:
        """The results without the draws, in plain types."""
        return {
            "median": self.quantile(0.5),
            "interval": {name: list(ends) for name, ends in self.interval().items()},
            "prior": {name: describe(law) for name, law in self.prior.items()},
            "draws": len(self.weights),
            "effective_draws": self.effective_draws,
            "evaluations": self.evaluations,
            "error": self.error,
            "converged": self.converged,
            "message": self.message,
        }

    def summary(self) -> Summary:
        """A table of the posterior and its prior. It is a string, as a fit's summary is."""
        return summarize_posterior(self.to_dict(), self._fit)

    def plot(self) -> "Figure":
        """Each parameter's posterior against its prior, and the draws of each pair."""
        from scoregp._results.diagnostics import plot_posterior  # Matplotlib is slow to load

        return plot_posterior(self.draws, self.weights, self.prior)


def posterior_of(
    problem: PosedProblem,
    fit: dict[str, Any],
    predict_with: Callable[..., Prediction],
    prior: Mapping[str, Any] | None,
    draws: int,
    max_evaluations: int | None,
    seed: int,
) -> Posterior:
    """The work of `Fit.posterior`. `fit` is its `to_dict`."""
    check_whole("draws", draws, 100, 1_000_000)
    if max_evaluations is None:
        max_evaluations = 5000 if fit["n"] <= 1200 else 600
    check_whole("max_evaluations", max_evaluations, 1)
    check_whole("seed", seed, 0)
    laws = choose_prior(problem, fit["params"], prior)
    likelihood = Likelihood(problem, fit["params"], fit["method"] == "exact", seed)
    found = sample_posterior(likelihood, laws, draws, max_evaluations, seed)
    variances = [found.values[p.name] for p in problem.space.free if p.kind.is_variance]
    sills = np.sum(variances or [np.ones(len(found.weights))], axis=0)
    public = found.values, found.weights, laws, likelihood.evaluations, found.error
    posterior = Posterior(*public, fit, predict_with, sills, found.points)
    if not posterior.converged:
        message = f"The posterior is not to be trusted: {posterior.message}."
        warn(message, ConvergenceWarning)
    return posterior
