"""The two shapes in which data leave this package's readers: a grid, or a list of sites."""

import math
from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from scoregp._errors import InputError, warn
from scoregp._io.axes import SPARSEST_GRID, GridAxis, even_axis, monthly_axis, own_axis
from scoregp._io.messages import find, listed
from scoregp._labels.align import ARRAY_AXES
from scoregp._labels.axes import Axis
from scoregp._labels.coordinates import SITE, of_data_array
from scoregp._labels.dated import has_dates, spell_dates
from scoregp._labels.roles import DEGREES
from scoregp._labels.systems import system_of
from scoregp._memory import require_room
from scoregp._types import Floats, Integers


def unlabelled(values: Floats, name: str = "values") -> xr.DataArray:
    """An array whose file says nothing about its axes."""
    outer = [f"axis_{axis}" for axis in range(values.ndim - len(ARRAY_AXES))]
    dims = ["x"] if values.ndim == 1 else [*outer, *ARRAY_AXES][-values.ndim :]
    return xr.DataArray(values, dims=dims if values.ndim else [], name=name)


def at_sites(values: Floats, coords: Mapping[Hashable, Floats]) -> xr.DataArray:
    """Values with one coordinate of each name apiece."""
    return xr.DataArray(values, {name: (SITE, at) for name, at in coords.items()}, SITE)


def axis_names(field: xr.DataArray | xr.Dataset) -> list[Hashable]:
    """The coordinates that place a field's values, in order."""
    if SITE in field.dims:
        return [name for name, coord in field.coords.items() if coord.dims == (SITE,)]
    if all(name in field.dims or not coord.ndim for name, coord in field.coords.items()):
        return list(field.dims)
    array = next(iter(field.values())) if isinstance(field, xr.Dataset) else field
    columns = of_data_array(array.squeeze(), None, "auto")[0]  # as `fit` chooses them
    return [*(d for d in field.dims if field.sizes[d] == 1), *(c.axis.name for c in columns)]


def axes_of(field: xr.DataArray) -> list[Axis]:
    """What those coordinates mean."""
    system = system_of(field)
    return [Axis.of(name, field[name], system) for name in axis_names(field)]


def map_axes(field: xr.DataArray) -> list[Hashable]:
    """The northward and eastward coordinates, or else the last two that are not times."""
    axes = dict(zip(axis_names(field), axes_of(field), strict=True))
    along = {axis.direction: name for name, axis in axes.items()}
    if "y" in along and "x" in along:
        return [along["y"], along["x"]]
    return [name for name, axis in axes.items() if axis.role != "time"][-2:] or list(axes)


def on_grid(sites: xr.DataArray, lines: Integers, *, insist: bool) -> xr.DataArray:
    """The sites as a grid if they lie on one, with gaps for absent cells; else as they are."""
    names = axis_names(sites)
    if (axes := _grid_axes(sites, insist=insist)) is None:
        if insist:
            raise InputError(f"The coordinates {listed(names)} are not all evenly spaced.")
        return sites
    shape = [len(axis.points) for axis in axes]
    require_room(shape)
    cells = np.ravel_multi_index([axis.positions for axis in axes], shape)
    order, given = np.argsort(cells, kind="stable"), sites.to_numpy()
    repeats = np.flatnonzero(np.diff(cells[order]) == 0)
    earlier, later = order[repeats], order[repeats + 1]
    differ = np.flatnonzero(
        (given[earlier] != given[later]) & ~(pd.isna(given[earlier]) & pd.isna(given[later]))
    )
    if len(differ) and not (insist or all(axis.is_even for axis in axes)):
        return sites
    if len(differ):
        first, second = earlier[differ[0]], later[differ[0]]
        cell = ", ".join(f"{name} = {_spelled(sites[name][first])}" for name in names)
        raise InputError(
            f"The cell {cell} is duplicated, on lines {lines[first]} and {lines[second]}. "
            "Remove one, name a further coordinate with coords= (--coords), or keep both as "
            "repeated measurements with layout='sites' (--layout sites)."
        )
    if len(repeats):
        warn(
            f"{len(repeats):,} row(s) repeat an earlier one exactly, from line "
            f"{lines[later.min()]}. Each cell counts once."
        )
    values = np.full(shape, np.nan, given.dtype)
    values.flat[cells] = given
    coords = [(n, axis.points, sites[n].attrs) for n, axis in zip(names, axes, strict=True)]
    grid = xr.DataArray(values, coords, name=sites.name, attrs=sites.attrs)
    return grid.assign_coords({n: c.variable for n, c in sites.coords.items() if not c.ndim})


def _grid_axes(sites: xr.DataArray, *, insist: bool) -> list[GridAxis] | None:
    """Even axes if the sites fill a fair part of them; uneven ones only if they fill most."""
    coords = [sites[name] for name in axis_names(sites)]
    longest = math.inf if insist else sites.size / SPARSEST_GRID
    found = [monthly_axis(coord) or even_axis(coord, longest) for coord in coords]
    axes = [axis for axis in found if axis]
    if len(axes) == len(coords) and math.prod(len(axis.points) for axis in axes) <= longest:
        return axes
    sizes = [len(a.points if a else np.unique(c)) for a, c in zip(found, coords, strict=True)]
    if sum(size > 1 for size in sizes) < 2 or math.prod(sizes) >= 2 * sites.size:
        return None
    return [axis or own_axis(coord) for axis, coord in zip(found, coords, strict=True)]


def _spelled(coord: xr.DataArray) -> str:
    return str(spell_dates(coord.expand_dims(SITE))[0] if has_dates(coord) else f"{coord:.10g}")


def selected(field: xr.DataArray, select: Mapping[str, int]) -> xr.DataArray:
    """One slice along each of the named axes."""
    dims = [str(dim) for dim in field.dims]
    positions = {dims[find(name, dims, "axis")]: at for name, at in select.items()}
    for dim, at in positions.items():
        size = field.sizes[dim]
        if not isinstance(at, int | np.integer) or not -size <= at < size:
            raise InputError(f"Select a position from 0 to {size - 1} along {dim!r}; got {at!r}.")
    return field.isel(positions)


def regular(field: xr.DataArray) -> xr.DataArray:
    """A grid of one to three axes, each in order, and even where it can be."""
    if field.size < 2:
        raise InputError("The file holds fewer than two values.")
    if field.dims == (SITE,) and axis_names(field):
        return field
    field = field.squeeze()
    if field.ndim > 3:
        sizes = ", ".join(f"{dim} ({size})" for dim, size in field.sizes.items())
        raise InputError(
            f"The values have {field.ndim} axes, {sizes}, and three is the most. Take a slice "
            f"with select={{{field.dims[0]!r}: 0}} (--select {field.dims[0]}=0)."
        )
    for dim in field.dims:
        if dim not in field.coords:
            field = field.assign_coords({dim: np.arange(field.sizes[dim], dtype=float)})
        if not np.isfinite(field[dim]).all():
            raise InputError(f"The coordinate {dim!r} has missing values. Repair it in the file.")
    for dim in field.dims:
        field = _in_order(field, dim)
    return field


def _in_order(field: xr.DataArray, dim: Hashable) -> xr.DataArray:
    given, attrs = field[dim].to_numpy().astype(float), field[dim].attrs
    if dim not in axis_names(field):
        return field  # it numbers stations or cells, which latitudes and longitudes place
    if attrs.get("units") == DEGREES["longitude"] and np.ptp(np.sign(np.diff(given))):
        given = np.unwrap(given, period=360)  # the axis crosses the date line
    coord = xr.DataArray(given, attrs=attrs)
    axis = monthly_axis(coord) or even_axis(coord, len(given) / SPARSEST_GRID)
    # Eight-day composites lie on whole days, but the days between them are not absent maps.
    if axis is None or (field.ndim > 1 and np.median(np.diff(np.sort(axis.positions))) > 2):
        axis = own_axis(coord)
    points, index, size = axis.points, axis.positions, len(axis.points)
    if (counts := np.bincount(index)).max() > 1:
        twice = _spelled(xr.DataArray(points[counts.argmax()], attrs=attrs))
        raise InputError(f"{dim} = {twice} is duplicated. Remove one of its slices.")
    if given[0] > given[-1]:
        points, index = points[::-1], size - 1 - index
    if not np.array_equal(index, np.arange(size)):
        if any(other.ndim > 1 and dim in other.dims for other in field.coords.values()):
            return field  # new rows would have no latitudes and longitudes
        if not field.chunks:
            require_room([size if d == dim else length for d, length in field.sizes.items()])
        along = [name for name, other in field.coords.items() if other.dims == (dim,)]
        field = field.drop_vars(along).assign_coords({dim: index}).reindex({dim: np.arange(size)})
    return field.assign_coords({dim: (dim, points, attrs)})
