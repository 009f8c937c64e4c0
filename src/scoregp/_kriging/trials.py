"""Krige values that were hidden for the purpose: to compare models, and to learn a local scale."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scoregp._compute import serial_blas
from scoregp._errors import InputError
from scoregp._kriging.choose import prepare
from scoregp._kriging.holdout import FEWEST_TO_VALIDATE, for_learning
from scoregp._kriging.local_scale import FEWEST_FOR_LOCAL_SCALE, LocalScale, Outcome, outcome_of
from scoregp._kriging.process import Process
from scoregp._progress import Report
from scoregp._types import Floats, Mask

_ENOUGH = 3000  # hidden values, after which no further fold is tried


class Tried(NamedTuple):
    process: Process
    hidden: Mask
    outcome: Outcome
    shapes: str

    @property
    def misses(self) -> Floats:
        """A prediction beyond a censored value does not miss it."""
        misses = self.outcome.truth - self.outcome.mean
        return np.where(misses * self.outcome.sides < 0, 0.0, misses)


def try_out(parts: Sequence[Process], seed: int, report: Report) -> list[Tried]:
    """On one data set, or on a few windows of a large one.

    What is hidden depends on the data and the seed alone: not on the model, nor on any targets.
    """
    trials = []
    for number, process in enumerate(parts):
        if process.data.observed.sum() < FEWEST_TO_VALIDATE:
            continue
        rng = np.random.default_rng([seed, 1 + number])  # apart from validation's stream
        masks, shapes = for_learning(process.data, rng)
        for mask in masks[: 1 + np.searchsorted(np.cumsum([m.sum() for m in masks]), _ENOUGH)]:
            report("trying the model on hidden values")
            with serial_blas():
                kriging = prepare(process.without(mask).gaps_task(mask), report)
                kriged = kriging.with_doubts(kriging.predict(math.inf, rng))
                truth, sides = process.data.anomalies[mask], process.data.sides[mask]
                trials.append(
                    Tried(process, mask, outcome_of(kriging, kriged, truth, sides, rng), shapes)
                )
    return trials


def learn_scale(parts: Sequence[Process], seed: int, report: Report) -> LocalScale:
    if (n := sum(int(part.data.observed.sum()) for part in parts)) < FEWEST_FOR_LOCAL_SCALE:
        raise InputError(
            f"local_scale learns from at least {FEWEST_FOR_LOCAL_SCALE} values, and has {n}. "
            "Leave it out."
        )
    return LocalScale.learn(
        [trial.outcome for trial in try_out(parts, seed, report)], parts[0].data.link
    )[0]
