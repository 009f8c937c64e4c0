"""Try the chosen model on hidden values: to settle its smoothness, and how far to trust its sd."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from scoregp._filling.choose import Chosen, Verdict
from scoregp._kriging.fitted import Fitted
from scoregp._kriging.holdout import Targets, hold_outs
from scoregp._kriging.local_scale import FEWEST_FOR_LOCAL_SCALE, LocalScale, Outcome, outcome_of
from scoregp._kriging.quick import QuickKriging
from scoregp._models.changes import Guess
from scoregp._progress import Report
from scoregp._results.laws import Laws
from scoregp._results.scores import Validation
from scoregp._results.validation import FEWEST_TO_VALIDATE, Fold, scored
from scoregp._types import Floats, Mask

_ENOUGH = 3000  # hidden values, after which no further fold is tried
_LEAST_GAIN = 3.0  # in log-probability, for the local scale


class Calibration(NamedTuple):
    guess: Guess
    scale: LocalScale | None  # if it is worth having
    verdicts: list[Verdict]  # all that were reached, those of the likelihood too
    validation: Validation | None


class _Tried(NamedTuple):
    """The normal laws of the hidden values, on the model's scale."""

    outcome: Outcome
    mean: Floats
    sd: Floats
    misses: Floats


def calibrate(
    trials: Sequence[tuple[Fitted, Targets]], chosen: Chosen, seed: int, report: Report
) -> Calibration:
    """On one data set, or on a few windows of a large one. Their own models do not count."""
    rng, guess, verdicts = np.random.default_rng(seed), chosen.guess, list(chosen.verdicts)
    counts = [int(fitted.data.observed.sum()) for fitted, _ in trials]
    hidden: list[tuple[Fitted, Mask]] = []
    for (fitted, targets), n in zip(trials, counts, strict=True):
        if n >= FEWEST_TO_VALIDATE:
            masks, shapes = hold_outs(fitted.data, targets, rng)
            needed = 1 + np.searchsorted(np.cumsum([mask.sum() for mask in masks]), _ENOUGH)
            hidden += [(fitted, mask) for mask in masks[:needed]]
    if not hidden:
        return Calibration(guess, None, verdicts, None)
    report("trying the model on hidden values")
    folds = _try(guess, hidden, rng, report)
    if chosen.smoother:
        others = _try(chosen.smoother, hidden, rng, report)
        # Absolute errors, so that a few wide gaps do not decide alone.
        old, new = (sum(np.abs(fold.misses).sum() for fold in each) for each in (folds, others))
        reason = f"{verdicts[-1].reason}; held-out errors {new / old - 1:+.1%}"
        verdicts[-1] = Verdict(verdicts[-1].name, bool(new < old), reason)
        guess, folds = (chosen.smoother, others) if new < old else (guess, folds)

    scale, is_enough = (
        LocalScale(fold.outcome for fold in folds),
        sum(counts) >= FEWEST_FOR_LOCAL_SCALE,
    )
    is_local = is_enough and scale.gain > _LEAST_GAIN
    reason = f"held-out log-probability {round(scale.gain):+,}" if is_enough else "too few values"
    verdicts.append(Verdict("a local scale", is_local, reason))
    to_score = []
    for (fitted, mask), (outcome, mean, sd, _) in zip(hidden, folds, strict=True):
        sd = sd[outcome.chosen] * (np.sqrt(scale.factors_at(outcome)) if is_local else 1.0)
        laws, sample = Laws.of_normal(mean[outcome.chosen], sd, fitted.data.transform), mask.copy()
        sample[mask] = outcome.chosen
        to_score.append(Fold(fitted.data, mask, sample, laws))
    validation = scored(to_score, shapes, 0.95, is_local)
    return Calibration(guess, scale if is_local else None, verdicts, validation)


def _try(
    guess: Guess, hidden: list[tuple[Fitted, Mask]], rng: np.random.Generator, report: Report
) -> list[_Tried]:
    folds = []
    for fitted, mask in hidden:
        fitted = replace(fitted, model=guess.model, params=guess.params)
        kriging = QuickKriging(fitted.without(mask).gaps_task(mask), report)
        mean, sd = kriging.roughly()
        misses = fitted.data.anomalies[mask] - mean
        folds.append(_Tried(outcome_of(kriging, misses / sd, rng), mean, sd, misses))
    return folds
