"""`Fit.validate`: hide some of the data, and predict them from the rest."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from scoregp._arguments import check_flag, check_whole
from scoregp._errors import InputError
from scoregp._inputs.data import Data
from scoregp._kriging.baseline import simple_baseline
from scoregp._kriging.fitted import Fitted
from scoregp._kriging.holdout import HoldOuts, Targets, hold_outs, sparing_classes
from scoregp._results.laws import Laws
from scoregp._results.prediction import Settings, predictive_laws
from scoregp._results.request import gaps_request, sites_in
from scoregp._results.scores import Validation, score
from scoregp._types import Mask

FEWEST_TO_VALIDATE = 20


def validate(fitted: Fitted, hidden: HoldOuts, level: float, settings: Settings) -> Validation:
    requests = (gaps_request(fitted.without(mask), mask) for mask in hidden.masks)
    laws = [predictive_laws(request, settings)[0] for request in requests]
    folds = [
        Fold(fitted.data, mask, mask, law) for mask, law in zip(hidden.masks, laws, strict=True)
    ]
    return scored(folds, hidden.shapes, level, settings.local_scale)


class Fold(NamedTuple):
    data: Data
    hidden: Mask
    scored: Mask  # all or some of those
    laws: Laws  # of these


def scored(folds: list[Fold], shapes: str, level: float, is_local: bool) -> Validation:
    """The folds are of one data set, or of a few windows of a large one."""
    parts, anywhere = [], dict[Data, Mask]()
    for data, hidden, mask, laws in folds:
        name, simple = simple_baseline(data, hidden)
        parts.append((data.at_sites(data.values)[mask], laws.mean, laws.sd, simple[mask[hidden]]))
        anywhere[data] = anywhere.get(data, False) | mask
    truth, mean, sd, simple = map(np.concatenate, zip(*parts, strict=True))
    count, n = np.sum(
        [(mask.sum(), each.observed.sum()) for each, mask in anywhere.items()], axis=0
    )
    heading = f"{count:,} of {n:,} values held out {shapes}"
    heading += f", in {len(folds)} folds" * (len(folds) > 1) + "; local scale" * is_local
    cells = data.labels.around_marks(data.like_values(anywhere[data]))
    return replace(
        score(truth, Laws(mean, sd, data.transform), level, cells, heading),
        baseline=name,
        baseline_rmse=float(np.sqrt(np.mean((truth - simple) ** 2))),
        baseline_mae=float(np.mean(np.abs(truth - simple))),
    )


def chosen_hold_outs(
    data: Data, targets: Targets, block: int | None, stations: bool, folds: int | None, seed: int
) -> HoldOuts:
    if (n := int(data.observed.sum())) < FEWEST_TO_VALIDATE:
        raise InputError(f"Validation needs at least {FEWEST_TO_VALIDATE} values; there are {n}.")
    check_flag("stations", stations)
    if folds is not None:
        check_whole("folds", folds, 1, 100)
    if block is not None:
        check_whole("block", block, 1, n // 4)
        if targets is not None:
            raise InputError(
                "Give the targets (where, coords or like) or block (a size), not both."
            )
    if stations and not data.domain.timed:
        raise InputError("stations=True is for a fit in space and time. Use block=1 for one map.")
    if targets is not None and not (
        targets.any() if isinstance(targets, np.ndarray) else targets.size
    ):
        raise InputError("where marks no gap to imitate. To name the values to hide, use held_out.")
    return hold_outs(data, targets, np.random.default_rng(seed), folds, block, stations)


def given_hold_out(data: Data, held_out: Any) -> HoldOuts:
    mask = sites_in(data, held_out) & data.observed
    if not 0 < mask.sum() < data.observed.sum():
        raise InputError(
            f"held_out marks {mask.sum():,} of the {data.observed.sum():,} values that were "
            "fitted; it must mark some and leave others. For values that the fit has not seen, use "
            "fit.predict().score(truth)."
        )
    return HoldOuts([sparing_classes(data, mask)], "as given")
