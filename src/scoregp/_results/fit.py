"""What `fit` returns."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from scoregp._arguments import check_choice, check_number, check_whole
from scoregp._errors import ConvergenceWarning, InputError, warn
from scoregp._estimation.problem import PosedProblem
from scoregp._inference.likelihood import Likelihood
from scoregp._inference.profile import profile_intervals
from scoregp._inputs.data import Data
from scoregp._inputs.pose import pose
from scoregp._kriging.fitted import Fitted
from scoregp._models.base import Model
from scoregp._progress import Report, progress_line, silent
from scoregp._results import storage
from scoregp._results.intervals import (
    beyond_chance,
    range_is_long,
    required_sandwich,
    wald_intervals,
)
from scoregp._results.prediction import Prediction, Settings, predict, simulate
from scoregp._results.request import find_targets, make_request
from scoregp._results.scores import Validation
from scoregp._results.summary import summarize
from scoregp._results.units import parameter_units
from scoregp._results.validation import chosen_hold_outs, given_hold_out, validate
from scoregp._summaries import Summarized, Summary
from scoregp._types import Floats, Params

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from scoregp._results.posterior import Posterior


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Summarized):
    """A fitted model, with the data that it needs in order to predict.

    Attributes:
        model: The model as it was passed.
        method: The method that ran: "exact", "matrix-free", "composite", "vecchia" or "paper".
        mean: "zero", "constant" or "linear". Covariates come with a constant.
        reml: Whether the likelihood is the restricted one.
        n: The number of values in the likelihood, after any filter.
        params: Every covariance parameter, fixed ones too.
        fisher_stderr: Standard errors from Fisher's information, probe noise included. They
            assume that the model is right.
        sandwich_stderr: The same from the scatter of the score between blocks of the data, which
            does not assume that the model is right. Empty below 400 values, and where
            they would be dear; ``confint`` then computes them on request.
        covariance: The estimates' covariance matrix that goes with ``fisher_stderr``, in its order.
        coefficients: The coefficients of the mean.
        coefficient_stderr: Their standard errors.
        loglik: The log-likelihood, with its constant.
        loglik_error: Its Monte Carlo standard error.
        probes: The number of random probes.
        added_variance: What they add to the variance in the worst direction, as a share of the
            exact estimate's.
        converged: Whether the equations were solved.
        message: "converged", or why not.
        at_limit: The estimates that lie on a boundary.
        unidentified: The parameters that the data do not determine.
        notes: Anything else that deserves a look, in words.
    """

    model: Model
    method: str
    mean: str
    reml: bool
    n: int
    params: dict[str, float]
    fisher_stderr: dict[str, float]
    covariance: Floats
    coefficients: dict[str, float]
    coefficient_stderr: dict[str, float]
    loglik: float
    loglik_error: float
    probes: int
    added_variance: float
    converged: bool
    message: str
    at_limit: list[str]
    unidentified: list[str]
    notes: list[str]
    _data: Data = field(repr=False)
    sandwich_stderr: dict[str, float] = field(default_factory=dict)

    @property
    def stderr(self) -> dict[str, float]:
        """The standard errors to quote.

        They are Fisher's, unless the sandwich errors show that the model does not hold throughout.
        Each is then the larger of the two.
        """
        sandwich = self.sandwich_stderr if self._misfit else {}
        return {k: max(error, sandwich.get(k, 0.0)) for k, error in self.fisher_stderr.items()}

    @property
    def values(self) -> Any:
        """A copy of the fitted data, with NaN for gaps, labelled as they were given."""
        return self._data.labels.around(self._data.values.copy())

    @property
    def transform(self) -> str | None:
        """``"log"`` if the parameters are those of the logarithms of the values."""
        return self._data.transform

    @property
    def aic(self) -> float:
        """Akaike's criterion; lower is better. Under REML, compare only fits with one mean."""
        return 2 * (len(self.stderr) + len(self.coefficients) - self.loglik)

    def confint(
        self,
        level: float = 0.95,
        *,
        method: str = "auto",
        seed: int = 0,
        progress: bool | None = None,
    ) -> dict[str, tuple[float, float]]:
        """Confidence intervals for the estimated parameters.

        Args:
            level: The share of data sets in which an interval should hold the truth.
            method: ``"wald"`` uses ``fisher_stderr``, on the log scale for positive parameters, and
                ``"sandwich"`` uses ``sandwich_stderr`` likewise. ``"profile"`` follows the
                likelihood itself, which takes a few fits' time. ``"auto"`` uses ``stderr``, but
                the profile if the range is long.
            seed: Seeds the probes of ``"profile"``.
            progress: As for ``fit``.
        """
        check_number("level", level, 0.0, 1.0)
        check_choice("method", method, ("auto", "wald", "sandwich", "profile"))
        check_whole("seed", seed, 0)
        wald = partial(wald_intervals, self.model, self.params, level=level)
        if method == "sandwich":
            return wald(self._sandwich_errors())
        if method == "wald" or not self.stderr:
            return wald(self.fisher_stderr)
        if method == "auto" and not (self._is_long and self._has_profile):
            return wald(self.stderr)
        try:
            with progress_line(progress) as report:
                problem = self._converged_problem(self.reml, report)
                likelihood = Likelihood(problem, self.params, self.method == "exact", seed)
                ends = profile_intervals(likelihood, level)
        except InputError as error:
            if method == "profile":
                raise
            warn(
                f"These are Wald's intervals, which may be too narrow. {error}", ConvergenceWarning
            )
            return wald(self.stderr)
        # A profile takes the model as true.
        wide = wald(self.stderr) if method == "auto" and self._misfit else ends
        return {k: (min(low, wide[k][0]), max(high, wide[k][1])) for k, (low, high) in ends.items()}

    def posterior(
        self,
        prior: Mapping[str, Any] | None = None,
        *,
        draws: int = 4096,
        max_evaluations: int | None = None,
        seed: int = 0,
        progress: bool | None = None,
    ) -> "Posterior":
        """Weighted draws of the estimated parameters from their posterior.

        Args:
            prior: For some parameters, a distribution from ``scipy.stats``. The others get
                wide priors on the scales of the data, which the result states.
            draws: How many to make. They cost no evaluations of the likelihood, as a rule.
            max_evaluations: The most to spend. The default is 5,000 up to 1,200 values, and
                600 beyond.
            seed: Seeds the draws and the probes.
            progress: As for ``fit``.
        """
        from scoregp._results.posterior import posterior_of  # scipy.stats is slow to load

        if not self.stderr:
            raise InputError("Every covariance parameter is fixed, so none has a posterior.")
        with progress_line(progress) as report:
            # Integrating the mean under a flat prior gives the restricted likelihood.
            problem = self._converged_problem(True, report)
            settings = prior, draws, max_evaluations, seed
            return posterior_of(problem, self._described(), self._predict_with, *settings)

    def summary(
        self, intervals: str | None = None, *, seed: int = 0, progress: bool | None = None
    ) -> Summary:
        """A table of the fit. It is a string, which Jupyter shows as a table.

        ``intervals`` is the ``method`` of ``confint``, which takes the other arguments too. Without
        it they come from ``stderr``, which takes no time.
        """
        fit = (
            replace(self, sandwich_stderr=self._sandwich_errors())
            if intervals == "sandwich"
            else self
        )
        ends = wald_intervals(self.model, self.params, self.stderr, 0.95)
        if intervals is not None:
            ends = fit.confint(method=intervals, seed=seed, progress=progress)
        return summarize(fit._described(), ends, intervals, self._is_long, self._has_profile)

    def predict(
        self,
        coords: Any = None,
        *,
        where: Any = None,
        like: Any = None,
        covariates: Any = None,
        noise: bool = True,
        local_scale: bool = False,
        sd_error: float = Settings.sd_error,
        seed: int = 0,
        progress: bool | None = None,
    ) -> Prediction:
        """Fill the gaps, or predict at new sites.

        Without ``coords`` or ``like`` the results are shaped and labelled like the values, and
        observed cells keep their value, with ``sd`` 0.

        Args:
            coords: New sites, one a row, with the columns in the order of the data's axes;
                (longitude, latitude) on the sphere. A table, dict or GeoDataFrame is matched by
                meaning, in any units or reference system. Times may be dates. A table gives a
                Series with its index.
            where: True for the cells to fill, of the data or of ``like``. The other gaps stay
                NaN and cost no time. One map serves all times.
            like: A DataArray at whose cells to predict. The results get its coordinates.
            covariates: The mean's covariates at the new sites, or rasters of them. By default
                they are columns of ``coords``, or coordinates of ``like``.
            noise: False predicts the field without its nugget. That is unknown at observed
                cells too, so they are smoothed; cells outside ``where`` are NaN.
            local_scale: Widen ``sd`` where the data nearby are rougher than the model says, and
                narrow it where they are smoother. Far from the data it stays the model's.
            sd_error: The relative error allowed in any ``sd``.
            seed: Seeds the probes that measure that error, and the trials of ``local_scale``.
            progress: As for ``fit``.
        """
        settings = Settings(local_scale, sd_error, seed, progress)
        return self._predict(coords, where, like, covariates, noise, settings)

    def _predict(
        self, coords: Any, where: Any, like: Any, covariates: Any, noise: bool, settings: Settings
    ) -> Prediction:
        return predict(make_request(self._fitted, coords, where, like, covariates, noise), settings)

    def validate(
        self,
        coords: Any = None,
        *,
        held_out: Any = None,
        where: Any = None,
        like: Any = None,
        block: int | None = None,
        stations: bool = False,
        folds: int | None = None,
        level: float = 0.95,
        local_scale: bool = False,
        seed: int = 0,
        progress: bool | None = None,
    ) -> Validation:
        """Hide some values, predict them from the rest, and score the predictions.

        What is hidden imitates the job. On a grid it lies under shifted copies of the real gaps.
        For other targets it is compact blocks, as far from the rest as those are from the data.
        The covariance parameters are not estimated again.

        Args:
            coords: As for ``predict``: the sites that you mean to predict.
            held_out: True for the values to hide, in place of that choice.
            where: As for ``predict``: only these gaps are imitated.
            like: As for ``predict``: the grid that you mean to predict.
            block: Hide blocks of up to this many sites, whatever the gaps.
            stations: Hide whole places, at all their times. ``block`` then counts places.
            folds: How often to hide and predict. The default is once for 50,000 values or more,
                and up to ten times for fewer, or for large blocks.
            level: That of the intervals.
            local_scale: As for ``predict``.
            seed: The same seed hides the same cells under any model.
            progress: As for ``fit``.
        """
        settings = Settings(local_scale, seed=seed, progress=progress)
        check_number("level", level, 0.0, 1.0)
        if held_out is None:
            targets = find_targets(self._data, coords, where, like)
            hidden = chosen_hold_outs(self._data, targets, block, stations, folds, seed)
        elif stations or any(given is not None for given in (coords, where, like, block, folds)):
            raise InputError(
                "held_out says which values to hide, so it takes no targets, block or folds."
            )
        else:
            hidden = given_hold_out(self._data, held_out)
        return validate(self._fitted, hidden, level, settings)

    def simulate(
        self,
        count: int = 1,
        coords: Any = None,
        *,
        where: Any = None,
        like: Any = None,
        covariates: Any = None,
        noise: bool = True,
        seed: int = 0,
        progress: bool | None = None,
    ) -> Any:
        """Simulate the gaps, or new sites, given the data. The first axis counts the draws.

        The sites and ``noise`` are as for ``predict``.
        """
        check_whole("count", count, 1)
        check_whole("seed", seed, 0)
        return simulate(
            make_request(self._fitted, coords, where, like, covariates, noise),
            count,
            seed,
            progress,
        )

    def plot(self, prediction: Prediction | None = None, *, time: Any = None) -> "Figure":
        """The data, the filled map, its uncertainty, and the empirical and fitted variograms.

        Args:
            prediction: The result of ``predict()``, to save computing it again.
            time: For ``SpaceTime``, the date or number of the map to show. The default is a
                cube's time at which nearest to half is hidden, or the middle time of sites.
        """
        from scoregp._results.plot import plot_fit  # Matplotlib is slow to load

        return plot_fit(self._fitted, prediction, time, partial(predict, settings=Settings()))

    def to_dict(self) -> dict[str, Any]:
        """The results without the data, in plain types."""
        plain = {name: value for name, value in self._fields().items() if name != "_data"}
        return plain | {
            "model": repr(self.model),
            "stderr": self.stderr,
            "covariance": self.covariance.tolist(),
            "aic": self.aic,
            "transform": self.transform,
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit and its data as versioned JSON, for ``load``.

        A composite fit writes where its data are, and a fingerprint by which to notice a change.
        """
        storage.write(self._fields(), path)

    @property
    def _fitted(self) -> Fitted:
        return Fitted(self._data, self.model, self.mean, self.params)

    @property
    def _outline(self) -> Data:
        """What tells the axes, the units and the covariates."""
        return self._data

    def _described(self) -> dict[str, Any]:
        units = parameter_units(self.model, self._outline)
        return self.to_dict() | {"units": units, "misfit": self._misfit}

    @property
    def _misfit(self) -> dict[str, float]:
        unsure = (*self.unidentified, *self.at_limit)
        errors = {name: e for name, e in self.sandwich_stderr.items() if name not in unsure}
        return beyond_chance(errors, self.fisher_stderr, self._blocks)

    @property
    def _blocks(self) -> float:
        """Between which the sandwich errors compare the score, if they may be few."""
        return math.inf

    @property
    def _is_long(self) -> bool:
        return range_is_long(self.model, self.params, self.fisher_stderr)

    @property
    def _has_profile(self) -> bool:
        return self.converged and self.method != "composite"

    def _predict_with(self, params: Params, coords: Any, **options: Any) -> Prediction:
        return replace(self, params={**self.params, **params}).predict(coords, **options)

    def _converged_problem(self, reml: bool, report: Report = silent) -> PosedProblem:
        """The problem that was solved, for methods that start from the estimate."""
        if not self.converged:
            raise InputError(
                f"This needs a fit that converged, and this one did not: {self.message}. "
                "Fix a parameter, simplify the model, or pass `start`."
            )
        return replace(pose(self._data, self.model, self.mean, reml)[0], report=report)

    def _sandwich_errors(self) -> dict[str, float]:
        """Our own, or else new ones: there may have been no factor at hand, or an old file."""
        if self.sandwich_stderr or not self.stderr:
            return self.sandwich_stderr
        problem = self._converged_problem(self.reml)
        return required_sandwich(problem, self.params, self.fisher_stderr)

    def _fields(self) -> dict[str, Any]:
        return {entry.name: getattr(self, entry.name) for entry in fields(self)}
