"""`Fit.validate`: hide some of the data, and predict them from the rest."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from scoregp._errors import InputError
from scoregp._inputs.arguments import check_number, check_whole
from scoregp._kriging.holdout import hold_outs
from scoregp._results.prediction import Settings, predictive_laws
from scoregp._results.request import gaps_request, sites_in
from scoregp._results.scores import Laws, Validation, score
from scoregp._types import Mask

if TYPE_CHECKING:
    from scoregp._results.fit import Fit

_FEWEST_VALUES = 20


def validate(
    fit: "Fit",
    held_out: Any,
    where: Any,
    block: int | None,
    folds: int | None,
    level: float,
    settings: Settings,
) -> Validation:
    check_number("level", level, 0.0, 1.0)
    data = fit._data
    if held_out is None:
        masks, shapes = _chosen(fit, where, block, folds, settings.seed)
    elif where is not None or block is not None or folds is not None:
        raise InputError(
            "held_out says which values to hide, so it takes no where, block or folds."
        )
    else:
        masks, shapes = [_given(fit, held_out)], "as given"
    values, parts = data.at_sites(data.values), []
    for mask in masks:
        laws = predictive_laws(gaps_request(replace(fit, _data=data.without(mask)), mask), settings)
        parts.append((values[mask], laws[0].mean, laws[0].sd))
    truth, mean, sd = map(np.concatenate, zip(*parts, strict=True))
    hidden = np.any(masks, axis=0)
    heading = f"{hidden.sum():,} of {data.observed.sum():,} values held out {shapes}"
    heading += f", in {len(masks)} folds" * (len(masks) > 1)
    heading += "; local scale" * settings.local_scale
    cells = data.labelled(data.like_values(hidden))
    return score(truth, Laws(mean, sd, data.transform), level, cells, heading)


def _chosen(
    fit: "Fit", where: Any, block: int | None, folds: int | None, seed: int
) -> tuple[list[Mask], str]:
    data, gaps = fit._data, None
    if (n := int(data.observed.sum())) < _FEWEST_VALUES:
        raise InputError(f"Validation needs at least {_FEWEST_VALUES} values; there are {n}.")
    if folds is not None:
        check_whole("folds", folds, 1, 100)
    if block is not None:
        check_whole("block", block, 1, n // 4)
    if where is not None:
        if block is not None:
            raise InputError("Give where (the gaps to imitate) or block (a size), not both.")
        if not (gaps := sites_in(data, where) & ~data.observed).any():
            raise InputError(
                "where marks no gap to imitate. To name the values to hide, use held_out."
            )
    return hold_outs(data, gaps, block, folds, np.random.default_rng(seed))


def _given(fit: "Fit", held_out: Any) -> Mask:
    observed = fit._data.observed
    mask = sites_in(fit._data, held_out) & observed
    if not 0 < mask.sum() < observed.sum():
        raise InputError(
            f"held_out marks {mask.sum():,} of the {observed.sum():,} values that were fitted; it "
            "must mark some and leave others. For values that the fit has not seen, use "
            "fit.predict().score(truth)."
        )
    return mask
