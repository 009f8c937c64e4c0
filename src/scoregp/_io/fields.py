"""The two shapes in which data leave this package's readers: an even grid, or a list of sites."""

import math
import warnings
from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import xarray as xr

from scoregp._errors import InputError
from scoregp._inputs.lattice import find_lattice
from scoregp._io.georeference import EAST
from scoregp._io.messages import find, listed
from scoregp._io.packing import require_room
from scoregp._types import Floats

SITE = "site"
_ARRAY_AXES = ("layer", "row", "col")
_SPARSEST_GRID = 0.05  # the share of its cells below which a lattice is a coincidence


def unlabelled(values: Floats, name: str = "values") -> xr.DataArray:
    """An array whose file says nothing about its axes."""
    outer = [f"axis_{axis}" for axis in range(values.ndim - len(_ARRAY_AXES))]
    dims = ["x"] if values.ndim == 1 else [*outer, *_ARRAY_AXES][-values.ndim :]
    return xr.DataArray(values, dims=dims if values.ndim else [], name=name)


def at_sites(values: Floats, coords: Mapping[Hashable, Floats]) -> xr.DataArray:
    """Values with one coordinate of each name apiece."""
    return xr.DataArray(values, {name: (SITE, at) for name, at in coords.items()}, SITE)


def axis_names(field: xr.DataArray | xr.Dataset) -> list[Hashable]:
    """The coordinates that place a field's values, in order."""
    if SITE in field.dims:
        return [name for name, coord in field.coords.items() if coord.dims == (SITE,)]
    return list(field.dims)


def on_grid(sites: xr.DataArray, lines: Sequence[int], *, insist: bool) -> xr.DataArray:
    """The sites as a grid if they lie on one, with gaps for absent cells; else as they are."""
    names = axis_names(sites)
    axes = [axis for name in names if (axis := find_lattice(sites[name].to_numpy()))]
    shape = [axis.size for axis in axes]
    if len(axes) < len(names) and insist:
        raise InputError(f"The coordinates {listed(names)} are not all evenly spaced.")
    if len(axes) < len(names) or (sites.size < _SPARSEST_GRID * math.prod(shape) and not insist):
        return sites
    require_room(shape)
    cells = np.ravel_multi_index([axis.index for axis in axes], shape)
    order = np.argsort(cells, kind="stable")
    if len(repeats := np.flatnonzero(np.diff(cells[order]) == 0)):
        first, second = order[repeats[0] : repeats[0] + 2]
        cell = ", ".join(f"{name} = {sites[name].item(first):.10g}" for name in names)
        raise InputError(
            f"The cell {cell} is duplicated, on lines {lines[first]} and {lines[second]}. "
            "Remove one, name a further coordinate with coords= (--coords), or keep both as "
            "repeated measurements with layout='sites' (--layout sites)."
        )
    values = np.full(shape, np.nan)
    values.flat[cells] = sites.to_numpy()
    coords = [(n, axis.points, sites[n].attrs) for n, axis in zip(names, axes, strict=True)]
    grid = xr.DataArray(values, coords, name=sites.name, attrs=sites.attrs)
    return grid.assign_coords(_scalar_coords(sites))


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
    """A grid of one to three even axes. A grid with uneven axes becomes a list of sites."""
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
    even = field
    for dim in field.dims:
        if (evened := _even_along(even, dim)) is None:
            warnings.warn(
                f"{dim!r} is not evenly spaced, so the cells are taken as scattered sites.",
                stacklevel=2,
            )
            return _flattened(field)
        even = evened
    return even


def _flattened(grid: xr.DataArray) -> xr.DataArray:
    """A grid's cells as a list of sites."""
    coords = {
        dim: (SITE, grid[dim].variable.set_dims(grid.sizes).values.ravel(), grid[dim].attrs)
        for dim in grid.dims
    }
    sites = xr.DataArray(grid.values.ravel(), coords, SITE, grid.name, grid.attrs)
    return sites.assign_coords(_scalar_coords(grid))


def _scalar_coords(field: xr.DataArray) -> dict[Hashable, xr.Variable]:
    return {name: coord.variable for name, coord in field.coords.items() if not coord.ndim}


def _even_along(field: xr.DataArray, dim: Hashable) -> xr.DataArray | None:
    given, attrs = field[dim].to_numpy().astype(float), field[dim].attrs
    if attrs.get("units") == EAST and np.ptp(np.sign(np.diff(given))):
        given = np.unwrap(given, period=360)  # the axis crosses the date line
    axis = find_lattice(given)
    if axis is None or len(given) < _SPARSEST_GRID * axis.size:
        return None
    if (counts := np.bincount(axis.index)).max() > 1:
        raise InputError(
            f"{dim} = {axis.points[counts.argmax()]:.10g} is duplicated. Remove one of its slices."
        )
    points, index = axis.points, axis.index
    if given[0] > given[-1]:
        points, index = points[::-1], axis.size - 1 - index
    if not np.array_equal(index, np.arange(axis.size)):
        require_room([axis.size if d == dim else size for d, size in field.sizes.items()])
        field = field.assign_coords({dim: index}).reindex({dim: np.arange(axis.size)})
    return field.assign_coords({dim: (dim, points, attrs)})
