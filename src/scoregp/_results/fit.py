"""A fitted process: what `fit` returns, and what stands behind `fill`."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from scoregp import __version__
from scoregp._cached import cached_property
from scoregp._errors import (
    ConvergenceWarning,
    InputError,
    check_choice,
    check_flag,
    check_number,
    check_whole,
    warn,
)
from scoregp._estimation.problem import PosedProblem
from scoregp._guides.others import Variable, borrowing
from scoregp._inference.likelihood import Likelihood
from scoregp._inference.profile import profile_intervals
from scoregp._inputs.pose import pose
from scoregp._kriging.conditioned import Conditioned, Whole
from scoregp._kriging.request import Asked
from scoregp._kriging.trials import learn_scale
from scoregp._models.base import Model
from scoregp._progress import Report, progress_line, silent
from scoregp._results import storage
from scoregp._results.conditioning import given_others
from scoregp._results.intervals import (
    beyond_chance,
    range_is_long,
    required_sandwich,
    wald_intervals,
)
from scoregp._results.prediction import Prediction
from scoregp._results.summary import Choice, Verdict, axes_in_words, parameter_units, summarize
from scoregp._results.validation import (
    Validation,
    chosen_hold_outs,
    given_hold_out,
    predicted_folds,
    scored,
)
from scoregp._summaries import Summarized, Summary
from scoregp._types import Floats, Params

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from scoregp._results.posterior import Posterior

CHOSEN = "fill"  # the method of such a fit
_SD_ERROR = 0.03


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Summarized):
    """A model at its parameters, with its data: whole, or in tiles.

    That of ``fill`` has no likelihood, and no standard errors but the mean's.

    Attributes:
        method: The one that ran: "exact", "matrix-free", "composite", "vecchia", "paper" or "fill".
        reml: Whether the likelihood is the restricted one.
        n: The number of values in the likelihood, after any filter.
        fisher_stderr: Standard errors from Fisher's information, probe noise included. They
            assume that the model is right.
        sandwich_stderr: The same from the scatter of the score between blocks of the data, which
            does not assume that the model is right. Empty below 400 values, and where
            they would be dear; ``confint`` then computes them on request.
        covariance: The estimates' covariance matrix that goes with ``fisher_stderr``, in its order.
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
        conditioned_on: After ``condition``, the number of the other values; or else 0.
        version: That of the release that made the fit, if it is known.
    """

    _source: Conditioned = field(repr=False)
    method: str
    n: int
    notes: list[str]
    reml: bool = False
    fisher_stderr: dict[str, float] = field(default_factory=dict)
    sandwich_stderr: dict[str, float] = field(default_factory=dict)
    covariance: Floats = field(default_factory=lambda: np.empty((0, 0)))
    loglik: float = math.nan
    loglik_error: float = 0.0
    probes: int = 0
    added_variance: float = 0.0
    converged: bool = True
    message: str = "converged"
    at_limit: list[str] = field(default_factory=list)
    unidentified: list[str] = field(default_factory=list)
    conditioned_on: int = 0
    version: str | None = __version__
    _mean: dict[str, tuple[float, float]] | None = None  # coefficients and errors, if at hand
    _choice: Choice | None = None

    @property
    def model(self) -> Model:
        """The model as it was passed, or chosen."""
        return self._source.process.model

    @property
    def params(self) -> dict[str, float]:
        """Every covariance parameter, fixed ones too."""
        return dict(self._source.process.params)

    @property
    def mean(self) -> str:
        """Its kind: "zero", "constant" or "linear". Covariates come with a constant."""
        return self._source.process.mean

    @property
    def coefficients(self) -> dict[str, float]:
        """Those of the mean."""
        return {name: value for name, (value, _) in self._coefficients.items()}

    @property
    def coefficient_stderr(self) -> dict[str, float]:
        """Their standard errors."""
        return {name: error for name, (_, error) in self._coefficients.items()}

    @property
    def local_scale(self) -> bool:
        """Whether each ``sd`` follows the roughness of the data nearby, unless told otherwise."""
        return self._source.process.scale is not None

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
        return self._source.process.data.labels.around(self._source.values())

    @property
    def transform(self) -> str | None:
        """The function of the values whose parameters these are, such as ``"log"``; or None."""
        return self._source.process.data.link.transform

    @property
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest value that is possible. They may be infinite."""
        return self._source.process.data.link.bounds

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
        self._require_estimates()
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

        self._require_estimates()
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
        local_scale: bool | None = None,
        sd_error: float | None = None,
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
                narrow it where they are smoother. Far from the data it stays the model's. The
                default is the fit's own ``local_scale``.
            sd_error: The relative error allowed in any ``sd``. ``math.inf`` sets no bound, which is
                quicker. The default is that for the fit of ``fill``, and otherwise 0.03.
            seed: Seeds the probes that measure that error, and the trials of ``local_scale``.
            progress: As for ``fit``.
        """
        check_flag("noise", noise)
        if (effort := self._effort if sd_error is None else sd_error) != math.inf:
            check_number("sd_error", effort, 0.001, 1.0)
        noise = noise or not self._source.process.is_noisy
        request = self._source.request(Asked(coords, where, like, covariates, noise))
        with progress_line(progress) as report:
            answer = self._scaled(local_scale, seed, report).predict(request, effort, seed, report)
        return Prediction._of(answer, self.conditioned_on or self.n)

    def condition(
        self,
        values: Any,
        coords: Any = None,
        *,
        covariates: Any = None,
        progress: bool | None = None,
    ) -> "Fit":
        """The same model, parameters, transform, bounds and local scale, given other values.

        There is no search. Only the mean's coefficients are estimated again, from these values.

        Args:
            values: As for ``fit``, at any places and times. Their coordinates are matched with the
                fit's by meaning, in any units or reference system.
            coords: For scattered values, as for ``predict``.
            covariates: The fit's, at these values. By default they are columns of ``coords`` or
                coordinates of the values; or the fit's own, where those reach. Any variables that
                it borrows from go here too; without them all, it borrows from none.
            progress: As for ``fit``.
        """
        with progress_line(progress) as report:
            source, n, notes = given_others(
                self._source, values, coords, covariates, self._choice is not None, report
            )
        if self._source.is_same(source):
            return replace(self, _source=source)
        return replace(self, _source=source, conditioned_on=n, notes=notes, _mean=None)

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
        local_scale: bool | None = None,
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
        check_number("level", level, 0.0, 1.0)
        others = stations or any(each is not None for each in (coords, where, like, block, folds))
        if held_out is not None and others:
            raise InputError(
                "held_out says which values to hide, so it takes no targets, block or folds."
            )
        with progress_line(progress) as report:
            source = self._scaled(local_scale, seed, report)
            if held_out is None:
                samples = source.samples(Asked(coords, where, like), report)
                hidden = chosen_hold_outs(samples, seed, folds, block, stations)
            else:
                hidden = [given_hold_out(*source.around(held_out, report))]
            return scored(predicted_folds(hidden, self._effort, seed, report), level, source)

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

        This is ``predict(...).simulate(count)``.
        """
        check_whole("count", count, 1)
        how: dict[str, Any] = {"seed": seed, "progress": progress}
        asked = {"where": where, "like": like, "covariates": covariates, "noise": noise}
        return self.predict(coords, **asked, **how).simulate(count, **how)

    def plot(
        self, prediction: Prediction | None = None, *, time: Any = None, station: Any = None
    ) -> "Figure":
        """The data, the filled map, its uncertainty, and the empirical and fitted variograms.

        Args:
            prediction: The result of ``predict()``, to save computing it again.
            time: As for ``Prediction.plot``.
            station: Likewise.
        """
        from scoregp._results.plot import plot_fit  # Matplotlib is slow to load

        laws = None if prediction is None else prediction._laws
        return plot_fit(self._source, self._effort, laws, time, station)

    def to_dict(self) -> dict[str, Any]:
        """The results without the data, in plain types."""
        told = "mean params stderr coefficients coefficient_stderr aic transform bounds local_scale"
        plain = {name: getattr(self, name) for name in [*self._public_fields(), *told.split()]}
        plain |= {"covariance": self.covariance.tolist(), **self._source.layout()}
        return {"model": repr(self.model), **plain}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit and its data as versioned JSON, for ``load``.

        A fit by tiles writes where its data are, and a fingerprint by which to notice a change.
        """
        storage.write(self._stored(Path(path).parent), path)

    def _stored(self, folder: Path) -> dict[str, Any]:
        own = {"coefficients": self._coefficients, "choice": self._choice}
        return storage.of_source(self._source, folder) | {"results": self._public_fields() | own}

    @classmethod
    def _restored(cls, document: dict[str, Any], folder: Path) -> "Fit":
        results = dict(document["results"])
        mean, choice = results.pop("coefficients"), results.pop("choice")
        choice = choice and Choice([Verdict(*each) for each in choice[0]], choice[1])
        return cls(storage.as_source(document, folder), **results, _mean=mean, _choice=choice)

    def _borrowing(self, old: "Fit", variables: Mapping[str, Variable]) -> "Fit":
        if self._source.layout():
            return self
        process = borrowing(self._source.process, old._source.process, variables)
        return replace(self, _source=Whole(process))

    @cached_property
    def _coefficients(self) -> dict[str, tuple[float, float]]:
        if self._mean is not None:
            return self._mean
        count = len((trend := self._source.trend()).names)
        return trend.coefficients(np.zeros(count), np.eye(count))

    @property
    def _effort(self) -> float:
        return math.inf if self.method == CHOSEN else _SD_ERROR

    def _scaled(self, local_scale: bool | None, seed: int, report: Report) -> Conditioned:
        check_whole("seed", seed, 0)
        if local_scale is not None:
            check_flag("local_scale", local_scale)
        if local_scale in (None, self.local_scale):
            return self._source
        if not local_scale:
            return self._source.varied(scale=None)
        parts = [process for process, _ in self._source.samples(Asked(), report)]
        return self._source.varied(scale=learn_scale(parts, seed, report))

    def _public_fields(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self) if not f.name.startswith("_")}

    def _described(self) -> dict[str, Any]:
        process = self._source.process
        told = {
            "units": parameter_units(self.model, process.data),
            "axes": axes_in_words(process.data),
        }
        return (
            self.to_dict()
            | told
            | {
                "link": process.data.link,
                "misfit": self._misfit,
                "choice": self._choice,
                "scale": process.scale,
                "guides": [str(opinion.guide) for opinion in process.opinions],
            }
        )

    @property
    def _misfit(self) -> dict[str, float]:
        unsure = (*self.unidentified, *self.at_limit)
        errors = {name: e for name, e in self.sandwich_stderr.items() if name not in unsure}
        return beyond_chance(errors, self.fisher_stderr, self._source.blocks)

    @property
    def _is_long(self) -> bool:
        return range_is_long(self.model, self.params, self.fisher_stderr)

    @property
    def _has_profile(self) -> bool:
        is_own = not (self.conditioned_on or self.method in (CHOSEN, "composite"))
        return self.converged and is_own and not self._source.process.data.sides.any()

    def _predict_with(self, params: Params, coords: Any, **options: Any) -> Prediction:
        source = self._source.varied(params={**self.params, **params})
        return replace(self, _source=source).predict(coords, **options)

    def _require_estimates(self) -> None:
        if self.method == CHOSEN:
            raise InputError(
                "The parameters that fill chooses are rough, and have no intervals. For those, "
                "pass this fit's model to sg.fit."
            )

    def _converged_problem(self, reml: bool, report: Report = silent) -> PosedProblem:
        """The problem that was solved, for methods that start from the estimate."""
        if self.conditioned_on:
            raise InputError("This needs the values that were fitted. Ask it of the original fit.")
        if self.method == "composite":
            raise InputError(
                "A composite fit has no profile intervals or posterior, as Wald's serve at this "
                "size. It has sandwich errors once it has converged on two or more tiles."
            )
        if self._source.process.data.sides.any():
            raise InputError("This needs the likelihood, which censored values do not allow.")
        if not self.converged:
            raise InputError(
                f"This needs a fit that converged, and this one did not: {self.message}. "
                "Fix a parameter, simplify the model, or pass `start`."
            )
        problem = pose(self._source.process.data, self.model, self.mean, reml)[0]
        return replace(problem, report=report)

    def _sandwich_errors(self) -> dict[str, float]:
        """Our own, or else new ones: there may have been no factor at hand, or an old file."""
        if self.sandwich_stderr or not self.stderr:
            return self.sandwich_stderr
        problem = self._converged_problem(self.reml)
        return required_sandwich(problem, self.params, self.fisher_stderr)
