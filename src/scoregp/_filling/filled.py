"""What `fill` returns, and the kriging that makes it."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from scoregp._compute import serial_blas
from scoregp._errors import ConvergenceWarning, warn
from scoregp._filling.calibrate import Calibration
from scoregp._filling.choose import Chosen
from scoregp._kriging.fitted import Fitted
from scoregp._kriging.local_scale import LocalScale
from scoregp._kriging.quick import QuickKriging
from scoregp._models.base import Model
from scoregp._progress import Report, silent
from scoregp._results.laws import Laws
from scoregp._results.prediction import Prediction, Settings, answer, kriged_laws
from scoregp._results.request import Request
from scoregp._results.scores import Validation
from scoregp._summaries import Summary, assemble

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FEWEST = 3  # values; only a tile's window can have fewer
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
            little. None below 20 values. By tiles they come from a few windows, and have no
            ``held_out``.
    """

    model: Model
    params: dict[str, float]
    local_scale: bool
    validation: Validation | None
    _summary: Summary = field(repr=False)
    _fitted: Fitted | None = field(repr=False)  # if the map is at the data's own sites
    _scale: LocalScale | None = field(repr=False)

    def summary(self) -> Summary:
        """The choices and their reasons. It is a string, which Jupyter shows as a table."""
        return self._summary

    def plot(self, *, time: Any = None) -> "Figure":
        """The panels of ``Fit.plot``; or after ``like`` or by tiles, the map and its ``sd``."""
        from scoregp._results.plot import plot_fit  # Matplotlib is slow to load

        if self._fitted is None:
            return super().plot(time=time)
        with serial_blas():
            return plot_fit(self._fitted, self, time, partial(predict_quickly, scale=self._scale))


def as_filled(
    found: Prediction,
    counts: tuple[int, int],
    chosen: Chosen,
    calibration: Calibration,
    notes: list[str],
    tiles: str = "",
) -> Filled:
    """`counts` are of the targets and of the values."""
    (model, params), notes = calibration.guess, [*notes, *found.notes]
    logs = "the logarithms of " * bool(found.transform)
    above = [f"{counts[0]:,} values filled from {logs}{counts[1]:,} with {model!r}", tiles]
    rows = [
        (name, "yes" if is_taken else "no", reason)
        for name, is_taken, reason in calibration.verdicts
    ]
    below = [f"Log-likelihoods are Vecchia's, of {chosen.sample:,} values."]
    if scores := calibration.validation:
        below.append(
            f"{scores._heading.removesuffix('; local scale')}: RMSE {scores.rmse:.3g}, against "
            f"{scores.baseline_rmse:.3g} for the {scores.baseline}; 95% intervals cover "
            f"{scores.coverage:.0%}."
        )
    below += [f"Note: {note}" for note in notes]
    return Filled(
        **(vars(found) | {"notes": notes}),
        model=model,
        params=dict(params),
        local_scale=calibration.scale is not None,
        validation=scores,
        _summary=assemble([*filter(None, above)], [("", "used", "evidence"), *rows], below),
        _fitted=None,
        _scale=calibration.scale,
    )


def predict_quickly(
    request: Request, scale: LocalScale | None, report: Report = silent
) -> Prediction:
    prediction, trouble = krige_quickly(scale, request, report)
    if trouble:
        warn(trouble, ConvergenceWarning)
    return prediction


def krige_quickly(
    scale: LocalScale | None, request: Request, report: Report = silent
) -> tuple[Prediction, str | None]:
    """With any shortfall, in words."""
    task, transform, trouble = request.task, request.fitted.data.transform, None
    if not task.count or task.problem.layout.size < _FEWEST:
        return answer(request, kriged_laws(request, Settings(), None, report)[0], math.nan), None
    kriging = QuickKriging(task, report)
    mean, sd = kriging.roughly()
    if kriging.shortfall > _MOST_SHORTFALL:
        trouble = (
            f"The kriging equations were left with {kriging.shortfall:.0%} of their residual, so "
            "the map may be poorer than its model allows. Judge it by its held-out scores."
        )
    if scale is not None:
        report("applying the local scale")
        sd = sd * np.sqrt(scale.factors(kriging))
    return answer(request, Laws.of_normal(mean, sd, transform), math.nan), trouble
