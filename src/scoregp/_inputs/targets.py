"""`targets`: the cells at which to predict, from a step or a map, and times."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from scoregp._arguments import check_number
from scoregp._errors import InputError
from scoregp._inputs.covariates import holds_classes, sampled
from scoregp._labels.adopt import adopt, adopt_cells
from scoregp._labels.axes import Axis, Column, numbers_or_dates
from scoregp._labels.clock import with_dates
from scoregp._labels.coordinates import map_of, pairs_among, placing
from scoregp._labels.matching import cells_along, numbers_along
from scoregp._labels.record import blank, is_array
from scoregp._labels.systems import mapping_of, system_coords, system_of
from scoregp._memory import require_room
from scoregp._messages import listed

_REPEATED = 1.5  # values at each time, on average, from which the data are a series of maps


def targets(
    values: Any, cells: Any, *, time: Any = None, covariates: Mapping[str, Any] | None = None
) -> Any:
    """A DataArray to pass as ``like``: a map or some sites, at each time or level of the data.

    Args:
        values: The data, as a DataArray or a table.
        cells: A map, or a table of sites. Or a step in the units of the data's coordinates, for a
            new grid that covers them, and whose cells' edges are its multiples.
        time: One or more dates; or numbers, in the units of the data's file. The default is the
            times of ``cells``, or else those of the data.
        covariates: Rasters or columns by name, which are sampled and become coordinates.
    """
    if (data := adopt(placed_like(values, cells)).labels.cells) is None:
        raise InputError("targets needs values that have coordinates: a DataArray or a table.")
    columns = placing(data := data.squeeze())
    flat = map_of(columns)
    others = [column for column in columns if column not in flat]
    if time is not None and not any(column.axis.role == "time" for column in others):
        names = listed(column.axis.name for column in columns)
        raise InputError(f"time (--time) needs maps in time; the data have {names}.")
    if isinstance(cells, Real):
        grid = _covering(data, flat, float(cells))
    else:
        grid = _as_map(adopt_cells(cells).cells, flat, others if time is None else [])
    for column in others:
        for name in [n for n, c in grid.coords.items() if Axis.of(n, c).role == "time"]:
            if grid[name].dtype.kind in "iuf" and "units" not in grid[name].attrs:
                counted = grid[name].assign_attrs(_file_units(data[column.axis.name])).variable
                grid = grid.assign_coords({name: counted})
        if cells_along([column.axis], grid) is None:
            line = _line(data, column, time)
            require_room([line.size, *grid.shape])
            grid = grid.expand_dims({column.axis.name: line.size}).assign_coords(
                {line.dims[0]: line}
            )
    for name, given in (covariates or {}).items():
        array = sampled(given, grid.shape, f"The covariate {name}", grid, holds_classes(given))
        grid = grid.assign_coords({name: (grid.dims, array)})
    return grid


def placed_like(values: Any, like: Any) -> Any:
    """Sites that have degrees and plane coordinates too are placed as their targets are."""
    if not is_array(values) or like is None or isinstance(like, Real):
        return values
    cells = adopt_cells(like).cells
    ours, theirs = ([Axis.of(*item) for item in each.coords.items()] for each in (values, cells))
    pairs, wanted = pairs_among(ours), pairs_among(theirs)
    if len(pairs) == 2 and wanted and theirs[wanted[0][0]].plane and not system_of(cells):
        return values.drop_vars([ours[k].name for k in pairs[0]])
    return values


def _covering(data: Any, columns: list[Column], step: float) -> Any:
    """A series gets points at the multiples of the step, which for dates is in days."""
    import xarray

    check_number("The step of a grid", step, 0, math.inf)
    columns = [c.unwrapped() if c.axis.role == "longitude" else c for c in columns]
    ends = [np.array([np.nanmin(c.numbers), np.nanmax(c.numbers)]) for c in columns]
    spans = [c.axis.days(each) / step for c, each in zip(columns, ends, strict=True)]
    require_room([np.ptp(span) for span in spans])
    coords = []
    for axis, (low, high) in zip((c.axis for c in columns), spans, strict=True):
        edges = np.arange(np.floor(low), np.ceil(high) + 1)
        points = step * (edges if len(columns) == 1 else edges[:-1] + 0.5)
        points = points[np.abs(points) <= 90] if axis.role == "latitude" else points
        if len(points) < 2:
            raise InputError(
                f"A step of {step:g} leaves fewer than two cells along {axis.name!r}, which runs "
                f"from {low * step:.6g} to {high * step:.6g}. The step is in those units."
            )
        attrs = {key: text for key, text in axis.attrs.items() if key != "axis"}
        coords.append((axis.name, axis.clock.from_days(points) if axis.clock else points, attrs))
    grid = xarray.DataArray(np.broadcast_to(np.nan, [len(axis[1]) for axis in coords]), coords)
    return grid.assign_coords(system_coords(system_of(data)))


def _as_map(cells: Any, flat: list[Column], others: list[Column]) -> Any:
    """Without any further axis but those of the `others`."""
    numbers = cells_along([column.axis for column in flat], cells)
    if numbers is None:
        raise InputError(
            f"The targets need coordinates like {listed(c.axis.name for c in flat)}; they have "
            f"{listed(dict.fromkeys([*cells.dims, *cells.coords]))}."
        )
    for column, at in zip(flat, numbers, strict=True):
        low, high = np.nanmin(column.numbers), np.nanmax(column.numbers)
        is_apart = np.nanmax(at) < low or np.nanmin(at) > high
        if is_apart and cells.ndim > 1 and column.axis.role not in ("longitude", "time"):
            raise InputError(
                f"The grid does not overlap the data: its {column.axis.name} runs from "
                f"{np.nanmin(at):.7g} to {np.nanmax(at):.7g}, and theirs from {low:.7g} to "
                f"{high:.7g}. Check the reference system and the units of each."
            )
    numbers += cells_along([column.axis for column in others], cells) or []
    spanned = np.max([at.shape for at in numbers], axis=0) > 1
    extra = [dim for dim, is_kept in zip(cells.dims, spanned, strict=True) if not is_kept]
    cells = blank(cells).isel(dict.fromkeys(extra * (cells.ndim > 1), 0), drop=True).rename(None)
    return cells.drop_vars(
        [n for n, c in cells.coords.items() if not (c.ndim or n == mapping_of(cells))]
    )


def _line(data: Any, column: Column, time: Any) -> Any:
    """The given times, or else each time or level of the data."""
    import xarray

    axis, own = column.axis, data[column.axis.name]
    if time is None:
        points = np.unique(column.numbers, return_index=True)[1]
        if data.size < _REPEATED * len(points):
            remedy = (
                "Say when with time= (--time)" if axis.role == "time" else "List the sites (--at)"
            )
            raise InputError(f"Nearly every value has its own {axis.name!r}. {remedy}.")
        values = own.transpose(*data.dims, missing_dims="ignore").data.ravel()
        return xarray.Variable(axis.name, values[points], own.attrs, own.encoding)
    given = xarray.DataArray(np.atleast_1d(numbers_or_dates(time, axis)))
    numbers = numbers_along(axis, given.assign_attrs(_file_units(own)))
    zone = {"time_zone": axis.zone} if axis.zone else {}
    return with_dates(xarray.Variable(axis.name, np.unique(numbers), axis.attrs | zone))


def _file_units(times: Any) -> dict[str, Any]:
    """Those in which the file counted what are now dates."""
    return {key: times.encoding[key] for key in ("units", "calendar") if key in times.encoding}
