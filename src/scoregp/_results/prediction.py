"""What `Fit.predict` and `Fit.simulate` return, on the scale of the values."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import numpy as np

from scoregp._arguments import check_flag, check_number, check_whole
from scoregp._compute import serial_blas
from scoregp._errors import ConvergenceWarning, InputError
from scoregp._kriging.choose import prepare, suits_cholesky
from scoregp._kriging.holdout import hold_outs
from scoregp._kriging.local_scale import FEWEST_FOR_LOCAL_SCALE, LocalScale, Outcome, outcome_of
from scoregp._kriging.targets import Task
from scoregp._kriging.universal import Kriged, Kriging, krige_by_cholesky
from scoregp._labels.adopt import is_array
from scoregp._labels.align import Match, per_cell
from scoregp._labels.gaps import as_floats
from scoregp._labels.record import Labels, as_marks, blank
from scoregp._memory import require_memory
from scoregp._progress import Report, progress_line
from scoregp._results.laws import Laws
from scoregp._results.request import Request
from scoregp._results.scores import Validation, score
from scoregp._types import Floats, Mask


@dataclass(frozen=True, eq=False)
class Prediction:
    """Kriging under the exact model, with the fitted parameters taken as known.

    Attributes:
        mean: The expected value, given the data.
        sd: The standard deviation of a new observation about it, nugget included; or with
            ``noise=False``, that of the field.
        sd_error: A bound on the relative error of any ``sd``; most are far closer. It is 0 if
            Cholesky gave them. Under a transform it is that of the logarithms' ``sd``.
        transform: ``"log"`` if the law is lognormal. Otherwise it is normal.
    """

    mean: Any
    sd: Any
    sd_error: float
    transform: str | None = None
    _places: Labels | None = field(default=None, repr=False)

    def quantile(self, probability: float) -> Any:
        """The value below which a new observation falls with this probability."""
        check_number("probability", probability, 0.0, 1.0)
        laws = Laws(np.asarray(self.mean), np.asarray(self.sd), self.transform)
        return self._labelled(np.where(laws.sd == 0, laws.mean, laws.quantile(probability)))

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The lower and upper ends of the central prediction intervals."""
        check_number("level", level, 0.0, 1.0)
        return self.quantile((1 - level) / 2), self.quantile((1 + level) / 2)

    def score(self, truth: Any, level: float = 0.95) -> Validation:
        """Compare with values that the fit has not seen, shaped like ``mean`` or labelled.

        Cells that were observed or not filled are skipped, as are those where ``truth`` is NaN.
        """
        check_number("level", level, 0.0, 1.0)
        mean, sd = np.asarray(self.mean), np.asarray(self.sd)
        cells = blank(self._places, mean.shape) if self._places else self.mean
        truth = per_cell(truth, mean.shape, "truth", cells if is_array(cells) else None, Match.SOME)
        truth = as_floats(truth, "truth")
        if not (scored := np.isfinite(truth) & (sd > 0)).any():
            raise InputError("truth has no value at any cell that was predicted.")
        if self.transform and (count := np.count_nonzero(truth[scored] <= 0)):
            raise InputError(
                f"The predictions are lognormal, but {count:,} of truth are not positive."
            )
        laws = Laws(mean[scored], sd[scored], self.transform)
        return score(
            truth[scored], laws, level, as_marks(self._labelled(scored)), f"{scored.sum():,} values"
        )

    def _labelled(self, array: Any) -> Any:
        return self.mean.copy(data=array) if hasattr(self.mean, "dims") else array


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
    return Prediction(mean, sd, sd_error, laws.transform, request.places)


def predictive_laws(request: Request, settings: Settings) -> tuple[Laws, float]:
    """Those of the targets, and the bound on the error of their standard deviations."""
    task = request.task
    if settings.local_scale and (n := task.problem.layout.size) < FEWEST_FOR_LOCAL_SCALE:
        raise InputError(
            f"local_scale learns from at least {FEWEST_FOR_LOCAL_SCALE} values, and has {n}. "
            "Leave it out."
        )
    with progress_line(settings.progress) as report:
        prepared = cache(partial(prepare, task, report))
        mean, sd, error = _krige(task, prepared, settings)
        if settings.local_scale and task.count:
            with serial_blas():
                sd = sd * np.sqrt(_local_factors(request, prepared(), report, settings.seed))
    return Laws.of_normal(mean + request.known_mean, sd, request.fitted.data.transform), error


def _local_factors(request: Request, kriging: Kriging, report: Report, seed: int) -> Floats:
    fitted, data = request.fitted, request.fitted.data
    rng = np.random.default_rng([seed, 1])  # apart from the stream that validation hides by

    def outcome(mask: Mask) -> Outcome:
        report("learning the local scale")
        trial = prepare(fitted.without(mask).gaps_task(mask), report)
        mean, sd = trial.roughly()
        return outcome_of(trial, (data.anomalies[mask] - mean) / sd, rng)

    return LocalScale(map(outcome, hold_outs(data, request.targets, rng).masks)).factors(kriging)


def _krige(task: Task, prepared: Callable[[], Kriging], settings: Settings) -> Kriged:
    """The normal law of each target, less any known mean."""
    if not task.count:
        return Kriged(np.empty(0), np.empty(0), 0.0)
    if suits_cholesky(task):
        return krige_by_cholesky(task)
    sd_error = settings.sd_error
    with serial_blas():
        kriged = prepared().predict(sd_error, np.random.default_rng(settings.seed))
    if kriged.sd_error > sd_error:
        message = (
            f"With the most work allowed, the worst standard deviation may still be "
            f"{kriged.sd_error:.1%} off, not {sd_error:.1%}. The mean is not affected."
        )
        warnings.warn(message, ConvergenceWarning, stacklevel=5)
    return kriged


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
