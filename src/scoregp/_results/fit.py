"""What `fit` returns."""

import os
from dataclasses import dataclass, field, fields
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from scoregp._compute import serial_blas
from scoregp._errors import InputError
from scoregp._inputs.arguments import check_number, check_whole
from scoregp._inputs.data import Data
from scoregp._kriging.predict import Kriging, krige_by_cholesky, suits_cholesky
from scoregp._kriging.targets import Task, gaps_task, sites_task
from scoregp._memory import require_memory
from scoregp._models.base import Model
from scoregp._progress import progress_line
from scoregp._results import storage
from scoregp._results.summary import Summary, summarize
from scoregp._types import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Prediction:
    """Kriging under the exact model, with the fitted parameters taken as known.

    Attributes:
        mean: The best linear unbiased prediction.
        sd: The standard deviation of a new observation about it, nugget included.
        sd_error: The largest relative Monte Carlo standard error of any ``sd``.
    """

    mean: Any
    sd: Any
    sd_error: float


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted model, with the data that it needs in order to predict.

    Attributes:
        model: The model as it was passed.
        method: The method that ran: "exact", "matrix-free", "vecchia" or "paper".
        mean: "zero", "constant" or "linear". Covariates come with a constant.
        reml: Whether the likelihood is the restricted one.
        n: The number of values in the likelihood, after any filter.
        params: Every covariance parameter, fixed ones too.
        stderr: Standard errors of the estimated parameters, probe noise included.
        covariance: The covariance matrix of the estimates, in the order of ``stderr``.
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
    stderr: dict[str, float]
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

    @property
    def aic(self) -> float:
        """Akaike's criterion; lower is better. Under REML, compare only fits with one mean."""
        return 2 * (len(self.stderr) + len(self.coefficients) - self.loglik)

    def confint(self, level: float = 0.95) -> dict[str, tuple[float, float]]:
        """Wald intervals for the estimated parameters; on the log scale for positive ones."""
        check_number("level", level, 0.0, 1.0)
        z = NormalDist().inv_cdf((1 + level) / 2)
        intervals = {}
        for name, error in self.stderr.items():
            value = self.params[name]
            if name.startswith(("angle", "drift")):
                intervals[name] = (value - z * error, value + z * error)
            elif name == "nugget":
                intervals[name] = (max(value - z * error, 0.0), value + z * error)
            else:
                with np.errstate(over="ignore"):
                    factor = float(np.exp(z * error / value))
                intervals[name] = (value / factor, value * factor)
        return intervals

    def summary(self) -> Summary:
        """A table of the fit. It is a string, which Jupyter shows as a table."""
        return summarize(self.to_dict(), self.confint())

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def predict(
        self,
        coords: Any = None,
        *,
        covariates: Any = None,
        sd_error: float = 0.04,
        seed: int = 0,
        progress: bool | None = None,
    ) -> Prediction:
        """Fill every gap, or predict at new sites.

        Without ``coords`` the results are shaped and labelled like the values, and observed
        cells keep their value, with ``sd`` 0.

        Args:
            coords: New sites, one a row, with the columns in the order of the data's axes;
                (longitude, latitude) on the sphere.
            covariates: The mean's covariates at those sites.
            sd_error: The relative Monte Carlo standard error allowed in any ``sd``.
            seed: Seeds that Monte Carlo estimate.
            progress: As for ``fit``.
        """
        check_number("sd_error", sd_error, 0.001, 1.0)
        check_whole("seed", seed, 0)
        task = self._task(coords, covariates)
        mean: Floats
        sd: Floats
        error = 0.0
        if not task.count:
            mean, sd = np.empty((2, 0))
        elif suits_cholesky(task):
            mean, sd = krige_by_cholesky(task)
        else:
            with serial_blas(), progress_line(progress) as report:
                kriging = Kriging(task, seed, report)
                mean, (sd, error) = kriging.mean.prediction, kriging.standard_deviations(sd_error)
        if coords is not None:
            return Prediction(mean, sd, error)
        spread = np.zeros(task.joint.size)
        spread[task.unknown] = sd
        data = self._data
        return Prediction(
            data.labelled(self._filled(mean)), data.labelled(data.like_values(spread)), error
        )

    def simulate(
        self,
        count: int = 1,
        coords: Any = None,
        *,
        covariates: Any = None,
        seed: int = 0,
        progress: bool | None = None,
    ) -> Any:
        """Simulate the gaps, or new sites, given the data. The first axis counts the draws."""
        check_whole("count", count, 1)
        check_whole("seed", seed, 0)
        task = self._task(coords, covariates)
        require_memory(24.0 * count * task.joint.size, f"{count:,} simulations", "Ask for fewer.")
        draws: Floats = np.empty((count, 0))
        if task.count:
            with serial_blas(), progress_line(progress) as report:
                draws = Kriging(task, seed, report).simulate(count)
        if coords is not None:
            return draws
        return self._data.labelled(np.array([self._filled(draw) for draw in draws]))

    def plot(self, prediction: Prediction | None = None) -> "Figure":
        """The data, the filled map, its uncertainty, and the empirical and fitted variograms.

        Args:
            prediction: The result of ``predict()``, to save computing it again.
        """
        from scoregp._results.plot import plot_fit  # Matplotlib is slow to load

        return plot_fit(self, prediction)

    def to_dict(self) -> dict[str, Any]:
        """The results without the data, in plain types."""
        plain = {name: value for name, value in self._fields().items() if name != "_data"}
        return plain | {
            "model": repr(self.model),
            "covariance": self.covariance.tolist(),
            "aic": self.aic,
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit and its data as versioned JSON, for ``load``."""
        storage.write(self._fields(), path)

    def _fields(self) -> dict[str, Any]:
        return {entry.name: getattr(self, entry.name) for entry in fields(self)}

    def _task(self, coords: Any, covariates: Any) -> Task:
        if coords is not None:
            return sites_task(self._data, self.model, self.mean, self.params, coords, covariates)
        if covariates is not None:
            raise InputError("covariates goes with coords; at the gaps the fit's own are used.")
        return gaps_task(self._data, self.model, self.mean, self.params)

    def _filled(self, at_gaps: Floats) -> Floats:
        data = self._data
        guesses = np.zeros(len(data.observed))
        guesses[~data.observed] = at_gaps
        known = 0.0 if data.known_mean is None else data.known_mean
        return np.where(np.isnan(data.values), data.like_values(guesses) + known, data.values)


def load(path: str | os.PathLike[str]) -> Fit:
    """Read a fit that ``Fit.save`` wrote, with this or any earlier release."""
    return storage.read(path, Fit)
