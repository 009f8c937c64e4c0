"""Where `fill` predicts, if not at the data's own gaps: listed sites, or the cells of a grid."""

import math
import warnings
from argparse import Namespace
from collections.abc import Hashable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyproj
import xarray as xr
from rasterio.crs import CRS

from scoregp._cli.files import read_other
from scoregp._errors import InputError
from scoregp._io.dates import (
    GREGORIAN,
    calendar_of,
    from_days,
    has_dates,
    parse_dates,
    recounted,
    to_days,
)
from scoregp._io.fields import SITE, axis_names
from scoregp._io.georeference import EAST, NORTH, crs_units_per_unit, degrees, horizontal, role
from scoregp._io.messages import listed
from scoregp._io.packing import require_room
from scoregp._io.reading import read_sites
from scoregp._io.table import Spelling
from scoregp._types import Floats

_FAR = 5.0  # widths of the data, from their middle
_REPEATED = 1.5  # values at each time, on average, from which the data are a series of maps


class OutputCells(NamedTuple):
    """The cells as they are to be written, and the same cells in the data's own coordinates."""

    places: xr.DataArray
    like: xr.DataArray | None


def choose_cells(field: xr.DataArray, options: Namespace) -> OutputCells:
    if options.time and options.like is None and options.grid is None:
        raise InputError("--time goes with --grid or --like.")
    if options.at is not None:
        if options.mask is not None:
            raise InputError("--at lists the sites, so --mask cannot apply.")
        sites = _listed_sites(field, options)
        return OutputCells(sites, sites)
    if options.like is not None:
        return _cells_like(field, options)
    if options.grid is not None:
        grid = _at_times(_covering_grid(field, options.grid), field, options)
        return OutputCells(grid, grid)
    return OutputCells(field, None)


def map_axes(field: xr.DataArray) -> list[Hashable]:
    """The northward and eastward coordinates, or else the last two that are not times."""
    names = axis_names(field)
    units = {degrees(field[name]): name for name in names}
    if NORTH in units and EAST in units:
        return [units[NORTH], units[EAST]]
    if set(pair := horizontal(field)) <= set(names):
        return list(pair)
    return [name for name in names if not _is_time(field[name])][-2:] or names


def _is_time(coord: xr.DataArray) -> bool:
    return has_dates(coord) or role(coord.name) == "time"


def _listed_sites(field: xr.DataArray, options: Namespace) -> xr.DataArray:
    """The sites of --at, labelled as the field's own are and in its units."""
    names = axis_names(field)
    calendar = next((calendar_of(field[n]) for n in names if has_dates(field[n])), GREGORIAN)
    spelling = Spelling(options.decimal, options.date_order)
    sites = read_sites(options.at, [str(name) for name in names], spelling, calendar)
    if sites.rio.crs and field.rio.crs and sites.rio.crs != field.rio.crs:
        raise InputError(f"{options.at} is in another reference system than {options.file}.")
    coords = {}
    for name, column in zip(names, axis_names(sites), strict=True):
        own, given = field[name], sites[column]
        numbers = given.to_numpy()
        if has_dates(given):
            numbers = _counted_like(own, numbers, options.at)
        elif name in map_axes(field) and (crs := sites.rio.crs):
            numbers = numbers * crs_units_per_unit(given, crs) / crs_units_per_unit(own, crs)
        if not has_dates(given):
            _mention_if_far(numbers, own, options.at)
        coords[name] = (SITE, numbers, own.attrs)
    return _in_system(xr.DataArray(sites.to_numpy(), coords, SITE), field.rio.crs)


def _mention_if_far(numbers: Floats, own: xr.DataArray, source: Path | str) -> None:
    """Numbers in other units, such as a spreadsheet's serial dates, would get just the mean."""
    low, high = float(own.min()), float(own.max())
    offsets = numbers - (low + high) / 2
    offsets = (offsets + 180) % 360 - 180 if degrees(own) == EAST else offsets
    if high > low and np.abs(offsets).min() > _FAR * (high - low):
        units = f" {own.attrs['units']}" if "units" in own.attrs else ""
        warnings.warn(
            f"{source} has {own.name} = {numbers[0]:.8g}, far from the data's {low:.8g} to "
            f"{high:.8g}{units}. Check the units{', or write dates' * has_dates(own)}.",
            stacklevel=1,
        )


def _counted_like(own: xr.DataArray, days: Floats, source: Path | str) -> Floats:
    if not has_dates(own):
        raise InputError(
            f"{source} gives dates, and the data's {own.name!r} is plain numbers, without units "
            "such as 'days since 2020-01-01'. Give numbers of that kind."
        )
    return from_days(days, own)


def _in_system(array: xr.DataArray, crs: CRS | None) -> xr.DataArray:
    return array.rio.write_crs(crs) if crs else array


def _blank(axes: list[tuple]) -> xr.DataArray:
    """A grid that has coordinates, and takes no memory for values."""
    require_room(shape := [len(axis[1]) for axis in axes])
    return xr.DataArray(np.broadcast_to(np.nan, shape), axes)


def _covering_grid(field: xr.DataArray, step: float) -> xr.DataArray:
    """Cells whose edges are multiples of the step. A series gets points at those multiples."""
    if not 0 < step < math.inf:
        raise InputError(f"--grid is the size of a cell, a positive number; got {step:g}.")
    names, spans = map_axes(field), []
    for name in names:
        own = field[name]
        at = to_days(own) if has_dates(own) else own.to_numpy()
        if degrees(own) == EAST:  # a region may straddle either seam
            ways = (at, at % 360, (at + 180) % 360 - 180)
            at = min(ways, key=lambda way: round(np.nanmax(way) - np.nanmin(way)))
        spans.append((np.floor(np.nanmin(at) / step), np.ceil(np.nanmax(at) / step)))
    require_room([high - low for low, high in spans])
    axes = []
    for name, (low, high) in zip(names, spans, strict=True):
        own = field[name]
        cells = np.arange(low, high + 1) if len(names) == 1 else np.arange(low, high) + 0.5
        points = from_days(step * cells, own) if has_dates(own) else step * cells
        points = points[np.abs(points) <= 90] if degrees(own) == NORTH else points
        if len(points) < 2:
            raise InputError(
                f"--grid {step:g} leaves fewer than two cells along {name!r}, which runs from "
                f"{own.min():.6g} to {own.max():.6g}. The step is in those units."
            )
        axes.append((name, points, own.attrs))
    return _in_system(_blank(axes), field.rio.crs)


def _at_times(grid: xr.DataArray, field: xr.DataArray, options: Namespace) -> xr.DataArray:
    """The map at each time, or each level, if the data have such an axis."""
    others = [name for name in axis_names(field) if name not in map_axes(field)]
    if options.time and not (others and _is_time(field[others[0]])):
        raise InputError(f"--time needs maps in time; the data have {listed(axis_names(field))}.")
    for name in others:
        own = field[name]
        points = np.array([_moment(text, own, options) for text in options.time or ()])
        points = np.unique(points if options.time else own)
        if not options.time and field.size < _REPEATED * len(points):
            remedy = "Say when with --time" if _is_time(own) else "List the sites with --at"
            raise InputError(f"Nearly every value has its own {name!r}. {remedy}.")
        require_room([len(points), *grid.shape])
        grid = grid.expand_dims({name: points}).assign_coords({name: (name, points, own.attrs)})
    return grid.squeeze()


def _moment(text: str, own: xr.DataArray, options: Namespace) -> float:
    try:
        days = parse_dates([text], np.ones(1, int), options.date_order, calendar_of(own))
    except InputError as error:
        try:
            number = float(text)
        except ValueError:
            raise InputError(str(error).replace("Line 1", "--time")) from None
        _mention_if_far(np.array([number]), own, "--time")
        return number
    return float(_counted_like(own, days, "--time")[0])


def _cells_like(field: xr.DataArray, options: Namespace) -> OutputCells:
    template = read_other(options.like, any_band=True)
    theirs, ours = map_axes(template), map_axes(field)
    if SITE in template.dims or len(theirs) != len(ours):
        raise InputError(
            f"--like needs a grid along {listed(ours)} or their like, and {options.like} has "
            f"{listed(template.dims)}. For a list of sites use --at."
        )
    spanned = {dim for name in theirs for dim in template[name].dims}
    extra = [dim for dim in template.dims if dim not in spanned]
    grid = template.isel(dict.fromkeys(extra, 0), drop=True)
    grid = grid.drop_vars([n for n, c in grid.coords.items() if not c.ndim])
    grid = _in_system(grid, template.rio.crs or _shared_system(template, field))
    clocks = [field[n] for n in axis_names(field) if n not in ours and has_dates(field[n])]
    if clocks and extra and has_dates(template[extra[0]]) and not options.time:
        times = recounted(template[extra[0]], own := clocks[0])
        places = grid.expand_dims({own.name: times})
        places[own.name].attrs = own.attrs
    else:
        places = _at_times(grid, field, options)
    coords = {n: c.variable for n, c in places.coords.items() if not spanned & set(c.dims)}
    coords.pop("spatial_ref", None)
    moved = _in_coordinates_of(field, template, options.like)
    names = {dim: f"cell_{k}" for k, dim in enumerate(places.dims) if dim in spanned}
    like = xr.DataArray(places.variable, coords).rename(names)
    for name, at in zip(ours, moved, strict=True):
        like.coords[name] = ([names[dim] for dim in at.dims], at.values, field[name].attrs)
    return OutputCells(places, like)


def _system(field: xr.DataArray) -> CRS | None:
    """That of the coordinates which place the values."""
    in_degrees = all(degrees(field[name]) for name in map_axes(field))
    crs = field.rio.crs
    return CRS.from_epsg(4326) if in_degrees and not (crs and crs.is_geographic) else crs


def _shared_system(template: xr.DataArray, field: xr.DataArray) -> CRS | None:
    return None if _system(template) else field.rio.crs


def _in_coordinates_of(field: xr.DataArray, template: xr.DataArray, name: str) -> list[xr.Variable]:
    """The template's cells, projected if its reference system is another."""
    source, target = _system(template), _system(field)
    given, own = ([array[n] for n in map_axes(array)] for array in (template, field))
    if len(given) == 1:
        if has_dates(given[0]):
            return [given[0].variable.copy(data=_counted_like(own[0], to_days(given[0]), name))]
        return [given[0].variable]
    if not (source and target):
        if (crs := source or target) and crs.is_geographic:
            raise InputError(
                f"Of the data and {name}, one is in degrees and the other has no reference "
                "system. Give it one, or call its coordinates lon and lat."
            )
        source = target = crs
    y, x = (
        coord.variable.to_base_variable() * crs_units_per_unit(coord, source) for coord in given
    )
    if source != target:
        y, x = (coord.set_dims(y.sizes | x.sizes) for coord in (y, x))
        transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)
        east, north = transformer.transform(x.values, y.values)
        y, x = y.copy(data=north), x.copy(data=east)
    moved = [at / crs_units_per_unit(coord, target) for at, coord in zip((y, x), own, strict=True)]
    for at, coord in zip(moved, own, strict=True):
        is_apart = at.max() < coord.min() or at.min() > coord.max()
        if not np.isfinite(at).all() or (is_apart and degrees(coord) != EAST):
            raise InputError(
                f"{name} does not overlap the data: its {coord.name} runs from {at.min():.7g} to "
                f"{at.max():.7g}, and theirs from {coord.min():.7g} to {coord.max():.7g}. Check "
                "the reference system and the units of each."
            )
    return moved
