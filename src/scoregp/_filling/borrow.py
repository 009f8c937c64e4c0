"""Try second opinions on the values that the plain map was tried on, and keep those that help."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from scoregp._errors import InputError
from scoregp._filling.choose import Calibration, choose_model, fit_roughly, uncensored
from scoregp._guides.slices import Slices
from scoregp._inputs.pose import pose
from scoregp._kriging.laws import Laws
from scoregp._kriging.local_scale import LocalScale
from scoregp._kriging.opinions import blended, left_over
from scoregp._kriging.process import Guide, Hint, Opinion, Process
from scoregp._kriging.trials import misses, outcome_in
from scoregp._models.base import Model
from scoregp._models.changes import Guess, within_slices
from scoregp._progress import Report
from scoregp._results.summary import Verdict
from scoregp._results.validation import Fold
from scoregp._types import Floats

_ODDS = np.linspace(-6, 6, 25)
_RUNS = 30
_LEAST_GAIN = 0.005  # in the RMSE, for the time that an opinion takes


def borrow(
    process: Process,
    so_far: Calibration,
    guides: Sequence[Guide],
    first: Model,
    seed: int,
    report: Report,
) -> tuple[Process, Calibration]:
    """`first` is the model that the process's own search began with."""
    folds, verdicts = so_far.folds, list(so_far.choice.verdicts)
    for guide in guides if folds else ():
        report(f"trying {guide}")
        opinion = Opinion(guide, first, {})
        if isinstance(guide, Slices):
            opinion = Opinion(guide, within_slices(first, guide.are_places), {})
        elif first._is_timed:  # whose search is dear
            opinion = Opinion(guide, process.model, process.params)
        try:
            tried = _tried(process, opinion, folds, seed, report)
        except InputError:  # what the hints leave has no model, which the plain map can bear
            tried = None
        if tried is None:
            continue
        opinion, blends, ratio = tried
        verdicts.append(
            Verdict(str(guide), ratio < 1 - _LEAST_GAIN, f"held-out RMSE {ratio - 1:+.1%}")
        )
        if verdicts[-1].is_taken:
            process, folds = replace(process, opinions=(*process.opinions, opinion)), blends
    return process, so_far._replace(folds=folds, choice=so_far.choice._replace(verdicts=verdicts))


def _tried(
    process: Process, opinion: Opinion, folds: list[Fold], seed: int, report: Report
) -> tuple[Opinion, list[Fold], float] | None:
    """With the folds under its blend, and the ratio of their RMSE to that before."""
    data, guide = process.data, opinion.guide

    def left(process: Process) -> tuple[Process | None, Any]:
        hint = guide.hint(process.data, None, {})
        return hint and left_over(process, opinion, hint), hint

    if (whole := left(process)[0]) is None:
        return None
    problem = pose(whole.data, opinion.model, process.mean, False)[0].varied(report=report)
    if opinion.model._is_timed:
        chosen = fit_roughly(
            problem, Guess(opinion.model, dict(opinion.params)) if opinion.params else None
        )
    else:
        chosen = choose_model(problem, data.domain.spherical)
    opinion = replace(opinion, **uncensored(whole, chosen, seed, report).guess._asdict())
    outcomes, hints = [], []
    for fold in folds:
        if (found := left(process.without(fold.hidden)))[0] is None:
            return None
        hint = Hint(*(each[fold.scored] for each in found[1]))
        truth = data.anomalies[fold.scored] - hint.mean, data.sides[fold.scored]
        outcome = outcome_in(found[0], fold.hidden, fold.scored, *truth, report)
        outcomes.append(
            outcome._replace(weights=outcome.weights * (hint.doubt < outcome.sd**2) + 1e-9)
        )
        hints.append(hint)
    scale = LocalScale.learn(outcomes, data.link)[0]
    mean, sd = np.hstack([scale.adjusted(each.around, each.mean, each.sd) for each in outcomes])
    offset, doubt = np.hstack(hints)
    before = np.hstack([[fold.laws.centre, fold.laws.spread] for fold in folds])
    truth, sides = np.hstack([[data.anomalies[f.scored], data.sides[f.scored]] for f in folds])
    missed = partial(misses, truth, sides)
    own = Hint(offset + mean, doubt)
    z = np.array([missed(before[0]) / before[1], missed(own.mean) / sd])[:, doubt < sd**2]
    correlation = float(z[0] @ z[1] / (np.prod(np.linalg.norm(z, axis=1)) or math.inf))
    blends = [blended(before, own, sd, odds, correlation)[0] for odds in _ODDS]
    squares = np.array([missed(each[0]) ** 2 for each in blends])
    best = _least_that_will_do(squares)
    parts = np.hsplit(blends[best], np.cumsum([fold.scored.sum() for fold in folds])[:-1])
    folds = [
        f._replace(laws=Laws.of_normal(p[0], p[1], data.link))
        for f, p in zip(folds, parts, strict=True)
    ]
    opinion = replace(opinion, scale=scale, odds=float(_ODDS[best]), correlation=correlation)
    return (
        opinion,
        folds,
        math.sqrt(squares[best].sum() / (np.sum(missed(before[0]) ** 2) + 1e-300)),
    )


def _least_that_will_do(squares: Floats) -> int:
    """The first row whose sum is within a standard error of the least. Neighbours err together."""
    sums = np.array([run.sum(axis=1) for run in np.array_split(squares, _RUNS, axis=1)]).T
    excess = sums - sums[sums.sum(axis=1).argmin()]
    return int(np.argmax(excess.mean(axis=1) <= excess.std(axis=1) / math.sqrt(_RUNS)))
