"""What `fill` returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from scoregp._kriging.fitted import Fitted
from scoregp._models.base import Model
from scoregp._results.prediction import Prediction
from scoregp._results.summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Filled(Prediction):
    """A :class:`Prediction` that also says what was chosen, and why.

    Its ``sd_error`` is NaN: the ``sd`` are checked against held-out values, not against the model.

    Attributes:
        model: The chosen model, as ``fit`` takes it.
        params: Its rough estimates, which have no standard errors.
        local_scale: Whether each ``sd`` follows the roughness of the data nearby.
        notes: Anything about the data that deserves a look, in words.
    """

    model: Model
    params: dict[str, float]
    local_scale: bool
    notes: list[str]
    _summary: Summary = field(repr=False)
    _fitted: Fitted = field(repr=False)

    def summary(self) -> Summary:
        """The choices and their reasons. It is a string, which Jupyter shows as a table."""
        return self._summary

    def __repr__(self) -> str:
        return str(self._summary)

    def _repr_html_(self) -> str:
        return self._summary._repr_html_()

    def plot(self, *, time: Any = None) -> "Figure":
        """The data, the filled map, its uncertainty and the variogram, as in ``Fit.plot``."""
        from scoregp._results.plot import plot_fit  # Matplotlib is slow to load

        return plot_fit(self._fitted, self, time)
