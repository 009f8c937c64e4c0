"""Predictions against values that they have not seen, and `Fit.validate`, which hides some."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from scoregp._errors import ConvergenceWarning, InputError, check_flag, check_whole, warn
from scoregp._inputs.data import Data
from scoregp._kriging.baseline import simple_baseline
from scoregp._kriging.conditioned import Conditioned
from scoregp._kriging.holdout import (
    FEWEST_TO_VALIDATE,
    HoldOuts,
    Targets,
    hold_outs,
    sparing_classes,
)
from scoregp._kriging.laws import Laws
from scoregp._kriging.process import Process
from scoregp._kriging.request import own_request
from scoregp._progress import Report
from scoregp._summaries import Summarized, Summary, assemble
from scoregp._types import Floats, Mask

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
        from scoregp._results.diagnostics import plot_validation  # Matplotlib is slow to load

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


class Fold(NamedTuple):
    data: Data
    hidden: Mask
    scored: Mask  # all or some of those
    laws: Laws  # of these
    shapes: str  # in words


def predicted_folds(
    parts: Sequence[tuple[Process, HoldOuts]], sd_error: float, seed: int, report: Report
) -> list[Fold]:
    folds = []
    for process, (masks, shapes) in parts:
        for mask in masks:
            rest = process.without(mask)
            request = own_request(rest.data, mask)
            plain, (centre, spread), _ = request.kriged(rest, sd_error, seed, report)
            if plain.trouble:
                warn(plain.trouble, ConvergenceWarning)
            laws = Laws.of_normal(centre + request.known_mean, spread, rest.data.link)
            folds.append(Fold(process.data, mask, mask, laws, shapes))
    return folds


def scored(folds: list[Fold], level: float, source: Conditioned) -> Validation:
    """The folds are of the source's data, or of a few windows of them."""
    parts, anywhere = [], dict[Data, Mask]()
    for data, hidden, mask, laws, _ in folds:
        name, simple = simple_baseline(data, hidden)
        arrays = data.at_sites(data.values)[mask], simple[mask[hidden]], *laws.arrays
        parts.append([array[~data.is_limit[mask]] for array in arrays])
        anywhere[data] = anywhere.get(data, False) | mask
    truth, simple, *joined = map(np.concatenate, zip(*parts, strict=True))
    count, n = np.sum(
        [(mask.sum(), each.observed.sum()) for each, mask in anywhere.items()], axis=0
    )
    heading = f"{count:,} of {n:,} values held out {folds[0].shapes}"
    heading += f", in {len(folds)} folds" * (len(folds) > 1)
    heading += "; local scale" * bool(source.process.scale)
    is_whole = data is source.process.data
    cells = data.labels.around_marks(data.like_values(anywhere[data])) if is_whole else None
    return replace(
        score(truth, Laws.of_arrays(joined, data.link), level, cells, heading),
        baseline=name,
        baseline_rmse=float(np.sqrt(np.mean((truth - simple) ** 2))),
        baseline_mae=float(np.mean(np.abs(truth - simple))),
    )


def chosen_hold_outs(
    samples: list[tuple[Process, Targets]],
    seed: int,
    folds: int | None = None,
    block: int | None = None,
    stations: bool = False,
) -> list[tuple[Process, HoldOuts]]:
    counts = [int(process.data.observed.sum()) for process, _ in samples]
    if (n := max(counts)) < FEWEST_TO_VALIDATE:
        raise InputError(f"Validation needs at least {FEWEST_TO_VALIDATE} values; there are {n}.")
    check_flag("stations", stations)
    if folds is not None:
        check_whole("folds", folds, 1, 100)
    if block is not None:
        check_whole("block", block, 1, n // 4)
        if samples[0][1] is not None:
            raise InputError(
                "Give the targets (where, coords or like) or block (a size), not both."
            )
    if stations and not samples[0][0].data.domain.timed:
        raise InputError("stations=True is for a fit in space and time. Use block=1 for one map.")
    rng, found = np.random.default_rng(seed), []
    for (process, targets), count in zip(samples, counts, strict=True):
        has_some = targets is None or (
            targets.any() if isinstance(targets, np.ndarray) else targets.size
        )
        if has_some and count >= max(FEWEST_TO_VALIDATE, 4 * (block or 0)):
            found.append((process, hold_outs(process.data, targets, rng, folds, block, stations)))
    if not found:
        raise InputError("where marks no gap to imitate. To name the values to hide, use held_out.")
    return found


def given_hold_out(process: Process, mask: Mask) -> tuple[Process, HoldOuts]:
    data, mask = process.data, mask & process.data.observed
    if not 0 < mask.sum() < data.observed.sum():
        raise InputError(
            f"held_out marks {mask.sum():,} of the {data.observed.sum():,} values that were "
            "fitted; it must mark some and leave others. For values that the fit has not seen, use "
            "fit.predict().score(truth)."
        )
    return process, HoldOuts([sparing_classes(data, mask)], "as given")
