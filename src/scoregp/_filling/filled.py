"""What `fill` returns, and the kriging that makes it."""

import math
import warnings
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from scoregp._compute import serial_blas
from scoregp._errors import ConvergenceWarning
from scoregp._kriging.fitted import Fitted
from scoregp._kriging.local_scale import LocalScale
from scoregp._kriging.quick import QuickKriging
from scoregp._models.base import Model
from scoregp._progress import Report, silent
from scoregp._results.laws import Laws
from scoregp._results.prediction import Prediction, answer
from scoregp._results.request import Request
from scoregp._results.scores import Validation
from scoregp._results.summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SHORTFALL = 0.3  # of an iteration, beyond which the map may suffer


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Filled(Prediction):
    """A :class:`Prediction` that also says what was chosen, and why.

    Its ``sd_error`` is NaN: the ``sd`` are checked against held-out values, not against the model.

    Attributes:
        model: The chosen model, as ``fit`` takes it. Any ratio and angle refer to the axes in
            the order y, x, if they are known as such.
        params: Its rough estimates, which have no standard errors.
        local_scale: Whether each ``sd`` follows the roughness of the data nearby.
        validation: The scores on the held-out values that helped to choose, which flatters them a
            little. None below 20 values.
        notes: Anything about the data that deserves a look, in words.
    """

    model: Model
    params: dict[str, float]
    local_scale: bool
    validation: Validation | None
    notes: list[str]
    _summary: Summary = field(repr=False)
    _fitted: Fitted = field(repr=False)
    _scale: LocalScale | None = field(repr=False)
    _on_like: bool = field(repr=False)

    def summary(self) -> Summary:
        """The choices and their reasons. It is a string, which Jupyter shows as a table."""
        return self._summary

    def __repr__(self) -> str:
        return str(self._summary)

    def _repr_html_(self) -> str:
        return self._summary._repr_html_()

    def plot(self, *, time: Any = None) -> "Figure":
        """The panels of ``Fit.plot``; or after ``like``, that map and its ``sd``."""
        from scoregp._results.plot import plot_fit, plot_grid  # Matplotlib is slow to load

        if self._on_like:
            return plot_grid(self._fitted.data, self, time)
        with serial_blas():
            return plot_fit(self._fitted, self, time, partial(predict_quickly, scale=self._scale))


def predict_quickly(
    request: Request, scale: LocalScale | None, report: Report = silent
) -> Prediction:
    task, transform = request.task, request.fitted.data.transform
    if not task.count:
        return answer(request, Laws(np.empty(0), np.empty(0), transform), math.nan)
    kriging = QuickKriging(task, report)
    mean, sd = kriging.roughly()
    if kriging.shortfall > _MOST_SHORTFALL:
        message = (
            f"The kriging equations were left with {kriging.shortfall:.0%} of their residual, so "
            "the map may be poorer than its model allows. Judge it by its held-out scores."
        )
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    if scale is not None:
        report("applying the local scale")
        sd = sd * np.sqrt(scale.factors(kriging))
    return answer(request, Laws.of_normal(mean, sd, transform), math.nan)
