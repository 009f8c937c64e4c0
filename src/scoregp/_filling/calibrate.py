"""Try the chosen model on hidden values: to settle its smoothness, and how far to trust its sd."""

from typing import NamedTuple

import numpy as np

from scoregp._filling.choose import Chosen, Verdict
from scoregp._inputs.data import Data
from scoregp._kriging.fitted import Fitted
from scoregp._kriging.holdout import HoldOuts, Targets, hold_outs
from scoregp._kriging.local_scale import FEWEST_FOR_LOCAL_SCALE, LocalScale, outcome_of
from scoregp._kriging.quick import QuickKriging
from scoregp._models.changes import Guess
from scoregp._progress import Report
from scoregp._results.laws import Laws
from scoregp._results.scores import Validation
from scoregp._results.validation import FEWEST_TO_VALIDATE, scored
from scoregp._types import Floats, Mask

_ENOUGH = 3000  # hidden values, after which no further fold is tried
_LEAST_GAIN = 3.0  # in log-probability, for the local scale


class Calibration(NamedTuple):
    fitted: Fitted
    scale: LocalScale | None  # if it is worth having
    verdicts: list[Verdict]  # all that were reached, those of the likelihood too
    validation: Validation | None


class _Fold(NamedTuple):
    """The normal laws of the hidden values, on the model's scale."""

    kriging: QuickKriging
    mean: Floats
    sd: Floats
    misses: Floats


def calibrate(
    data: Data, chosen: Chosen, targets: Targets, seed: int, report: Report
) -> Calibration:
    rng, n = np.random.default_rng(seed), int(data.observed.sum())
    fitted, verdicts = _fitted(data, chosen.guess), list(chosen.verdicts)
    if n < FEWEST_TO_VALIDATE:
        return Calibration(fitted, None, verdicts, None)
    masks, shapes = hold_outs(data, targets, rng)
    masks = masks[: 1 + np.searchsorted(np.cumsum([mask.sum() for mask in masks]), _ENOUGH)]
    report("trying the model on hidden values")
    folds = [_try(fitted, mask, report) for mask in masks]
    if chosen.smoother:
        rival = _fitted(data, chosen.smoother)
        others = [_try(rival, mask, report) for mask in masks]
        # Absolute errors, so that a few wide gaps do not decide alone.
        old, new = (sum(np.abs(fold.misses).sum() for fold in each) for each in (folds, others))
        reason = f"{verdicts[-1].reason}; held-out errors {new / old - 1:+.1%}"
        verdicts[-1] = Verdict(verdicts[-1].name, bool(new < old), reason)
        fitted, folds = (rival, others) if new < old else (fitted, folds)

    outcomes = [outcome_of(fold.kriging, fold.misses / fold.sd, rng) for fold in folds]
    scale = LocalScale(outcomes)
    is_local = n >= FEWEST_FOR_LOCAL_SCALE and scale.gain > _LEAST_GAIN
    reason = f"held-out log-probability {round(scale.gain):+,}"
    reason = reason if n >= FEWEST_FOR_LOCAL_SCALE else "too few values"
    verdicts.append(Verdict("a local scale", is_local, reason))
    laws, samples = [], [mask.copy() for mask in masks]
    for fold, outcome, sample in zip(folds, outcomes, samples, strict=True):
        sd = fold.sd[outcome.chosen] * (np.sqrt(scale.factors_at(outcome)) if is_local else 1.0)
        laws.append(Laws.of_normal(fold.mean[outcome.chosen], sd, data.transform))
        sample[np.flatnonzero(sample)] = outcome.chosen
    validation = scored(data, HoldOuts(masks, shapes), samples, laws, 0.95, is_local)
    return Calibration(fitted, scale if is_local else None, verdicts, validation)


def _fitted(data: Data, guess: Guess) -> Fitted:
    return Fitted(data, guess.model, "constant", guess.params)


def _try(fitted: Fitted, mask: Mask, report: Report) -> _Fold:
    kriging = QuickKriging(fitted.without(mask).gaps_task(mask), report)
    mean, sd = kriging.roughly()
    return _Fold(kriging, mean, sd, fitted.data.anomalies[mask] - mean)
