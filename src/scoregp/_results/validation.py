"""`Fit.validate`: hide some of the data, and predict them from the rest."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from scoregp._arguments import check_flag, check_whole
from scoregp._errors import ConvergenceWarning, InputError, warn
from scoregp._inputs.data import Data
from scoregp._kriging.baseline import simple_baseline
from scoregp._kriging.choose import krige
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
from scoregp._progress import Report
from scoregp._results.scores import Validation, score
from scoregp._types import Mask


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
        data = process.data
        known = (
            np.zeros(len(data.observed))
            if data.known_mean is None
            else data.at_sites(data.known_mean)
        )
        for mask in masks:
            found = krige(
                process.without(mask).gaps_task(mask), process.scale, sd_error, seed, report
            )
            if found.trouble:
                warn(found.trouble, ConvergenceWarning)
            laws = Laws.of_normal(found.kriged.mean + known[mask], found.spread, data.transform)
            folds.append(Fold(data, mask, mask, laws, shapes))
    return folds


def scored(folds: list[Fold], level: float, source: Conditioned) -> Validation:
    """The folds are of the source's data, or of a few windows of them."""
    parts, anywhere = [], dict[Data, Mask]()
    for data, hidden, mask, laws, _ in folds:
        name, simple = simple_baseline(data, hidden)
        parts.append((data.at_sites(data.values)[mask], laws.mean, laws.sd, simple[mask[hidden]]))
        anywhere[data] = anywhere.get(data, False) | mask
    truth, mean, sd, simple = map(np.concatenate, zip(*parts, strict=True))
    count, n = np.sum(
        [(mask.sum(), each.observed.sum()) for each, mask in anywhere.items()], axis=0
    )
    heading = f"{count:,} of {n:,} values held out {folds[0].shapes}"
    heading += f", in {len(folds)} folds" * (len(folds) > 1)
    heading += "; local scale" * bool(source.process.scale)
    is_whole = data is source.process.data
    cells = data.labels.around_marks(data.like_values(anywhere[data])) if is_whole else None
    return replace(
        score(truth, Laws(mean, sd, data.transform), level, cells, heading),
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
