"""Which elements of a prediction make up each zone at each time, and how the sums are labelled."""

import math
import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from scoregp._errors import InputError
from scoregp._inputs.domains import Placement
from scoregp._labels.align import Match, align, twin_of
from scoregp._labels.axes import Axis, Column, as_coordinate
from scoregp._labels.clock import with_dates
from scoregp._labels.record import ROWS, Labels, blank, is_array, is_pandas
from scoregp._labels.roles import per_unit
from scoregp._labels.systems import WGS84, are_same, is_geographic, reprojected, unit_of
from scoregp._memory import require_room
from scoregp._types import Floats, Integers

ZONE = "zone"
_NUDGE = 1e-9  # of the cells' extent, so that a point on a border counts on one side alone
_UNEQUAL = 1.1  # the ratio of cells' areas from which they count by them


class Members(NamedTuple):
    elements: Integers  # flat indices; zones may overlap
    zone: Integers
    names: Any = None  # unless there is just one zone, with no axis


class Sums(NamedTuple):
    elements: Integers
    group: Integers  # the flat index of each one's sum
    shape: tuple[int, ...]
    labels: Labels
    placement: Placement


def grouped(zones: Any, placement: Placement, labels: Labels) -> Sums:
    """Time stays an axis, unless it is the only one."""
    if not placement.shape:
        raise InputError("This is one number already, so there is nothing to add up.")
    if isinstance(zones, str | os.PathLike | Mapping) or hasattr(zones, "data_vars"):
        raise InputError(
            f"zones must be one array of labels, a mask, or polygons; got a {type(zones).__name__}."
        )
    is_shapes = hasattr(zones, "geom_type") or (
        isinstance(zones, list) and hasattr([*zones, 0][0], "geom_type")
    )
    if is_shapes:
        elements, group, names = _in_polygons(zones, placement)
    else:
        elements, group, names = _by_labels(zones, placement, labels)
    if not len(elements):
        raise InputError("No cell lies in any of the zones." + " Check their system." * is_shapes)
    lines, coords = [], {}
    if (time := placement.time) and len(placement.columns) > 1:
        _, firsts, step = np.unique(time.numbers, return_index=True, return_inverse=True)
        if len(firsts) == time.numbers.size:  # an axis of its own keeps its order
            firsts, step = np.arange(len(firsts)), np.arange(len(firsts))
        step = at(step.reshape(time.numbers.shape), placement, elements)
        group = group + step * (1 if names is None else len(names))
        lines.append((time.axis, time.numbers.flat[firsts]))
        coords[time.axis.name] = _times(time, firsts, labels.cells)
    if names is not None:
        lines.append((Axis(ZONE), np.arange(float(len(names)))))
        coords[ZONE] = xr.Variable(ZONE, as_coordinate(names))
    shape = tuple(len(numbers) for _, numbers in lines)
    meshed = np.ix_(*(numbers for _, numbers in lines))
    columns = [Column(axis, numbers) for (axis, _), numbers in zip(lines, meshed, strict=True)]
    attrs = {"units": labels.units} if labels.units else {}
    cells = xr.DataArray(np.full(shape, np.nan), coords, list(coords), labels.name, attrs)
    own = cells if is_array(labels.own) else None
    if is_pandas(labels.own) and shape:
        own = cells.to_pandas()
    return Sums(elements, group, shape, Labels(blank(cells), own), Placement(columns, shape))


def at(array: Any, placement: Placement, elements: Integers) -> Any:
    """Of an array that broadcasts to the placement's shape."""
    return np.broadcast_to(array, placement.shape)[np.unravel_index(elements, placement.shape)]


def areas(placement: Placement) -> Floats | None:
    """Of the cells of a grid in degrees, in proportion, if they differ much."""
    north = [column.numbers for column in placement.columns if column.axis.role == "latitude"]
    if not (north and placement.is_raster):
        return None
    rings = np.cos(np.radians(north[0]))
    return rings if rings.max() > _UNEQUAL * rings.min() else None


def per_element(given: Any, placement: Placement, labels: Labels, what: str) -> Any:
    """It broadcasts to the placement's shape. One map serves all times."""
    own, cells = labels.own, labels.cells
    if is_pandas(given) and is_pandas(own) and given.ndim == 1 and cells.ndim == 1:
        if given.index.equals(own.index):
            given = given.to_numpy(na_value=np.nan) if given.hasnans else given.to_numpy()
        elif ROWS in cells.coords and cells[ROWS].isnull().any():
            raise InputError(
                f"{what} needs the rows that were added for outages too. Make it from the "
                "result's own table."
            )
        elif len(given) < len(own) and given.index.is_unique and given.index.isin(own.index).all():
            given = given.astype(object).reindex(own.index).to_numpy(na_value=np.nan)
    array = np.asanyarray(align(given, cells, what, Match.NEAREST))
    if np.ma.is_masked(array):
        array = np.where(np.ma.getmask(array), np.nan, np.asarray(array, object))
    array = array.squeeze() if array.size == math.prod(placement.shape) else array
    try:
        return np.broadcast_to(array, placement.shape)
    except ValueError:
        raise InputError(
            f"The shape of {what}, {array.shape}, does not fit {placement.shape}."
        ) from None


def _times(time: Column, firsts: Integers, cells: Any) -> xr.Variable:
    """As the user's own object has them, if it does."""
    name = time.axis.name
    if cells is not None and name in cells.coords and cells[name].size == time.numbers.size:
        own = cells[name].transpose(*cells.dims, missing_dims="ignore")
        return with_dates(xr.Variable(name, as_coordinate(own).ravel()[firsts], own.attrs))
    return with_dates(xr.Variable(name, time.numbers.flat[firsts], time.axis.attrs))


def _by_labels(zones: Any, placement: Placement, labels: Labels) -> Members:
    lines: list[Integers] = [np.arange(length) for length in placement.shape]
    if is_array(zones) and zones.chunks and labels.cells is not None:
        zones, part, lines = _cropped(zones.squeeze(), labels.cells.squeeze(), lines)
        labels = Labels(part)
    require_room(shape := tuple(map(len, lines)))
    zones = np.ones(shape, bool) if zones is None else zones
    is_mask = (zones if hasattr(zones, "dtype") else np.asarray(zones)).dtype.kind == "b"
    marks = per_element(zones, Placement([], shape), labels, "zones")
    inside = np.nonzero(pd.notna(marks) & (marks != 0) & (marks != ""))
    cells = tuple(line[row] for line, row in zip(lines, inside, strict=True))
    elements = np.ravel_multi_index(cells, placement.shape)
    if is_mask:
        return Members(elements, np.zeros(len(elements), int))
    zone, names = pd.factorize(marks[inside], sort=True)
    if (names := pd.Index(names).infer_objects()).dtype.kind == "f":
        if np.any(names % 1):
            raise InputError(
                f"zones must be a mask, whole numbers or names; it has {names[names % 1 > 0][0]:g}."
            )
        names = names.astype(int)
    return Members(elements, zone, names)


def _cropped(zones: Any, cells: Any, lines: list[Integers]) -> tuple[Any, Any, list[Integers]]:
    """A lazy raster on the same grid, down to the rows and columns that it marks."""
    marks = zones.fillna(0) != 0
    own = [dim for dim in zones.dims if twin_of(zones, cells, dim) == dim]
    used = {dim: np.flatnonzero(marks.any(set(marks.dims) - {dim})) for dim in own}
    lines = [used.get(dim, line) for dim, line in zip(cells.dims, lines, strict=True)]
    return zones.isel(used), cells.isel(used), lines


def _in_polygons(zones: Any, placement: Placement) -> Members:
    """A cell lies in the polygons that hold its centre."""
    import geopandas
    import shapely

    is_single = isinstance(zones, shapely.Geometry)
    shapes = geopandas.GeoSeries(getattr(zones, "geometry", zones))
    if others := set(shapes.geom_type.dropna()) - {"Polygon", "MultiPolygon"}:
        raise InputError(f"zones must be polygons, and one is a {others.pop()}.")
    if len(pair := placement.across_and_up()) < 2:
        raise InputError("Polygons need a map, and these predictions have only one axis of space.")
    system = pair[0].axis.system or (WGS84 if pair[0].axis.role else None)
    x, y = (c.numbers * per_unit(c.axis.units, unit_of(system)) for c in pair)
    in_degrees = pair[0].axis.role == "longitude"
    if shapes.crs and system and not are_same(system, theirs := shapes.crs.to_wkt()):
        # The cells move, since a polygon's edges would not stay straight.
        require_room(np.broadcast_shapes(x.shape, y.shape))
        (x, y), in_degrees = reprojected(x, y, system, theirs), is_geographic(theirs)
        x, y = (np.where(np.isfinite(row), row, np.nan) for row in (x, y))
    x, y = (row + k * _NUDGE * (np.nanmax(row) - np.nanmin(row)) for k, row in ((1, x), (2, y)))
    found = []
    for polygon, (west, south, east, north) in zip(shapes, shapes.bounds.to_numpy(), strict=True):
        turned = (x - west) % 360 + west if in_degrees else x
        near = (west <= turned) & (turned <= east), (south <= y) & (y <= north)
        lines = [_marked_along(k, near, length) for k, length in enumerate(placement.shape)]
        points = (row[np.ix_(*map(np.mod, lines, row.shape))] for row in (turned, y))
        inside = shapely.contains_xy(polygon, *points)
        found.append(np.ravel_multi_index(np.ix_(*lines), placement.shape)[inside])
    zone = np.repeat(np.arange(len(found)), [len(each) for each in found])
    return Members(np.concatenate(found), zone, None if is_single else shapes.index)


def _marked_along(axis: int, marks: Any, length: int) -> Integers:
    others = tuple(k for k in range(marks[0].ndim) if k != axis)
    return np.flatnonzero(np.broadcast_to(marks[0].any(others) & marks[1].any(others), length))
