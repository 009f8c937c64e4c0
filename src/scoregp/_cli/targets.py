"""Where `fill` predicts, if not at the data's own gaps: listed sites, or the cells of a grid."""

import math
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from scoregp._cli.files import read_other, spelling
from scoregp._errors import InputError
from scoregp._io.fields import axes_of, axis_names, map_axes
from scoregp._io.messages import listed, naming
from scoregp._io.reading import read_sites
from scoregp._labels.axes import Axis
from scoregp._labels.coordinates import SITE
from scoregp._labels.dated import calendar_of, from_days, has_dates, to_days
from scoregp._labels.matching import cells_along, numbers_along
from scoregp._labels.roles import DEGREES, degrees
from scoregp._labels.spelled_dates import DAYS, parse_dates
from scoregp._memory import require_room

_REPEATED = 1.5  # values at each time, on average, from which the data are a series of maps


def choose_cells(field: xr.DataArray, options: Namespace) -> xr.DataArray | None:
    """As they are to be written. None stands for the field's own."""
    if options.time and options.like is None and options.grid is None:
        raise InputError("--time goes with --grid or --like.")
    if options.at is not None:
        if options.mask is not None:
            raise InputError("--at lists the sites, so --mask cannot apply.")
        return _listed_sites(field, options)
    if options.like is not None:
        return _cells_like(field, options)
    if options.grid is not None:
        return _at_times(_covering_grid(field, options.grid), field, options)
    return None


def _listed_sites(field: xr.DataArray, options: Namespace) -> xr.DataArray:
    """The sites of --at, labelled as the field's own are and in its units."""
    axes = axes_of(field)
    sites = read_sites(options.at, axes, None, spelling(options))
    with naming(options.at):
        numbers = cells_along(axes, sites) or []
    coords = {
        a.name: (SITE, row, field[a.name].attrs) for a, row in zip(axes, numbers, strict=True)
    }
    return _in_system(xr.DataArray(sites.to_numpy(), coords, SITE), field.rio.crs)


def _in_system(array: xr.DataArray, crs: Any) -> xr.DataArray:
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
        if degrees(own) == DEGREES["longitude"]:  # a region may straddle either seam
            ways = (at, at % 360, (at + 180) % 360 - 180)
            at = min(ways, key=lambda way: round(np.nanmax(way) - np.nanmin(way)))
        spans.append((np.floor(np.nanmin(at) / step), np.ceil(np.nanmax(at) / step)))
    require_room([high - low for low, high in spans])
    axes = []
    for name, (low, high) in zip(names, spans, strict=True):
        own = field[name]
        cells = np.arange(low, high + 1) if len(names) == 1 else np.arange(low, high) + 0.5
        points = from_days(step * cells, own) if has_dates(own) else step * cells
        points = points[np.abs(points) <= 90] if degrees(own) == DEGREES["latitude"] else points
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
    is_timed = any(axis.role == "time" for axis in axes_of(field) if axis.name in others[:1])
    if options.time and not is_timed:
        raise InputError(f"--time needs maps in time; the data have {listed(axis_names(field))}.")
    for name in others:
        own = field[name]
        points = np.array([_moment(text, own, options) for text in options.time or ()])
        points = np.unique(points if options.time else own)
        if not options.time and field.size < _REPEATED * len(points):
            remedy = "Say when with --time" if is_timed else "List the sites with --at"
            raise InputError(f"Nearly every value has its own {name!r}. {remedy}.")
        require_room([len(points), *grid.shape])
        grid = grid.expand_dims({name: points}).assign_coords({name: (name, points, own.attrs)})
    return grid.squeeze()


def _moment(text: str, own: xr.DataArray, options: Namespace) -> float:
    try:
        days = parse_dates([text], np.ones(1, int), options.date_order, calendar_of(own))
    except InputError as error:
        try:
            return float(text)
        except ValueError:
            raise InputError(str(error).replace("Line 1", "--time")) from None
    dated = xr.DataArray(days, attrs={"units": DAYS, "calendar": calendar_of(own)})
    return float(numbers_along(Axis.of(own.name, own), dated)[0])


def _cells_like(field: xr.DataArray, options: Namespace) -> xr.DataArray:
    template = read_other(options.like, field, ...)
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
    grid = _in_system(grid, template.rio.crs).rename(None)
    _check_overlap(grid, field, options.like)
    if not (grid.rio.crs or any(degrees(grid[name]) for name in theirs)):
        grid = _in_system(grid, field.rio.crs)
    clocks = [field[n] for n in axis_names(field) if n not in ours and has_dates(field[n])]
    if clocks and extra and has_dates(template[extra[0]]) and not options.time:
        own = clocks[0]
        times = numbers_along(Axis.of(own.name, own), template[extra[0]])
        places = grid.expand_dims({own.name: times})
        places[own.name].attrs = own.attrs
        return places
    return _at_times(grid, field, options)


def _check_overlap(grid: xr.DataArray, field: xr.DataArray, name: str) -> None:
    axes = [axis for axis in axes_of(field) if axis.name in map_axes(field)]
    with naming(Path(name)):
        numbers = cells_along(axes, grid) or []
    for axis, at in zip(axes, numbers, strict=False):
        low, high = float(field[axis.name].min()), float(field[axis.name].max())
        if (at.max() < low or at.min() > high) and axis.role not in ("longitude", "time"):
            raise InputError(
                f"{name} does not overlap the data: its {axis.name} runs from {at.min():.7g} to "
                f"{at.max():.7g}, and theirs from {low:.7g} to {high:.7g}. Check the reference "
                "system and the units of each."
            )
