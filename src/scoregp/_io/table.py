"""Text with one line for each cell or site."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from rasterio.crs import CRS

from scoregp._errors import InputError
from scoregp._io.columns import TableColumn, mention_pooling, usual_axes
from scoregp._io.dates import (
    DAYS,
    GREGORIAN,
    Order,
    are_compact_dates,
    is_same_calendar,
    parse_dates,
)
from scoregp._io.fields import SITE, at_sites
from scoregp._io.georeference import bare_name, georeferenced, role
from scoregp._io.messages import choose, find, listed
from scoregp._io.numerals import is_missing, parse_numbers
from scoregp._io.systems import parse_crs
from scoregp._types import Integers

Name = str | int

_OWN_CALENDARS = ("360_day", "365_day", "366_day", "noleap", "all_leap", "julian", "standard")
_REFORM = -141_427  # 15 October 1582, before which CF's default calendar is the Julian
_DATE_PARTS = {"year": "{}", "month": "-{}", "day": "-{}", "hour": " {}", "minute": ":{:0>2}"}
_KILOMETRES = re.compile(r".*[_ (\[]km[)\]]?", re.IGNORECASE)


@dataclass(frozen=True)
class Spelling:
    """What the user has said of how the text is written."""

    decimal: str | None = None
    date_order: Order | None = None


@dataclass(frozen=True)
class Table:
    """Named columns of text, and the line of the file from which each row came."""

    columns: list[TableColumn]
    lines: Integers

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def sites(
        self, variable: Name | None, coords: Sequence[Name] | None, spelling: Spelling
    ) -> xr.DataArray:
        """The values at their coordinates. Columns that are not named are told by their names."""
        value = None if variable is None else self._column(variable)
        if coords:
            axes = self._named_axes(coords)
            columns = self._with_whole_dates() if any(c not in self.columns for c in axes) else None
        else:
            columns = self._with_whole_dates(value)
            axes = usual_axes(columns, value)
        if value is None:
            others = [c for c in columns or self.columns if c.is_numeric and c not in axes]
            value = others[choose(None, [column.name for column in others], "column")]
        if value in axes:
            raise InputError(f"{value.name!r} cannot be both a coordinate and the values.")
        if columns and not coords:
            mention_pooling(axes, [column for column in columns if column not in (value, *axes)])
        return self._placed(axes, value, spelling, self._calendar() or GREGORIAN)

    def positions(self, coords: Sequence[str], spelling: Spelling, calendar: str) -> xr.DataArray:
        """The sites alone, with NaN for their values. `longitude` may stand for `lon`."""
        if (own := self._calendar()) and not is_same_calendar(own, calendar):
            raise InputError(f"Its calendar is {own}, and that of the data is {calendar}.")
        columns, known = self._with_whole_dates(), [name.casefold() for name in self.names]
        axes = []
        for name in coords:
            alike = [c for c in columns if c.role == role(name) and not c.may_be_quantity]
            is_alias = name.casefold() not in known and role(name) and len(alike) == 1
            axes += alike if is_alias else self._named_axes([name])
        return self._placed(axes, None, spelling, calendar)

    def _column(self, name: Name) -> TableColumn:
        return self.columns[find(name, self.names, "column")]

    def _named_axes(self, coords: Sequence[Name]) -> list[TableColumn]:
        # A date that is put together from several columns goes by the name of its first.
        whole = {c.name.casefold(): c for c in self._with_whole_dates() if c not in self.columns}
        axes = [whole.get(str(name).strip().casefold()) or self._column(name) for name in coords]
        if len(set(axes)) != len(axes) or len(axes) > 3:
            raise InputError(f"Give one to three different coordinates; got {listed(coords)}.")
        return axes

    def _with_whole_dates(self, value: TableColumn | None = None) -> list[TableColumn]:
        """The columns, with a date and a clock, or a year, a month and so on, joined into one."""
        dates = [column for column in self.columns if column.is_dates]
        clocks = [column for column in self.columns if column.is_clock]
        named = {bare_name(c.name): c for c in self.columns if c is not value}
        if len(dates) == len(clocks) == 1 and ":" not in dates[0].cells[0]:
            name, parts, form = dates[0].name, [*dates, *clocks], "{} {}"
        elif len(dates) == 1 and "hour" in named and ":" not in dates[0].cells[0]:
            name, parts, form = dates[0].name, [*dates, named["hour"]], "{} {}:00"
        elif not dates and "year" in named and "month" in named:
            name, parts, form = "date", [], ""
            for unit, piece in _DATE_PARTS.items():
                if unit not in named:
                    break
                parts, form = [*parts, named[unit]], form + piece
            form += {2: "-1", 4: ":00"}.get(len(parts), "")
        else:
            return self.columns
        joined = TableColumn(name, list(map(form.format, *(part.cells for part in parts))))
        if not joined.is_dates:
            return self.columns
        return [joined, *(column for column in self.columns if column not in parts)]

    def _placed(
        self, axes: list[TableColumn], value: TableColumn | None, spelling: Spelling, calendar: str
    ) -> xr.DataArray:
        dated = [c for c in axes if c.is_dates or (not c.role and are_compact_dates(c.cells))]
        numeric = [column for column in (*axes, value) if column and column not in dated]
        parsed = parse_numbers([column.cells for column in numeric], self.lines, spelling.decimal)
        numbers = dict(zip(numeric, parsed, strict=True))
        for column in dated:
            numbers[column] = parse_dates(column.cells, self.lines, spelling.date_order, calendar)
        names = {column: self._axis_name(column) for column in axes}
        for column, name in names.items():
            if len(lost := np.flatnonzero(~(np.abs(numbers[column]) < 1e100))):
                raise InputError(
                    f"Line {self.lines[lost[0]]} has no usable {name!r}. Give each row its "
                    "coordinates, or remove it."
                )
        values = np.full(len(self.lines), np.nan) if value is None else numbers[value]
        sites = at_sites(values, {name: numbers[column] for column, name in names.items()})
        for column, name in names.items():
            if column in dated:
                sites[name].attrs["units"] = DAYS
                if calendar != GREGORIAN or numbers[column].min() < _REFORM:
                    sites[name].attrs["calendar"] = calendar
            elif bare_name(name) == "date":
                warnings.warn(
                    f"{name!r} holds plain numbers, such as a spreadsheet's serial numbers, which "
                    "are not taken as dates. If they are dates, write them as YYYY-MM-DD.",
                    stacklevel=2,
                )
            elif _KILOMETRES.fullmatch(name):
                sites[name].attrs["units"] = "km"
        return georeferenced(sites.rename(value.name if value else "values"), self._crs())

    def _axis_name(self, column: TableColumn) -> str:
        name = column.name
        if column not in self.columns or (name not in ("", SITE) and self.names.count(name) == 1):
            return name or "date"
        return f"column_{self.columns.index(column) + 1}"

    def _setting(self, name: str) -> str | None:
        """The one entry of a column that speaks for the whole table."""
        cells = {cell for c in self.columns if c.name.lower() == name for cell in set(c.cells)}
        entries = sorted(cell for cell in cells if not is_missing(cell))
        if len(entries) > 1:
            raise InputError(f"The {name} column mixes {listed(entries)}. Use one throughout.")
        return entries[0].removeprefix("'") if entries else None

    def _crs(self) -> CRS | None:
        return parse_crs(text) if (text := self._setting("crs")) else None

    def _calendar(self) -> str | None:
        known = any(
            c.name.lower() == "calendar" and c.cells[0] in _OWN_CALENDARS for c in self.columns
        )
        return self._setting("calendar") if known else None
