"""Check the arguments that describe the data, and say what was made of them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from enum import Flag, auto
from typing import Any, NamedTuple

import numpy as np

from scoregp._errors import InputError
from scoregp._footprint import Census, Work
from scoregp._inputs.covariates import at_data, parse_mean
from scoregp._inputs.data import Data
from scoregp._inputs.domains import Placement, find_placement
from scoregp._inputs.values import (
    checked_values,
    find_copies,
    find_outliers,
    refuse_codes,
    refuse_other_kinds,
    wild_values,
)
from scoregp._labels.adopt import Labelled
from scoregp._labels.align import per_cell
from scoregp._labels.coordinates import geographic
from scoregp._labels.gaps import as_floats
from scoregp._labels.record import is_array, is_lazy, is_pandas
from scoregp._labels.roles import DEGREES, role
from scoregp._models.base import Model
from scoregp._models.links import PLAIN, Link
from scoregp._models.matern import Matern
from scoregp._models.space_time import SpaceTime
from scoregp._types import Floats

_MOST_NAMED = 3
_FEW, _FEWEST_MEASURED = 1000, 3


class Purpose(Flag):
    FIT = 0
    FILL = auto()  # with no expert at hand, so wild values are set aside
    APPLY = auto()  # parameters that are known, so the values may be as few and dull as they like


class Gathered(NamedTuple):
    data: Data
    model: Model
    mean: str
    notes: list[str]


def gather(
    given: Labelled,
    placement: Placement,
    model: Model,
    mean: Any,
    link: Link = PLAIN,
    works: Sequence[Work] = ("fit",),
    purpose: Purpose = Purpose.FIT,
) -> Gathered:
    """Memory must hold the first of the `works`; and the others too, if tiles could do them."""
    to_estimate = Purpose.APPLY not in purpose
    _require_room(given.given, placement, model, works)
    array = checked_values(given.values, may_be_constant=not to_estimate)
    refuse_other_kinds(given.given if is_array(given.given) else given.labels.own, array)
    below = np.flatnonzero([] if given.below is None else given.below)
    refuse_codes(np.delete(array, below), link, lone=Purpose.FILL not in purpose)
    if given.values is not given.given or is_lazy(given.given):  # only now are the gaps known
        _require_room(array, placement, model, works)
    if to_estimate:
        _check_spread(placement)
    labels = given.labels_by(placement.columns)
    (kind, named), cells = parse_mean(mean, array.shape), labels.cells
    covariates = at_data(named, array, cells, is_lenient=Purpose.FILL in purpose)
    what = "A nugget for each cell"
    model = model._with_cells(lambda own: as_floats(per_cell(own, array.shape, what, cells), what))
    data = placed(array, placement, covariates.columns, labels=labels, link=link, below=below)
    data = replace(data, classes=covariates.classes)
    if len(below) and len(data.measured) < _FEWEST_MEASURED:
        raise InputError("Nearly all values are under a limit of detection, and so say too little.")
    if Purpose.FILL in purpose:
        data = replace(data, wild=np.setdiff1d(wild_values(data), below))
    link.check(data.at_sites(array)[data.observed])
    if placement.timed and to_estimate:
        _check_times_seen(data)
    notes = [*placement.notes, *_on_index(given.labels.own, placement), *covariates.notes]
    return Gathered(
        data, model, kind, [*notes, *_on_copies(data), *on_outliers(data, Purpose.FILL in purpose)]
    )


def _require_room(values: Any, placement: Placement, model: Model, works: Sequence[Work]) -> None:
    if math.prod(placement.shape) < _FEW:
        return
    census = Census.of(values, len(placement.columns), placement.is_raster, placement.spherical)
    what = f"Fitting {' x '.join(f'{m:,}' for m in placement.shape)} values"
    has_tiles = placement.is_raster and not model._is_intrinsic
    remedy = "Use method='composite'." if has_tiles else "Use a part of the data."
    for work in works if has_tiles else works[:1]:
        census.require_room(work, model, what + ", with filling," * (work == "predict"), remedy)


def place(
    given: Labelled, model: Model | None, spacing: Any, distance: str, usual_order: bool = False
) -> tuple[Placement, Model]:
    """From the labels alone. The model is the default one, if there is none.

    With `usual_order`, the model's axes are time, y, x.
    """
    if not given.size:
        raise InputError("There are no observed values: the array is empty.")
    timed = None if model is None else model._is_timed
    placement, notes = find_placement(given, spacing, distance, timed), []
    # An x and a y that only their reference system shows to be degrees may be a model's plane.
    is_free = distance == "auto" and not any(
        role(c.axis.name) in DEGREES for c in placement.columns
    )
    if is_free and placement.spherical and model and not model._is_isotropic:
        placement = find_placement(given, spacing, "euclidean", timed)
        notes = ["Degrees are taken as plane coordinates, as this model needs."]
    placement = placement.in_usual_order() if usual_order else placement
    model = model or (SpaceTime() if placement.timed else Matern())
    return replace(placement, notes=(*placement.notes, *_on_units(placement, model), *notes)), model


def placed(
    values: Floats, placement: Placement, covariates: dict[str, Floats], **rest: Any
) -> Data:
    """With a site for each element that has coordinates, and is no exact copy of another."""
    data = Data(values, placement, placement.domain(placement.known(values)), covariates, **rest)
    if (copies := find_copies(data)) is None:
        return data
    keep = data.like_values(np.ones(data.domain.layout.size, bool)).ravel()
    copies = copies if data.domain.order is None else data.domain.order[copies]
    keep[copies[0]] = False
    return replace(data, domain=replace(placement.domain(keep), copies=copies))


def _on_copies(data: Data) -> list[str]:
    if (copies := data.domain.copies) is None:
        return []
    if not (seen := copies[:, ~np.isnan(data.values.ravel()[copies[0]])]).size:
        return []
    copy, original = (data.placement.in_words(index) for index in seen[:, seen[0].argmin()])
    where = copy if copy == original else f"{copy}, which repeats {original}"
    return [
        f"Exact copies of a value at the same place are counted once: {seen.shape[1]:,} left out, "
        f"the first at {where}."
    ]


def _check_spread(placement: Placement) -> None:
    time = placement.time if placement.timed else None
    varying = [column for column in placement.columns if column.varies]
    if math.prod(placement.shape) > 1 and not varying:
        raise InputError("All sites have the same coordinates.")
    if time and (time not in varying or len(varying) < 2):
        same = "place" if time in varying else f"time ({time.axis.name})"
        raise InputError(f"SpaceTime() does not apply: all sites have one {same}. Use Matern().")


def _check_times_seen(data: Data) -> None:
    if not np.ptp(data.times_and_places[0][data.observed]):
        raise InputError(
            "Only one time has any values, so SpaceTime() does not apply. Fit that map alone."
        )


def _on_index(values: Any, placement: Placement) -> list[str]:
    is_unplaced = is_pandas(values) and placement.spacing is not None
    if is_unplaced and values.index.dtype.kind in "iu" and len(set(np.diff(values.index))) > 1:
        return [
            "The index has no name, so the values are taken as evenly spaced. If it holds their "
            "positions, name it, or pass it as coords."
        ]
    return []


def _on_units(placement: Placement, model: Model) -> list[str]:
    """A warning that one range serves axes of unlike units."""
    axes = [c.axis for c in placement.columns if not (placement.timed and c.axis.role == "time")]
    has_time = len(axes) > 1 and any(axis.role == "time" for axis in axes)
    is_mixed = len({axis.unit for axis in axes if axis.scale == 1} - {None, "cells"}) > 1
    if not (has_time or is_mixed or (geographic(axes) and len(axes) > 2)):
        return []
    listed = ", ".join(axis.name + f" ({axis.unit})" * bool(axis.unit) for axis in axes)
    if model._is_isotropic:
        remedy = "SpaceTime() gives time" if has_time else "anisotropy='axes' gives each axis"
        return [f"One range serves {listed}, as if they had one unit. {remedy} a range of its own."]
    return [f"The axes {listed} are taken as plain coordinates, each in its own unit."]


def on_outliers(data: Data, are_set_aside: bool) -> list[str]:
    placement = data.placement
    outliers, usual = (data.wild, 0.0) if are_set_aside else find_outliers(data)
    if not len(outliers):
        return []
    named = [
        f"{data.values.flat[k]:.7g} at {placement.in_words(k)}" for k in outliers[:_MOST_NAMED]
    ]
    more = f"; and {len(outliers) - len(named):,} more" * (len(outliers) > len(named))
    if are_set_aside:
        return [f"Far from the other values, and so kept but not used: {'; '.join(named)}{more}."]
    scale = "" if data.link.is_linear else f"on the {data.link.transform} scale "
    skewed = len(outliers) > _MOST_NAMED and data.link.is_linear and np.nanmin(data.values) > 0
    return [
        f"Gross outlier{'s' * (len(outliers) > 1)}: {'; '.join(named)}{more}. Neighbours usually "
        f"differ {scale}by about {usual:.2g}. Such a value can inflate the noise and flatten the "
        "map. If it is a mistake, correct it or make it a gap."
        + (" If the data are skewed, try transform='log'." if skewed else "")
    ]
