"""Choose the coordinates that place the values of a DataArray, or refuse it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from scoregp._errors import InputError
from scoregp._labels.axes import Axis, Column, holds_dates
from scoregp._labels.roles import IDENTIFIER, is_usual, role
from scoregp._labels.systems import system_of

SITE = "site"  # the dimension of a list


def suits_space_time(columns: Sequence[Column]) -> bool:
    """Dates and space do. So do days or hours beside degrees, which no one range could serve."""
    varying = [column.axis for column in columns if column.varies]
    is_timed = any(axis.has_dates or (axis.clock and geographic(varying)) for axis in varying)
    return is_timed and any(axis.role != "time" for axis in varying)


def geographic(axes: Sequence[Axis]) -> tuple[int, int] | None:
    """Which axes are the longitude and the latitude, if there is one of each."""
    roles = [axis.role for axis in axes]
    if roles.count("longitude") == roles.count("latitude") == 1:
        return roles.index("longitude"), roles.index("latitude")
    return None


def pairs_among(axes: Sequence[Axis]) -> list[list[int]]:
    """Which are northward and eastward: first any in degrees, then any in a plane."""
    order = sorted(range(len(axes)), key=lambda k: (is_usual(axes[k].name), -k))
    best = {axes[k].role or axes[k].plane: k for k in order}
    kinds = ("latitude", "longitude"), ("y", "x")
    return [[best[north], best[east]] for north, east in kinds if {north, east} <= set(best)]


def map_of(columns: Sequence[Column]) -> list[Column]:
    """The northward and eastward coordinates, or else the last two that are not times."""
    pair = [columns[k] for found in pairs_among([c.axis for c in columns])[:1] for k in found]
    return pair or [c for c in columns if c.axis.role != "time"][-2:] or list(columns)


def placing(array: Any) -> list[Column]:
    """The coordinates of a DataArray that place its values, unless a model wants others."""
    return Positions(array).chosen(None, "auto")


class Positions:
    """Those of a DataArray, each read once. Their numbers broadcast to its shape."""

    def __init__(self, array: Any) -> None:
        self._array, self._system = array, system_of(array)
        self._own = [self._column(dim) for dim in array.dims]
        self._others = [
            self._column(name)
            for name, coordinate in array.coords.items()
            if name not in array.dims and coordinate.ndim and not is_name(coordinate)
        ]
        self._counters = {
            k for k, dim in enumerate(array.dims) if only_counts(array[dim], self._own[k])
        }

    def _column(self, name: Any) -> Column:
        """Where there are only names, or nothing, the cells count 0, 1, 2 and so on."""
        coordinate = self._array[name]
        if name in self._array.coords and _measures(coordinate):
            column = Column.read(name, coordinate, self._system)
        else:
            axis = replace(Axis.of(name, []), units="cells")
            column = Column(axis, np.arange(float(coordinate.size)))
        return replace(column, numbers=spread(column.numbers, coordinate.dims, self._array))

    def chosen(self, timed: bool | None, distance: str) -> list[Column]:
        """`timed` says whether the model has a time axis, and is None if the data are to choose."""
        own, others, counters = self._own, self._others, self._counters
        is_list = len(own) == 1 and self._array.dims[0] not in self._array.coords
        pair = self._pair()
        if is_list and others and (not pair or self._array.size == 1):
            return others
        spanned = {k for column in pair for k in column.along}
        space = {k for k in spanned if own[k].axis.role != "time"}
        has_dates = timed or (timed is None and any(own[k].axis.has_dates for k in spanned))
        is_track = has_dates and any(column.varies for column in pair)
        if not (distance == "chordal" or (space <= counters if space else is_track)):
            pair, space = [], set()
        if timed is False and not space and pair:
            space = spanned  # a track on the sphere, without its times
        columns = [column for k, column in enumerate(own) if k not in space]
        at = min(space, default=len(own))
        columns[at:at] = pair
        rest = [c for c in others if c not in pair and not c.axis.direction and c.varies]
        for column in sorted(rest, key=lambda c: (not c.axis.has_dates, c.axis.role != "time")):
            is_time = column.axis.role == "time" and all(c.axis.role != "time" for c in columns)
            is_level = role(column.axis.name, self._array[column.axis.name].attrs) == "height"
            if column.along <= space:  # a third coordinate of the sites, or what describes them
                is_wanted = is_time and (timed or len(space) == 1 or len(column.along) > 1)
                is_wanted |= is_list and is_level and len(columns) < 3
                may_count = is_level or (is_list and len(columns) < 3)
                if is_wanted or (may_count and _tells_apart(column, columns)):
                    columns.insert(0, column)
            elif len(column.along) == 1 and column.along <= counters:  # of an axis that only counts
                is_wanted = (is_time and timed is not False) or is_level
                if is_wanted and (counter := own[min(column.along)]) in columns:
                    columns[columns.index(counter)] = column
        return [column for column in others if column in columns] if is_list and pair else columns

    def _pair(self) -> list[Column]:
        """The two coordinates that give a place, if they are not both dimensions already."""
        if geographic([column.axis for column in self._own]):
            return []
        candidates = self._others + [column for column in self._own if column.axis.role]
        pairs = pairs_among([column.axis for column in candidates])
        return [candidates[k] for k in pairs[0]] if pairs else []

    def checked(self, timed: bool | None = None, distance: str = "auto") -> list[Column]:
        """The chosen ones. Cells are counted only where nothing says that they lie elsewhere."""
        columns, array = self.chosen(timed, distance), self._array
        has_map = pairs_among([c.axis for c in columns if c.axis.units != "cells"])
        for k, (dim, column) in enumerate(zip(array.dims, self._own, strict=True)):
            if column not in columns or column.axis.role == "time":
                continue
            unused = [c.axis.name for c in self._others if k in c.along and c not in columns]
            if is_name(array[dim]):
                reason = "it names the sites, and none has a position"
            elif dim not in array.coords and unused:
                reason = f"it has no coordinate, and the meaning of {', '.join(unused)} is unknown"
            elif dim not in array.coords and self._system and not has_map:
                reason = "it has a reference system, but no coordinate"
            else:
                continue
            raise InputError(
                f"The values cannot be placed along {dim!r}: {reason}. Give them coordinates such "
                "as x and y, or lon and lat. To count cells instead, pass the bare array."
            )
        return columns

    def notes(self, columns: Sequence[Column]) -> list[str]:
        """On any choice that was made."""
        replaced = [c.axis.name for c in self._own if c not in columns]
        used = " and ".join(c.axis.name for c in self._others if c in columns)
        unused = [c.axis.name for c in self._others if c not in columns]
        instead = ", ".join([name for name in replaced if name != SITE] + unused)
        return [f"The values are placed by {used}, not by {instead}."] if used and instead else []


def _tells_apart(column: Column, columns: Sequence[Column]) -> bool:
    """Whether some sites differ by this coordinate alone, as the depths of a borehole do."""
    rows = [c.numbers for c in (*columns, column) if c.along <= column.along]
    points = np.nan_to_num([row.ravel() for row in np.broadcast_arrays(*rows)])
    points = points[:, np.lexsort(points[::-1])]
    differs = points[:, 1:] != points[:, :-1]
    return len(rows) > 1 and bool(np.any(differs[-1] & ~differs[:-1].any(axis=0)))


def is_name(coordinate: Any) -> bool:
    """Whether a coordinate is text or a station's number."""
    if "cf_role" in coordinate.attrs or IDENTIFIER.fullmatch(str(coordinate.name)):
        return True
    return not _measures(coordinate)


def _measures(coordinate: Any) -> bool:
    """Text is a date only along its own axis, or under a name for time."""
    if coordinate.dtype.kind in "iufmM":
        return True
    name = coordinate.name
    is_axis = name in coordinate.dims or role(name, coordinate.attrs) == "time"
    return holds_dates(coordinate) and (is_axis or not isinstance(coordinate.values.flat[0], str))


def spread(values: Any, dims: Sequence[Any], array: Any) -> Any:
    """Values along `dims`, with an axis for each of the array's so that they broadcast."""
    in_order = [dims.index(dim) for dim in array.dims if dim in dims]
    shape = [size if dim in dims else 1 for dim, size in array.sizes.items()]
    return values.reshape([array.sizes[dim] for dim in dims]).transpose(in_order).reshape(shape)


def only_counts(coordinate: Any, column: Column) -> bool:
    """Whether a dimension's own coordinate numbers or names its cells, rather than measures."""
    attrs, numbers = coordinate.attrs, column.numbers.ravel()
    if column.axis.role == "time" or str(attrs.get("units", "")) not in ("", "1", "none"):
        return False
    if "cf_role" in attrs or (np.all(np.abs(np.diff(numbers)) == 1) and not np.any(numbers % 1)):
        return not str(attrs.get("standard_name", "")).startswith(("projection", "grid"))
    return not (column.axis.role or column.axis.plane or np.any(numbers % 1))
