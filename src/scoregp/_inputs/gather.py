"""Check the arguments that describe the data, and say what was made of them."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from scoregp._errors import InputError
from scoregp._inputs.coordinates import geographic
from scoregp._inputs.copies import find_copies
from scoregp._inputs.data import Data
from scoregp._inputs.domains import Placement, find_placement, labels_of
from scoregp._inputs.outliers import find_outliers
from scoregp._inputs.trend import parse_mean
from scoregp._inputs.values import check_transform, checked_values
from scoregp._models.base import Model
from scoregp._models.matern import Matern
from scoregp._models.space_time import SpaceTime

_MOST_NAMED = 3


class Gathered(NamedTuple):
    data: Data
    model: Model
    mean: str
    notes: list[str]


def gather(
    values: Any,
    model: Model | None,
    spacing: Any,
    coords: Any,
    mean: Any,
    distance: str,
    transform: str | None = None,
) -> Gathered:
    """The arguments are those of `sg.fit`."""
    if model is not None and not isinstance(model, Model):
        raise InputError(f"model must be a model such as Matern() or PowerLaw(); got {model!r}.")
    array = checked_values(values)
    check_transform(transform, array)
    timed = None if model is None else model._is_timed
    placement = find_placement(values, array.shape, spacing, coords, distance, timed)
    model = model or (SpaceTime() if placement.timed else Matern())
    kind, covariates = parse_mean(mean, array.shape, values)
    domain = placement.domain(placement.known(array))
    data = Data(array, domain, covariates, labels=labels_of(values), transform=transform)
    data, on_copies = _without_copies(data, placement)
    if placement.timed:
        _check_times_seen(data)
    notes = [
        *placement.notes,
        *_on_units(placement, model),
        *on_copies,
        *_on_outliers(data, placement),
    ]
    return Gathered(data, model, kind, notes)


def _without_copies(data: Data, placement: Placement) -> tuple[Data, list[str]]:
    copies = find_copies(data)
    if copies is None:
        return data, []
    keep = data.like_values(np.ones(data.domain.layout.size, bool)).ravel()
    copies = copies if data.domain.order is None else data.domain.order[copies]
    keep[copies[0]] = False
    data = replace(data, domain=replace(placement.domain(keep), copies=copies))
    seen = copies[:, ~np.isnan(data.values.ravel()[copies[0]])]
    if not seen.size:
        return data, []
    copy, original = (placement.in_words(index) for index in seen[:, seen[0].argmin()])
    where = copy if copy == original else f"{copy}, which repeats {original}"
    return data, [
        f"Exact copies of a value at the same place are counted once: {seen.shape[1]:,} left out, "
        f"the first at {where}."
    ]


def _check_times_seen(data: Data) -> None:
    layout = data.domain.layout
    when = layout.indices[0] if layout.on_lattice else layout.points[0]
    if not np.ptp(when[data.observed]):
        raise InputError(
            "Only one time has any values, so SpaceTime() does not apply. Fit that map alone."
        )


def _on_units(placement: Placement, model: Model) -> list[str]:
    """A warning that one range serves axes of unlike units."""
    axes = [column.axis for column in placement.columns]
    has_time = any(axis.clock or axis.name.lower() == "time" for axis in axes) and len(axes) > 1
    if placement.timed or not (has_time or (geographic(axes) and len(axes) > 2)):
        return []
    units = [
        axis.clock.units.split()[0]
        if axis.clock
        else "degrees"
        if axis.role not in (None, "time")
        else ""
        for axis in axes
    ]
    listed = ", ".join(f"{a.name} ({u})" if u else a.name for a, u in zip(axes, units, strict=True))
    if model._is_isotropic:
        remedy = "SpaceTime() gives time" if has_time else "anisotropy='axes' gives each axis"
        return [f"One range serves {listed}, as if they had one unit. {remedy} a range of its own."]
    return [f"The axes {listed} are taken as plain coordinates, each in its own unit."]


def _on_outliers(data: Data, placement: Placement) -> list[str]:
    is_raster = len(placement.shape) == len(placement.columns) > 1 or placement.spacing is not None
    outliers, usual = find_outliers(data, is_raster)
    if not len(outliers):
        return []
    named = [
        f"{data.values.flat[index]:.7g} at {placement.in_words(index)}"
        if placement.spacing is None
        else f"{data.values.flat[index]:.7g} at index "
        f"{np.array(np.unravel_index(index, data.values.shape)).tolist()}"
        for index in outliers[:_MOST_NAMED]
    ]
    more = f"; and {len(outliers) - len(named):,} more" * (len(outliers) > len(named))
    scale = "on the log scale " if data.transform else ""
    skewed = len(outliers) > _MOST_NAMED and not data.transform and np.nanmin(data.values) > 0
    return [
        f"Gross outlier{'s' * (len(outliers) > 1)}: {'; '.join(named)}{more}. Neighbours usually "
        f"differ {scale}by about {usual:.2g}. Such a value can inflate the noise and flatten the "
        "map. If it is a mistake, correct it or make it a gap."
        + " If the data are skewed, try transform='log'."
        * bool(skewed)
    ]
