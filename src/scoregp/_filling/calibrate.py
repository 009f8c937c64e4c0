"""Try the chosen model on hidden values: to settle its smoothness, and how far to trust its sd."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from scoregp._filling.choose import Chosen
from scoregp._kriging.laws import Laws
from scoregp._kriging.local_scale import FEWEST_FOR_LOCAL_SCALE, LocalScale
from scoregp._kriging.process import Process
from scoregp._kriging.trials import Tried, try_out
from scoregp._models.changes import Guess
from scoregp._progress import Report
from scoregp._results.summary import Choice, Verdict
from scoregp._results.validation import Fold

_LEAST_GAIN = 3.0  # in log-probability, for the local scale


class Calibration(NamedTuple):
    guess: Guess
    scale: LocalScale | None  # if it is worth having
    choice: Choice
    folds: list[Fold]  # under that model and scale


def calibrate(parts: Sequence[Process], chosen: Chosen, seed: int, report: Report) -> Calibration:
    """On one data set, or on a few windows of a large one. Their own models do not count."""

    def tried(guess: Guess) -> list[Tried]:
        return try_out([replace(part, **guess._asdict()) for part in parts], seed, report)

    guess, verdicts = chosen.guess, list(chosen.verdicts)
    if not (trials := tried(guess)):
        return Calibration(guess, None, Choice(verdicts, chosen.sample), [])
    if chosen.smoother:
        others = tried(chosen.smoother)
        # Absolute errors, so that a few wide gaps do not decide alone.
        old, new = (sum(np.abs(trial.misses).sum() for trial in each) for each in (trials, others))
        reason = f"{verdicts[-1].reason}; held-out errors {new / old - 1:+.1%}"
        verdicts[-1] = Verdict(verdicts[-1].name, bool(new < old), reason)
        guess, trials = (chosen.smoother, others) if new < old else (guess, trials)

    learnt, gain = LocalScale.learn(trial.outcome for trial in trials)
    is_enough = sum(part.data.observed.sum() for part in parts) >= FEWEST_FOR_LOCAL_SCALE
    scale = learnt if is_enough and gain > _LEAST_GAIN else None
    reason = f"held-out log-probability {round(gain):+,}" if is_enough else "too few values"
    verdicts.append(Verdict("a local scale", scale is not None, reason))
    folds = [_as_fold(trial, scale) for trial in trials]
    return Calibration(guess, scale, Choice(verdicts, chosen.sample), folds)


def _as_fold(trial: Tried, scale: LocalScale | None) -> Fold:
    data, chosen = trial.process.data, trial.outcome.chosen
    sd = trial.sd[chosen] * (np.sqrt(scale.factors_at(trial.outcome)) if scale else 1.0)
    sample = trial.hidden.copy()
    sample[trial.hidden] = chosen
    laws = Laws.of_normal(trial.mean[chosen], sd, data.transform)
    return Fold(data, trial.hidden, sample, laws, trial.shapes)
