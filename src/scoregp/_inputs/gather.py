"""Check the arguments that describe the data, and say what was made of them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from scoregp._errors import InputError
from scoregp._footprint import Census, Work
from scoregp._inputs.copies import find_copies
from scoregp._inputs.covariates import at_data, parse_mean
from scoregp._inputs.data import Data
from scoregp._inputs.domains import Placement, find_placement
from scoregp._inputs.outliers import find_outliers
from scoregp._inputs.values import check_transform, check_type, checked_values
from scoregp._labels.adopt import adopted_with_sites, is_array, is_lazy, is_pandas
from scoregp._labels.align import per_cell
from scoregp._labels.coordinates import geographic
from scoregp._labels.gaps import as_floats
from scoregp._labels.record import Labels, labels_of, site_labels, with_rows
from scoregp._labels.roles import degrees
from scoregp._labels.systems import is_geographic, system_of
from scoregp._models.base import Model
from scoregp._models.matern import Matern
from scoregp._models.space_time import SpaceTime

_MOST_NAMED = 3
_FEW = 1000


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
    *,
    usual_order: bool = False,
    works: Sequence[Work] = ("fit",),
) -> Gathered:
    """The arguments are those of `sg.fit`. With `usual_order`, the model's axes are time, y, x.

    Memory must hold the first of the `works`; and the others too, if tiles could do them instead.
    """
    given, (values, coords) = values, adopted_with_sites(values, coords, spacing)
    check_type(values)
    if getattr(values, "size", 0) < _FEW:
        checked_values(values)  # which says more than the coordinates would of an empty array
    placement, model = place(given, values, model, spacing, coords, distance, usual_order)
    _require_room(values, placement, model, works)
    array = checked_values(values)
    check_transform(transform, array)
    if is_lazy(values):
        _require_room(array, placement, model, works)
    data = Data(
        array,
        placement.domain(placement.known(array)),
        labels=labels_of(given) if is_array(given) else None,
        transform=transform,
        places=_places(given, values, coords, placement),
    )
    kind, named = parse_mean(mean, array.shape)
    cells = data.cells if named or np.ndim(model.nugget) else None
    covariates = at_data(named, array, cells)
    data = replace(data, covariates=covariates.columns, classes=covariates.classes)
    what = "A nugget for each cell"
    model = model._with_cells(lambda own: as_floats(per_cell(own, array.shape, what, cells), what))
    data, on_copies = without_copies(data, placement)
    if placement.timed:
        _check_times_seen(data)
    notes = [
        *placement.notes,
        *_on_index(values, placement),
        *covariates.notes,
        *on_copies,
        *on_outliers(data, placement),
    ]
    return Gathered(data, model, kind, notes)


def _require_room(values: Any, placement: Placement, model: Model, works: Sequence[Work]) -> None:
    if np.size(values) < _FEW:
        return
    census = Census.of(values, len(placement.columns), placement.is_raster, placement.spherical)
    what = f"Fitting {' x '.join(f'{m:,}' for m in placement.shape)} values"
    has_tiles = placement.is_raster and not model._is_intrinsic
    remedy = "Use method='composite'." if has_tiles else "Use a part of the data."
    for work in works if has_tiles else works[:1]:
        census.require_room(work, model, what + ", with filling," * (work == "predict"), remedy)


def place(
    given: Any,
    values: Any,
    model: Model | None,
    spacing: Any,
    coords: Any,
    distance: str,
    usual_order: bool,
) -> tuple[Placement, Model]:
    """From the labels alone. `values` are the `given` ones, once adopted."""
    timed = None if model is None else model._is_timed
    distance, on_plane = _distance_for(model, given, distance)
    placement = find_placement(values, np.shape(values), spacing, coords, distance, timed)
    placement = placement.in_usual_order() if usual_order else placement
    model = model or (SpaceTime() if placement.timed else Matern())
    notes = *placement.notes, *_on_units(placement, model), *on_plane
    return replace(placement, notes=notes), model


def _distance_for(model: Model | None, given: Any, distance: str) -> tuple[str, list[str]]:
    """An x and a y that only their reference system shows to be degrees may be a model's plane."""
    if distance == "auto" and model and not model._is_isotropic and is_array(given):
        is_plane = not any(degrees(coordinate) for coordinate in given.coords.values())
        if is_plane and is_geographic(system_of(given)):
            return "euclidean", ["Degrees are taken as plane coordinates, as this model needs."]
    return distance, []


def _places(given: Any, values: Any, coords: Any, placement: Placement) -> Labels | None:
    """Labels for values that came from pandas, or whose coordinates came apart from them."""
    if coords is None and not is_pandas(given):
        return None
    index = next((each.index for each in (given, coords) if is_pandas(each)), None)
    own = labels_of(values if coords is None else values.squeeze()) if is_array(values) else None
    if coords is None:
        return with_rows(own or site_labels([]), index) if np.ndim(values) == 1 else own
    if index is None and all(
        c.axis.name.startswith("axis_") and not c.axis.role for c in placement.columns
    ):
        return None
    return with_rows(site_labels(placement.columns, own), index)


def without_copies(data: Data, placement: Placement) -> tuple[Data, list[str]]:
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
    is_mixed = len({axis.unit for axis in axes} - {None, "cells"}) > 1
    if not (has_time or is_mixed or (geographic(axes) and len(axes) > 2)):
        return []
    listed = ", ".join(axis.name + f" ({axis.unit})" * bool(axis.unit) for axis in axes)
    if model._is_isotropic:
        remedy = "SpaceTime() gives time" if has_time else "anisotropy='axes' gives each axis"
        return [f"One range serves {listed}, as if they had one unit. {remedy} a range of its own."]
    return [f"The axes {listed} are taken as plain coordinates, each in its own unit."]


def on_outliers(data: Data, placement: Placement) -> list[str]:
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
