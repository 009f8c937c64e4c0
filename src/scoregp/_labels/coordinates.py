"""Choose the coordinates that place the values: of a DataArray, or from `coords`."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from scoregp._errors import InputError
from scoregp._labels.axes import Axis, Column, holds_dates
from scoregp._labels.roles import DIRECTIONS, IDENTIFIER, role
from scoregp._labels.systems import is_geographic, system_of

_HEIGHT = re.compile(r"(.*_)?(alt|altitude|elev|elevation|height)", re.IGNORECASE)
SITE = "site"  # `read` lists a table along this dimension, with only the wanted coordinates


def suits_space_time(columns: Sequence[Column]) -> bool:
    """Dates and space do. So do days or hours beside degrees, which no one range could serve."""
    varying = [c.axis for c in columns if np.nanmax(c.numbers) > np.nanmin(c.numbers)]
    is_timed = any(axis.has_dates or (axis.clock and geographic(varying)) for axis in varying)
    return is_timed and any(axis.role != "time" for axis in varying)


def geographic(axes: Sequence[Axis]) -> tuple[int, int] | None:
    """Which axes are the longitude and the latitude, if there is one of each."""
    roles = [axis.role for axis in axes]
    if roles.count("longitude") == roles.count("latitude") == 1:
        return roles.index("longitude"), roles.index("latitude")
    return None


def named_columns(coords: Any) -> dict[str, Any] | None:
    """The columns of a table, a mapping or a Dataset. A geometry gives the first two."""
    if hasattr(coords, "data_vars"):
        # The dimension of a list merely counts the sites, unless it is their time or their place.
        counts = [
            d for d in coords.dims if len(coords.variables) > 1 and not _says_where(coords[d])
        ]
        given = {name: coords[name] for name in coords.variables if name not in counts}
    elif has_geometry(coords):
        pair = ("lon", "lat") if is_geographic(system_of(coords)) else ("x", "y")
        try:
            given = dict(zip(pair, (coords.geometry.x, coords.geometry.y), strict=True))
        except ValueError:
            raise InputError(
                "The geometry must be points. For areas, pass their centroids."
            ) from None
        others = [n for n in getattr(coords, "columns", ()) if role(n) not in DIRECTIONS]
        given |= {name: coords[name] for name in others if name != coords.geometry.name}
    elif isinstance(coords, Mapping) or hasattr(coords, "columns"):
        given = {name: coords[name] for name in getattr(coords, "columns", coords)}
    elif names := getattr(getattr(coords, "dtype", None), "names", None):
        given = {name: coords[name] for name in names}
    else:
        return None
    return {str(n): column for n, column in given.items() if n not in ("crs", "spatial_ref")}


def _says_where(coordinate: Any) -> bool:
    return (
        bool(role(coordinate.name, coordinate.attrs))
        or holds_dates(coordinate)
        or coordinate.dtype.kind == "f"
    )


def has_geometry(given: Any) -> bool:
    """Whether this is a GeoDataFrame or a GeoSeries, without importing geopandas."""
    return hasattr(type(given), "geometry") and hasattr(given, "crs")


def placing_names(columns: Mapping[str, Any]) -> list[str]:
    """Among other columns, those of one pair of map axes and of any time, in the table's order."""
    axes = [Axis.of(name, column) for name, column in columns.items()]
    pair = [axis for axis in axes if axis.direction]
    pair = [axis for axis in pair if axis.role] if geographic(pair) else pair
    pair = pair if sorted(str(axis.direction) for axis in pair) == ["x", "y"] else []
    times = [axis for axis in axes if axis.clock and (role(axis.name) == "time" or not pair)]
    return [axis.name for axis in axes if axis in (*pair, *times)]


def unnamed_columns(coords: Any) -> list[Any]:
    """The columns of an array with a row for each site. Some may hold dates."""
    if np.ndim(array := _rectangular(coords)) <= 1:
        return [coords if np.ndim(array) else array.reshape(1)]
    if array.ndim > 2:
        raise InputError(f"coords must have one row for each site; got shape {array.shape}.")
    return list(array.T)


def _rectangular(coords: Any) -> Any:
    try:
        return np.asanyarray(coords.to_numpy() if hasattr(coords, "to_numpy") else coords)
    except ValueError:
        raise InputError("Every row of coords must have the same length.") from None


def of_table(coords: Any, count: int) -> list[Column]:
    """The coordinates of `count` sites, from an array or a table."""
    named = named_columns(coords)
    if named is None:
        named = {f"axis_{k}": column for k, column in enumerate(unnamed_columns(coords))}
    elif has_geometry(coords):
        named = {name: named[name] for name in placing_names(named)}
    shapes = {np.shape(column) for column in named.values()}
    if shapes != {(count,)} or not 1 <= len(named) <= 3:
        lengths = " or ".join(sorted({str(shape[0] if shape else 1) for shape in shapes})) or 0
        raise InputError(
            f"coords must have shape ({count}, d), one row for each site and d from 1 to 3; "
            f"got {len(named)} columns of {lengths} rows."
        )
    system = system_of(coords)
    return [Column.read(name, column, system) for name, column in named.items()]


def of_data_array(array: Any, timed: bool | None, distance: str) -> tuple[list[Column], list[str]]:
    """The coordinates of a squeezed DataArray, and notes on any choice that was made.

    `timed` says whether the model has a time axis, and is None if the data are to choose it.
    """
    system = system_of(array)
    others = [
        _column(array, name, system)
        for name, coordinate in array.coords.items()
        if name not in array.dims and coordinate.ndim and not is_name(coordinate)
    ]
    if array.ndim == 1 and array.dims[0] not in array.coords and others:
        return _of_list(others, array.dims[0])
    own = [_column(array, dim, system) for dim in array.dims]
    counters = {k for k, dim in enumerate(array.dims) if only_counts(array[dim], own[k])}
    pair = _horizontal_pair(own, others)
    spanned = {k for column in pair for k in varies_along(column)}
    space = {k for k in spanned if own[k].axis.role != "time"}
    moves = any(np.nanmax(column.numbers) > np.nanmin(column.numbers) for column in pair)
    is_track = moves and (timed or (timed is None and any(own[k].axis.has_dates for k in spanned)))
    if not pair or not (distance == "chordal" or (space <= counters if space else is_track)):
        pair, spanned, space = [], set(), set()
    if not timed and timed is not None and not space:
        space = spanned  # a track on the sphere, without its times

    columns = [column for k, column in enumerate(own) if k not in space]
    at = min(space, default=len(own))
    columns[at:at] = pair
    if not any(column.axis.role == "time" for column in columns):
        for dates in (column for column in others if column.axis.has_dates):
            along = varies_along(dates)
            if along <= space and (timed or len(space) == 1 or len(along) > 1):
                columns.insert(0, dates)
                break
            if len(along) == 1 and along <= counters - space and timed is not False:
                columns[columns.index(own[min(along)])] = dates
                break
    replaced = ", ".join(own[k].axis.name for k in sorted(space))
    names = " and ".join(column.axis.name for column in pair)
    notes = [f"The values are placed by {names}, not by {replaced}."] if space else []
    return columns, notes + [
        f"{dim} names the sites but does not place them, so they are taken to lie along a line. "
        "If they have positions, make those coordinates of the values."
        for dim, column in zip(array.dims, own, strict=True)
        if column in columns and not column.axis.role and is_name(array[dim])
    ]


def _of_list(columns: list[Column], dim: Any) -> tuple[list[Column], list[str]]:
    """Every coordinate of a list of sites, but for what merely describes a station."""
    kept = columns
    if geographic([column.axis for column in columns]) and (dim != SITE or len(columns) > 3):
        kept = [column for column in columns if not _HEIGHT.fullmatch(column.axis.name)]
        if len(kept) > 3 and dim != SITE:
            kept = [column for column in kept if column.axis.role]
    if unused := ", ".join(column.axis.name for column in columns if column not in kept):
        return kept, [f"Not used as coordinates: {unused}. To choose them yourself, pass coords."]
    return kept, []


def is_name(coordinate: Any) -> bool:
    """Whether a coordinate is text or a station's number."""
    if "cf_role" in coordinate.attrs or IDENTIFIER.fullmatch(str(coordinate.name)):
        return True
    return not _measures(coordinate)


def _measures(coordinate: Any) -> bool:
    """Text is a date only along its own axis, or under a name for time."""
    if coordinate.dtype.kind in "iufmM":
        return True
    is_axis = (
        coordinate.name in coordinate.dims or role(coordinate.name, coordinate.attrs) == "time"
    )
    return holds_dates(coordinate) and (is_axis or not isinstance(coordinate.values.flat[0], str))


def _column(array: Any, name: Any, system: str | None) -> Column:
    """A coordinate, with an axis for each of the array's. Labels count 0, 1, 2 and so on."""
    coordinate = array[name]
    if name in array.coords and _measures(coordinate):
        column = Column.read(name, coordinate, system)
    else:
        axis = replace(Axis.of(name, []), units="cells")
        column = Column(axis, np.arange(float(coordinate.size)))
    return replace(column, numbers=spread(column.numbers, coordinate.dims, array))


def spread(values: Any, dims: Sequence[Any], array: Any) -> Any:
    """Values along `dims`, with an axis for each of the array's so that they broadcast."""
    in_order = [dims.index(dim) for dim in array.dims if dim in dims]
    shape = [size if dim in dims else 1 for dim, size in array.sizes.items()]
    return values.reshape([array.sizes[dim] for dim in dims]).transpose(in_order).reshape(shape)


def varies_along(column: Column) -> set[int]:
    return {k for k, length in enumerate(column.numbers.shape) if length > 1}


def only_counts(coordinate: Any, column: Column) -> bool:
    """Whether a dimension's own coordinate numbers or names its cells, rather than measures."""
    attrs, numbers = coordinate.attrs, column.numbers.ravel()
    if column.axis.role == "time" or str(attrs.get("units", "")) not in ("", "1", "none"):
        return False
    if "cf_role" in attrs or (np.all(np.abs(np.diff(numbers)) == 1) and not np.any(numbers % 1)):
        return not str(attrs.get("standard_name", "")).startswith(("projection", "grid"))
    return not (column.axis.role or column.axis.plane or np.any(numbers % 1))


def _horizontal_pair(own: list[Column], others: list[Column]) -> list[Column]:
    """The two coordinates that give a place, if they are not both dimensions already."""
    if geographic([column.axis for column in own]):
        return []
    candidates = others + own
    roles = [column.axis.role for column in candidates]
    if "latitude" in roles and "longitude" in roles:
        return [candidates[roles.index("latitude")], candidates[roles.index("longitude")]]
    by_plane = {column.axis.plane: column for column in reversed(others)}
    return [by_plane["y"], by_plane["x"]] if {"y", "x"} <= set(by_plane) else []
