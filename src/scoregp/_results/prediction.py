"""What `Fit.predict` and `Fit.simulate` return, on the scale of the values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from scoregp._arguments import check_flag, check_number, check_whole
from scoregp._compute import serial_blas
from scoregp._errors import ConvergenceWarning, InputError, warn
from scoregp._kriging.choose import prepare, suits_cholesky
from scoregp._kriging.fitted import Fitted
from scoregp._kriging.holdout import Targets, hold_outs
from scoregp._kriging.local_scale import FEWEST_FOR_LOCAL_SCALE, LocalScale, Outcome, outcome_of
from scoregp._kriging.targets import Task
from scoregp._kriging.universal import Kriged, Kriging, krige_by_cholesky
from scoregp._labels.align import Match, per_cell
from scoregp._labels.gaps import as_floats
from scoregp._labels.record import Labels
from scoregp._memory import require_memory
from scoregp._progress import Report, progress_line
from scoregp._results.laws import Laws
from scoregp._results.request import Request
from scoregp._results.scores import Validation, score
from scoregp._summaries import Row, Summarized, Summary, assemble
from scoregp._types import Floats, Mask

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Summarized):
    """Kriging under the exact model, with the fitted parameters taken as known.

    Attributes:
        mean: The expected value, given the data, in a copy of the user's own array or table.
        sd: The standard deviation of a new observation about it, nugget included; or with
            ``noise=False``, that of the field.
        sd_error: A bound on the relative error of any ``sd``; most are far closer. It is 0 if
            Cholesky gave them. Under a transform it is that of the logarithms' ``sd``.
        transform: ``"log"`` if the law is lognormal. Otherwise it is normal.
        notes: Anything that deserves a look, in words.
    """

    mean: Any
    sd: Any
    sd_error: float
    transform: str | None = None
    _labels: Labels = field(default=Labels(), repr=False)
    notes: list[str] = field(default_factory=list)

    def quantile(self, probability: float) -> Any:
        """The value below which a new observation falls with this probability."""
        check_number("probability", probability, 0.0, 1.0)
        laws = self._laws
        return self._labels.around(np.where(laws.sd == 0, laws.mean, laws.quantile(probability)))

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The lower and upper ends of the central prediction intervals."""
        check_number("level", level, 0.0, 1.0)
        return self.quantile((1 - level) / 2), self.quantile((1 + level) / 2)

    def score(self, truth: Any, level: float = 0.95) -> Validation:
        """Compare with values that the fit has not seen, shaped like ``mean`` or labelled.

        Cells that were observed or not filled are skipped, as are those where ``truth`` is NaN.
        """
        check_number("level", level, 0.0, 1.0)
        mean, sd = np.asarray(self._laws.mean), np.asarray(self._laws.sd)
        truth = per_cell(truth, mean.shape, "truth", self._labels.cells, Match.SOME)
        truth = as_floats(truth, "truth")
        if not (scored := np.isfinite(truth) & (sd > 0)).any():
            raise InputError("truth has no value at any cell that was predicted.")
        if self.transform and (count := np.count_nonzero(truth[scored] <= 0)):
            raise InputError(
                f"The predictions are lognormal, but {count:,} of truth are not positive."
            )
        laws = Laws(mean[scored], sd[scored], self.transform)
        marks = self._labels.around_marks(scored)
        return score(truth[scored], laws, level, marks, f"{scored.sum():,} values")

    def summary(self) -> Summary:
        """A table of the predicted values. It is a string, which Jupyter shows as a table."""
        laws, below = self._laws, [f"Note: {note}" for note in self.notes]
        size = " x ".join(f"{length:,}" for length in laws.mean.shape)
        if hasattr(laws.mean, "dask"):
            return assemble([f"Predictions in an array of {size}, not yet computed"], [], below)
        predicted = laws.sd > 0
        rows: list[Row] = [("", "least", "median", "greatest")] * bool(predicted.any())
        for name in ("mean", "sd") * bool(rows):
            ends = np.quantile(getattr(laws, name)[predicted], [0, 0.5, 1])
            rows.append((name, *(f"{end:.5g}" for end in ends)))
        law = "lognormal" if self.transform else "normal"
        if self.sd_error > 0:
            below.insert(0, f"each sd is within {self.sd_error:.1%} of the exact model's")
        heading = f"{predicted.sum():,} {law} predictions, in an array of {size}"
        return assemble([heading], rows, below)

    def plot(self, *, time: Any = None) -> "Figure":
        """Maps of ``mean`` and ``sd``. A lazy prediction is computed for this.

        Args:
            time: Of several maps, show the one nearest to this date or number along the first
                axis. The default is the middle one.
        """
        from scoregp._results.prediction_plot import plot_prediction  # Matplotlib is slow to load

        return plot_prediction(self._laws, self._labels.cells, time)

    @property
    def _laws(self) -> Laws:
        return Laws(self._labels.numbers(self.mean), self._labels.numbers(self.sd), self.transform)


@dataclass(frozen=True)
class Settings:
    """The arguments of `Fit.predict` that say how to predict, checked."""

    local_scale: bool = False
    sd_error: float = 0.03
    seed: int = 0
    progress: bool | None = None

    def __post_init__(self) -> None:
        check_flag("local_scale", self.local_scale)
        check_number("sd_error", self.sd_error, 0.001, 1.0)
        check_whole("seed", self.seed, 0)


def predict(request: Request, settings: Settings) -> Prediction:
    return answer(request, *predictive_laws(request, settings))


def answer(request: Request, laws: Laws, sd_error: float) -> Prediction:
    mean, sd = request.values(laws.mean), request.spreads(laws.sd)
    return Prediction(mean, sd, sd_error, laws.transform, request.labels)


def predictive_laws(request: Request, settings: Settings) -> tuple[Laws, float]:
    """Those of the targets, and the bound on the error of their standard deviations."""
    with progress_line(settings.progress) as report:
        scale = None
        if settings.local_scale and request.task.count:
            scale = learn_local_scale([(request.fitted, request.targets)], settings.seed, report)
        laws, error = kriged_laws(request, settings, scale, report)
    if trouble := shortfall(error, settings):
        warn(trouble, ConvergenceWarning)
    return laws, error


def kriged_laws(
    request: Request, settings: Settings, scale: LocalScale | None, report: Report
) -> tuple[Laws, float]:
    task = request.task
    prepared = cache(partial(prepare, task, report))
    mean, sd, error = _krige(task, prepared, settings)
    if scale and task.count and task.problem.layout.size:
        with serial_blas():
            sd = sd * np.sqrt(scale.factors(prepared()))
    return Laws.of_normal(mean + request.known_mean, sd, request.fitted.data.transform), error


def shortfall(error: float, settings: Settings) -> str | None:
    if error <= settings.sd_error:
        return None
    return (
        f"With the most work allowed, the worst standard deviation may still be "
        f"{error:.1%} off, not {settings.sd_error:.1%}. The mean is not affected."
    )


def learn_local_scale(
    trials: Sequence[tuple[Fitted, Targets]], seed: int, report: Report
) -> LocalScale:
    """From one data set, or from a few windows of a large one."""
    if (n := max(int(fitted.data.observed.sum()) for fitted, _ in trials)) < FEWEST_FOR_LOCAL_SCALE:
        raise InputError(
            f"local_scale learns from at least {FEWEST_FOR_LOCAL_SCALE} values, and has {n}. "
            "Leave it out."
        )
    rng = np.random.default_rng([seed, 1])  # apart from the stream that validation hides by

    def outcome(fitted: Fitted, mask: Mask) -> Outcome:
        report("learning the local scale")
        trial = prepare(fitted.without(mask).gaps_task(mask), report)
        mean, sd = trial.roughly()
        return outcome_of(trial, (fitted.data.anomalies[mask] - mean) / sd, rng)

    with serial_blas():
        return LocalScale(
            outcome(fitted, mask)
            for fitted, targets in trials
            if fitted.data.observed.sum() >= FEWEST_FOR_LOCAL_SCALE
            for mask in hold_outs(fitted.data, targets, rng).masks
        )


def _krige(task: Task, prepared: Callable[[], Kriging], settings: Settings) -> Kriged:
    """The normal law of each target, less any known mean."""
    if not task.count:
        return Kriged(np.empty(0), np.empty(0), 0.0)
    if suits_cholesky(task):
        return krige_by_cholesky(task)
    with serial_blas():
        return prepared().predict(settings.sd_error, np.random.default_rng(settings.seed))


def simulate(request: Request, count: int, seed: int, progress: bool | None) -> Any:
    task = request.task
    numbers = 4 * task.joint.size + request.size
    require_memory(8.0 * count * numbers, f"{count:,} simulations", "Ask for fewer.")
    draws: Floats = np.empty((count, 0))
    if task.count:
        with serial_blas(), progress_line(progress) as report:
            draws = prepare(task, report).simulate(count, np.random.default_rng(seed))
    draws += request.known_mean
    return request.values(np.exp(draws) if request.fitted.data.transform else draws)
