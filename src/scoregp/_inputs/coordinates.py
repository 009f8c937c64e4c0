"""Choose the coordinates that place the values: of a DataArray, or from `coords`."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from scoregp._errors import InputError
from scoregp._inputs.axes import Axis, Column, role_of

_IDENTIFIER = re.compile(
    r"(.*[_ ])?(id|code)|(station|site)s?([_ ]?(id|index|number))?|wmo", re.IGNORECASE
)
_HEIGHT = re.compile(r"(.*_)?(alt|altitude|elev|elevation|height)", re.IGNORECASE)
_PLANE_PAIRS = (("y", "x"), ("northing", "easting"))
_CHOSEN = "site"  # `read` lists a table along this dimension, with only the wanted coordinates


def suits_space_time(columns: Sequence[Column]) -> bool:
    varying = [c.axis for c in columns if np.nanmax(c.numbers) > np.nanmin(c.numbers)]
    return any(axis.has_dates for axis in varying) and any(a.role != "time" for a in varying)


def geographic(axes: Sequence[Axis]) -> tuple[int, int] | None:
    """Which axes are the longitude and the latitude, if there is one of each."""
    roles = [axis.role for axis in axes]
    if roles.count("longitude") == roles.count("latitude") == 1:
        return roles.index("longitude"), roles.index("latitude")
    return None


def named_columns(coords: Any) -> dict[str, Any] | None:
    """The columns of a table, a mapping or a Dataset."""
    if hasattr(coords, "data_vars"):
        given = {name: coords[name] for name in coords.variables}
    elif isinstance(coords, Mapping) or hasattr(coords, "columns"):
        given = {name: coords[name] for name in getattr(coords, "columns", coords)}
    elif names := getattr(getattr(coords, "dtype", None), "names", None):
        given = {name: coords[name] for name in names}
    else:
        return None
    return {str(name): column for name, column in given.items()}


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
    shapes = {np.shape(column) for column in named.values()}
    if shapes != {(count,)} or not 1 <= len(named) <= 3:
        lengths = " or ".join(sorted({str(shape[0] if shape else 1) for shape in shapes})) or 0
        raise InputError(
            f"coords must have shape ({count}, d), one row for each site and d from 1 to 3; "
            f"got {len(named)} columns of {lengths} rows."
        )
    return [Column.read(name, column) for name, column in named.items()]


def of_data_array(array: Any, timed: bool | None, distance: str) -> tuple[list[Column], list[str]]:
    """The coordinates of a squeezed DataArray, and notes on any choice that was made.

    `timed` says whether the model has a time axis, and is None if the data are to choose it.
    """
    others = [
        _column(array, name)
        for name, coordinate in array.coords.items()
        if name not in array.dims and coordinate.ndim and not _is_name(coordinate)
    ]
    if array.ndim == 1 and array.dims[0] not in array.coords and others:
        return _of_list(others, array.dims[0])
    own = [_column(array, dim) for dim in array.dims]
    counters = {k for k, dim in enumerate(array.dims) if _only_counts(array[dim], own[k])}
    pair = _horizontal_pair(own, others)
    spanned = {k for column in pair for k in _varies_along(column)}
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
            along = _varies_along(dates)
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
        if column in columns and not column.axis.role and _is_name(array[dim])
    ]


def _of_list(columns: list[Column], dim: Any) -> tuple[list[Column], list[str]]:
    """Every coordinate of a list of sites, but for what merely describes a station."""
    kept = columns
    if geographic([column.axis for column in columns]) and (dim != _CHOSEN or len(columns) > 3):
        kept = [column for column in columns if not _HEIGHT.fullmatch(column.axis.name)]
        if len(kept) > 3 and dim != _CHOSEN:
            kept = [column for column in kept if column.axis.role]
    if unused := ", ".join(column.axis.name for column in columns if column not in kept):
        return kept, [f"Not used as coordinates: {unused}. To choose them yourself, pass coords."]
    return kept, []


def _is_name(coordinate: Any) -> bool:
    """Whether a coordinate is text or a station's number."""
    if "cf_role" in coordinate.attrs or _IDENTIFIER.fullmatch(str(coordinate.name)):
        return True
    return coordinate.dtype.kind not in "iufmM" and not _holds_dates(coordinate)


def _holds_dates(coordinate: Any) -> bool:
    first = coordinate.values.flat[0]
    if isinstance(first, str):
        is_time = role_of(coordinate.name, coordinate.attrs) == "time"
        return is_time and bool(re.match(r"\d{4}-\d\d", first))
    return hasattr(first, "year")


def _column(array: Any, name: Any) -> Column:
    """A coordinate, with an axis for each of the array's. Labels count 0, 1, 2 and so on."""
    coordinate = array[name]
    if coordinate.dtype.kind in "iufmM" or _holds_dates(coordinate):
        column = Column.read(name, coordinate)
    else:
        column = Column(Axis(str(name), role_of(name, {})), np.arange(float(coordinate.size)))
    in_order = [coordinate.dims.index(dim) for dim in array.dims if dim in coordinate.dims]
    shape = [size if dim in coordinate.dims else 1 for dim, size in array.sizes.items()]
    return replace(column, numbers=column.numbers.transpose(in_order).reshape(shape))


def _varies_along(column: Column) -> set[int]:
    return {k for k, length in enumerate(column.numbers.shape) if length > 1}


def _only_counts(coordinate: Any, column: Column) -> bool:
    """Whether a dimension's own coordinate numbers or names its cells, rather than measures."""
    attrs, numbers = coordinate.attrs, column.numbers.ravel()
    if column.axis.role == "time" or str(attrs.get("units", "")) not in ("", "1", "none"):
        return False
    if "cf_role" in attrs or (np.all(np.abs(np.diff(numbers)) == 1) and not np.any(numbers % 1)):
        return not str(attrs.get("standard_name", "")).startswith(("projection", "grid"))
    is_plane = any(column.axis.name.lower() in pair for pair in _PLANE_PAIRS)
    return not (column.axis.role or is_plane or np.any(numbers % 1))


def _horizontal_pair(own: list[Column], others: list[Column]) -> list[Column]:
    """The two coordinates that give a place, if they are not both dimensions already."""
    if geographic([column.axis for column in own]):
        return []
    candidates = others + own
    roles = [column.axis.role for column in candidates]
    if "latitude" in roles and "longitude" in roles:
        return [candidates[roles.index("latitude")], candidates[roles.index("longitude")]]
    by_name = {column.axis.name.lower(): column for column in others}
    pairs = [pair for pair in _PLANE_PAIRS if set(pair) <= set(by_name)]
    return [by_name[name] for name in pairs[0]] if pairs else []
