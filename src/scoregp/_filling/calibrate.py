"""Try the chosen model on hidden values: to score it, and to learn how far to trust its sd."""

from typing import NamedTuple

import numpy as np

from scoregp._filling.choose import Chosen, Verdict
from scoregp._inputs.data import Data
from scoregp._kriging.baseline import simple_baseline
from scoregp._kriging.fitted import Fitted
from scoregp._kriging.holdout import Targets, hold_outs
from scoregp._kriging.local_scale import FEWEST_FOR_LOCAL_SCALE, LocalScale, outcome_of
from scoregp._kriging.quick import QuickKriging
from scoregp._models.changes import Guess
from scoregp._progress import Report
from scoregp._results.scores import Laws
from scoregp._types import Floats, Mask

_FEWEST_VALUES, _ENOUGH = 20, 3000  # to hide any; and hidden, to stop at
_LEAST_GAIN = 3.0  # in log-probability, for the local scale
_Z = 1.959964


class Calibration(NamedTuple):
    fitted: Fitted
    scale: LocalScale | None  # if it is worth having
    verdicts: list[Verdict]
    scores: str  # in words


class _Fold(NamedTuple):
    kriging: QuickKriging
    misses: Floats  # on the scale of the values
    errors: Floats  # on the model's scale, over their sd


def calibrate(
    data: Data, chosen: Chosen, targets: Targets, seed: int, report: Report
) -> Calibration:
    """Settle on a model and a local scale. The verdicts are all that were reached."""
    rng, n = np.random.default_rng(seed), np.count_nonzero(data.observed)
    fitted, verdicts = _fitted(data, chosen.guess), list(chosen.verdicts)
    if n < _FEWEST_VALUES:
        return Calibration(fitted, None, verdicts, "There are too few values to hold any out.")
    masks, shapes = hold_outs(data, targets, rng)
    masks = masks[: 1 + np.searchsorted(np.cumsum([mask.sum() for mask in masks]), _ENOUGH)]
    report("trying the model on hidden values")
    folds = [_try(fitted, mask, report) for mask in masks]
    if chosen.smoother:
        rival = _fitted(data, chosen.smoother)
        others = [_try(rival, mask, report) for mask in masks]
        # Absolute errors, so that a few wide gaps do not decide alone.
        old, new = (np.abs(_joined(each)).mean() for each in (folds, others))
        reason = f"{verdicts[-1].reason}; held-out errors {new / old - 1:+.1%}"
        verdicts[-1] = Verdict(verdicts[-1].name, bool(new < old), reason)
        fitted, folds = (rival, others) if new < old else (fitted, folds)
        del others

    names, guesses = zip(*(simple_baseline(data, mask) for mask in masks), strict=True)
    truth = np.concatenate([data.at_sites(data.values)[mask] for mask in masks])
    ours, simple = (np.sqrt(np.mean(e**2)) for e in (_joined(folds), truth - np.hstack(guesses)))
    scores = (
        f"On {len(truth):,} values held out {shapes}, the RMSE is {ours:.3g}, against "
        f"{simple:.3g} for the {names[0]}."
    )
    scale = LocalScale([outcome_of(fold.kriging, fold.errors, rng) for fold in folds])
    plain = np.mean(np.abs(np.concatenate([fold.errors for fold in folds])) <= _Z)
    is_used = n >= FEWEST_FOR_LOCAL_SCALE and scale.gain > _LEAST_GAIN
    reason = f"held-out log-probability {round(scale.gain):+,}; without it {plain:.0%} covered"
    verdicts.append(Verdict("a local scale", bool(is_used), reason))
    return Calibration(fitted, scale if is_used else None, verdicts, scores)


def _fitted(data: Data, guess: Guess) -> Fitted:
    return Fitted(data, guess.model, "constant", guess.params)


def _try(fitted: Fitted, mask: Mask, report: Report) -> _Fold:
    data, kriging = fitted.data, QuickKriging(fitted.without(mask).gaps_task(mask), report)
    mean, sd = kriging.roughly()
    misses = data.at_sites(data.values)[mask] - Laws.of_normal(mean, sd, data.transform).mean
    return _Fold(kriging, misses, (data.anomalies[mask] - mean) / sd)


def _joined(folds: list[_Fold]) -> Floats:
    return np.concatenate([fold.misses for fold in folds])
