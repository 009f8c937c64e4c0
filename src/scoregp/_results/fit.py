"""What `fit` returns."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

from scoregp._inputs.arguments import check_whole
from scoregp._inputs.data import Data
from scoregp._models.base import Model
from scoregp._results import storage
from scoregp._results.intervals import confidence_intervals, sandwich_errors
from scoregp._results.prediction import Prediction as Prediction
from scoregp._results.prediction import Settings, predict, simulate
from scoregp._results.request import make_request
from scoregp._results.scores import Validation
from scoregp._results.summary import Summary, summarize
from scoregp._results.validation import validate
from scoregp._types import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from scoregp._results.posterior import Posterior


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
        sandwich_stderr: The same from the scatter of the score between blocks of the data, which
            does not assume that the model is right. Empty below 400 values, and where
            they would be dear; ``confint`` then computes them on request.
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
    sandwich_stderr: dict[str, float] = field(default_factory=dict)

    @property
    def values(self) -> Any:
        """A copy of the fitted data, with NaN for gaps, labelled as they were given."""
        return self._data.labelled(self._data.values.copy())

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
        method: str = "wald",
        seed: int = 0,
        progress: bool | None = None,
    ) -> dict[str, tuple[float, float]]:
        """Confidence intervals for the estimated parameters.

        Args:
            level: The share of data sets in which an interval should hold the truth.
            method: ``"wald"`` uses ``stderr``, on the log scale for positive parameters, and
                ``"sandwich"`` uses ``sandwich_stderr`` likewise. ``"profile"`` follows the
                likelihood itself, which takes a few fits' time and suits a long range.
            seed: Seeds the probes of ``"profile"``.
            progress: As for ``fit``.
        """
        return confidence_intervals(self, level, method, seed, progress)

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

        return posterior_of(self, prior, draws, max_evaluations, seed, progress)

    def summary(
        self, intervals: str = "wald", *, seed: int = 0, progress: bool | None = None
    ) -> Summary:
        """A table of the fit. It is a string, which Jupyter shows as a table.

        ``intervals`` is the ``method`` of ``confint``, which takes the other arguments too.
        """
        fit = (
            replace(self, sandwich_stderr=sandwich_errors(self))
            if intervals == "sandwich"
            else self
        )
        ends = fit.confint(method=intervals, seed=seed, progress=progress)
        return summarize(fit.to_dict(), ends, intervals)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def predict(
        self,
        coords: Any = None,
        *,
        where: Any = None,
        like: Any = None,
        covariates: Any = None,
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
                (longitude, latitude) on the sphere. A table or dict may name them. Times may
                be dates.
            where: True for the cells to fill, of the data or of ``like``. The other gaps stay
                NaN and cost no time. One map serves all times.
            like: A DataArray at whose cells to predict. The results get its coordinates.
            covariates: The mean's covariates at the new sites.
            local_scale: Widen ``sd`` where the data nearby are rougher than the model says, and
                narrow it where they are smoother. Far from the data it stays the model's.
            sd_error: The relative error allowed in any ``sd``.
            seed: Seeds the probes that measure that error, and the trials of ``local_scale``.
            progress: As for ``fit``.
        """
        settings = Settings(local_scale, sd_error, seed, progress)
        return predict(make_request(self, coords, where, like, covariates), settings)

    def validate(
        self,
        *,
        held_out: Any = None,
        where: Any = None,
        block: int | None = None,
        folds: int | None = None,
        level: float = 0.95,
        local_scale: bool = False,
        seed: int = 0,
        progress: bool | None = None,
    ) -> Validation:
        """Hide some values, predict them from the rest, and score the predictions.

        The hidden cells lie under shifted copies of the real gaps. Scattered sites, and grids
        without gaps, lose compact blocks. The covariance parameters are not estimated again.

        Args:
            held_out: True for the values to hide, in place of that choice.
            where: As for ``predict``: only these gaps are imitated.
            block: Hide blocks of up to this many sites, whatever the gaps.
            folds: How often to hide and predict. The default is once for 50,000 values or more,
                and up to ten times for fewer.
            level: That of the intervals.
            local_scale: As for ``predict``.
            seed: The same seed hides the same cells under any model.
            progress: As for ``fit``.
        """
        settings = Settings(local_scale, seed=seed, progress=progress)
        return validate(self, held_out, where, block, folds, level, settings)

    def simulate(
        self,
        count: int = 1,
        coords: Any = None,
        *,
        where: Any = None,
        like: Any = None,
        covariates: Any = None,
        seed: int = 0,
        progress: bool | None = None,
    ) -> Any:
        """Simulate the gaps, or new sites, given the data. The first axis counts the draws.

        The sites are chosen as for ``predict``.
        """
        check_whole("count", count, 1)
        check_whole("seed", seed, 0)
        return simulate(make_request(self, coords, where, like, covariates), count, seed, progress)

    def plot(self, prediction: Prediction | None = None, *, time: Any = None) -> "Figure":
        """The data, the filled map, its uncertainty, and the empirical and fitted variograms.

        Args:
            prediction: The result of ``predict()``, to save computing it again.
            time: For ``SpaceTime``, the date or number of the map to show. The default is a
                cube's time at which nearest to half is hidden, or the middle time of sites.
        """
        from scoregp._results.plot import plot_fit  # Matplotlib is slow to load

        return plot_fit(self, prediction, time)

    def to_dict(self) -> dict[str, Any]:
        """The results without the data, in plain types."""
        plain = {name: value for name, value in self._fields().items() if name != "_data"}
        return plain | {
            "model": repr(self.model),
            "covariance": self.covariance.tolist(),
            "aic": self.aic,
            "transform": self.transform,
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit and its data as versioned JSON, for ``load``."""
        storage.write(self._fields(), path)

    def _fields(self) -> dict[str, Any]:
        return {entry.name: getattr(self, entry.name) for entry in fields(self)}


def load(path: str | os.PathLike[str]) -> Fit:
    """Read a fit that ``Fit.save`` wrote, with this or any earlier release."""
    return storage.read(path, Fit)
