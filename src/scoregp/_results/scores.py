"""Predictions against values that they have not seen."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from scoregp._kriging.laws import Laws
from scoregp._summaries import Summarized, Summary, assemble
from scoregp._types import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SCORES = {
    "rmse": "RMSE",
    "mae": "mean absolute error",
    "crps": "CRPS",
    "interval_score": "interval score",
}


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Summarized):
    """Scores of predictions at held-out values, in the units of the values. Lower is better.

    Attributes:
        n: How many predictions were scored.
        rmse: The root mean squared error.
        mae: The mean absolute error.
        crps: The continuous ranked probability score, which judges the whole predictive law.
        interval_score: The intervals' mean width, plus ``2 / (1 - level)`` times the mean
            distance by which they miss.
        coverage: The share of the values inside their intervals, which should be ``level``.
        level: That of the intervals.
        held_out: True for each value that was scored, shaped and labelled like the values. None
            by tiles.
        baseline: From ``validate``, the name of a simple way to predict the same values.
        baseline_rmse: Its root mean squared error.
        baseline_mae: Its mean absolute error.
    """

    n: int
    rmse: float
    mae: float
    crps: float
    interval_score: float
    coverage: float
    level: float
    held_out: Any
    _truth: Floats = field(repr=False)
    _laws: Laws = field(repr=False)
    _heading: str = field(repr=False)
    baseline: str | None = None
    baseline_rmse: float | None = None
    baseline_mae: float | None = None

    def to_dict(self) -> dict[str, float]:
        """The scores, in plain types."""
        return {name: getattr(self, name) for name in ("n", *_SCORES, "coverage", "level")}

    def summary(self) -> Summary:
        """A table of the scores. It is a string, which Jupyter shows as a table."""
        rows = [(label, f"{getattr(self, name):.4g}") for name, label in _SCORES.items()]
        coverage = (f"coverage of {100 * self.level:g}% intervals", f"{self.coverage:.1%}")
        table: list[tuple[str, ...]] = [("", "score"), *rows, coverage]
        if self.baseline:
            simple = "baseline", f"{self.baseline_rmse:.4g}", f"{self.baseline_mae:.4g}", "", "", ""
            table = [(*row, cell) for row, cell in zip(table, simple, strict=True)]
        below = [f"baseline: {self.baseline}"] if self.baseline else []
        return assemble([self._heading], table, below)

    def plot(self) -> "Figure":
        """Values against predictions, coverage at every level, and errors against the sd."""
        from scoregp._results.validation_plot import plot_validation  # Matplotlib is slow to load

        return plot_validation(self._truth, self._laws)


def score(truth: Floats, laws: Laws, level: float, held_out: Any, heading: str) -> Validation:
    lower, upper = laws.quantile((1 - level) / 2), laws.quantile((1 + level) / 2)
    miss = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    return Validation(
        n=len(truth),
        rmse=float(np.sqrt(np.mean((truth - laws.mean) ** 2))),
        mae=float(np.mean(np.abs(truth - laws.mean))),
        crps=float(np.mean(laws.crps(truth))),
        interval_score=float(np.mean(upper - lower + 2 / (1 - level) * miss)),
        coverage=float(np.mean(miss == 0)),
        level=level,
        held_out=held_out,
        _truth=truth,
        _laws=laws,
        _heading=heading,
    )
