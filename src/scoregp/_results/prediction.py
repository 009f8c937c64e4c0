"""What `Fit.predict` and `Fit.simulate` return, on the scale of the values."""

import warnings
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from scoregp._compute import serial_blas
from scoregp._errors import ConvergenceWarning
from scoregp._inputs.arguments import check_number
from scoregp._kriging.predict import Kriged, Kriging, krige_by_cholesky, suits_cholesky
from scoregp._kriging.targets import Task
from scoregp._memory import require_memory
from scoregp._progress import progress_line
from scoregp._results.request import Request
from scoregp._types import Floats


@dataclass(frozen=True, eq=False)
class Prediction:
    """Kriging under the exact model, with the fitted parameters taken as known.

    Attributes:
        mean: The expected value, given the data.
        sd: The standard deviation of a new observation about it, nugget included.
        sd_error: A bound on the relative error of any ``sd``; most are far closer. It is 0 if
            Cholesky gave them. Under a transform it is that of the logarithms' ``sd``.
        transform: ``"log"`` if the law is lognormal. Otherwise it is normal.
    """

    mean: Any
    sd: Any
    sd_error: float
    transform: str | None = None

    def quantile(self, probability: float) -> Any:
        """The value below which a new observation falls with this probability."""
        check_number("probability", probability, 0.0, 1.0)
        z, mean, sd = NormalDist().inv_cdf(probability), np.asarray(self.mean), np.asarray(self.sd)
        if self.transform is None:
            values = mean + z * sd
        else:
            variance = np.log1p((sd / mean) ** 2)
            values = mean * np.exp(z * np.sqrt(variance) - variance / 2)
        return self.mean.copy(data=values) if hasattr(self.mean, "dims") else values

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The lower and upper ends of the central prediction intervals."""
        check_number("level", level, 0.0, 1.0)
        return self.quantile((1 - level) / 2), self.quantile((1 + level) / 2)


def predict(request: Request, sd_error: float, seed: int, progress: bool | None) -> Prediction:
    mean, sd, error = krige(request.task, sd_error, seed, progress)
    mean = mean + request.known_mean
    if request.transform:
        mean = np.exp(mean + sd**2 / 2)
        sd = mean * np.sqrt(np.expm1(sd**2))
    return Prediction(request.values(mean), request.spreads(sd), error, request.transform)


def krige(task: Task, sd_error: float, seed: int, progress: bool | None) -> Kriged:
    """The normal law of each target, less any known mean."""
    if not task.count:
        return Kriged(np.empty(0), np.empty(0), 0.0)
    if suits_cholesky(task):
        return krige_by_cholesky(task)
    with serial_blas(), progress_line(progress) as report:
        kriged = Kriging(task, report).predict(sd_error, np.random.default_rng(seed))
    if kriged.sd_error > sd_error:
        message = (
            f"With the most neighbours allowed, the worst standard deviation may still be "
            f"{kriged.sd_error:.1%} off, not {sd_error:.1%}. The mean is not affected."
        )
        warnings.warn(message, ConvergenceWarning, stacklevel=4)
    return kriged


def simulate(request: Request, count: int, seed: int, progress: bool | None) -> Any:
    task = request.task
    numbers = 4 * task.joint.size + request.size
    require_memory(8.0 * count * numbers, f"{count:,} simulations", "Ask for fewer.")
    draws: Floats = np.empty((count, 0))
    if task.count:
        with serial_blas(), progress_line(progress) as report:
            draws = Kriging(task, report).simulate(count, np.random.default_rng(seed))
    draws += request.known_mean
    return request.values(np.exp(draws) if request.transform else draws)
