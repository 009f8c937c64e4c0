"""Text with one line for each cell or site."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from itertools import takewhile
from typing import Any

import numpy as np
import xarray as xr

from scoregp._errors import InputError, warn
from scoregp._io.columns import TableColumn, mention_pooling, usual_axes, value_column
from scoregp._io.fields import at_sites
from scoregp._io.georeference import georeferenced
from scoregp._io.messages import Choice, find, listed
from scoregp._io.numerals import is_word, parse_numbers
from scoregp._labels.axes import Axis
from scoregp._labels.coordinates import SITE
from scoregp._labels.dated import is_same_calendar
from scoregp._labels.gaps import GAP_WORDS, is_missing
from scoregp._labels.matching import counterparts
from scoregp._labels.roles import bare_name, stated_unit
from scoregp._labels.spelled_dates import DAYS, GREGORIAN, Order, are_compact_dates, parse_dates
from scoregp._labels.systems import parsed_system
from scoregp._types import Floats, Integers, Mask

Name = str | int

_OWN_CALENDARS = ("360_day", "365_day", "366_day", "noleap", "all_leap", "julian", "standard")
_REFORM = -141_427  # 15 October 1582, before which CF's default calendar is the Julian
_DAY_OF_YEAR = ("doy", "dayofyear", "yday", "yearday", "julianday", "jday", "julian")
_CLOCK_PARTS = (("hour", "hr"), ("minute", "min"), ("second", "sec"))


@dataclass(frozen=True)
class Spelling:
    """What the user has said of how the text is written."""

    decimal: str | None = None
    date_order: Order | None = None
    classes: bool = False  # whether the values may be words


@dataclass(frozen=True)
class Table:
    """Named columns of text, and the line of the file from which each row came."""

    columns: list[TableColumn]
    lines: Integers

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def sites(
        self, variable: Choice, coords: Sequence[Name] | None, spelling: Spelling
    ) -> xr.DataArray:
        """The values at their coordinates. Columns that are not named are told by their names."""
        value = None if variable is None or variable is ... else self._column(variable)
        if coords:
            axes = self._named_axes(coords)
            columns = self._with_whole_dates() if any(c not in self.columns for c in axes) else None
        else:
            columns = self._with_whole_dates(value)
            axes = usual_axes(columns, value)
        if variable is None:
            others = [c for c in columns or self.columns if c.is_numeric and c not in axes]
            value = value_column(others, axes)
        if value is None:
            return self._placed(axes, None, spelling, self._calendar() or GREGORIAN)
        if value in axes:
            raise InputError(f"{value.name!r} cannot be both a coordinate and the values.")
        if columns and not coords:
            mention_pooling(axes, [column for column in columns if column not in (value, *axes)])
        return self._placed(axes, value, spelling, self._calendar() or GREGORIAN)

    def positions(
        self, axes: Sequence[Axis], variable: str | None, spelling: Spelling
    ) -> xr.DataArray:
        """The sites along counterparts of these axes, with any `variable` as their values."""
        calendar = next((axis.clock.calendar for axis in axes if axis.clock), GREGORIAN)
        if (own := self._calendar()) and not is_same_calendar(own, calendar):
            raise InputError(f"Its calendar is {own}, and that of the data is {calendar}.")
        known = {axis.name.casefold() for axis in axes}
        columns = [
            c
            for c in self._with_whole_dates()
            if not c.may_be_quantity or c.name.casefold() in known
        ]
        theirs = {c: Axis.of(c.name, ["2000-01-01"] * c.is_dates) for c in columns}
        found = counterparts(axes, theirs) or self._named_axes([axis.name for axis in axes])
        return self._placed(found, self._column(variable) if variable else None, spelling, calendar)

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
        """The columns, with the parts of a date and of its time of day joined into one."""
        dates = [column for column in self.columns if column.is_dates]
        clocks = [column for column in self.columns if column.is_clock]
        named = {bare_name(c.name): c for c in self.columns if c is not value}
        ordinal = next((named[name] for name in _DAY_OF_YEAR if name in named), None)
        if len(dates) == 1 and ":" not in dates[0].cells[0]:
            name, parts, cells = dates[0].name, dates, dates[0].cells
        elif not dates and "year" in named and "month" in named:
            parts = [named[unit] for unit in ("year", "month", "day") if unit in named]
            form = "{}-{}-{}" if len(parts) == 3 else "{}-{}-1"
            name, cells = "date", list(map(form.format, *(part.cells for part in parts)))
        elif not dates and "year" in named and (ordinal := ordinal or named.get("day")):
            name, parts = "date", [named["year"], ordinal]
            cells = list(map(_from_day_of_year, *(part.cells for part in parts)))
        else:
            return self.columns
        found = (next((named[n] for n in names if n in named), None) for names in _CLOCK_PARTS)
        hands = clocks if len(clocks) == 1 else list(filter(None, takewhile(bool, found)))
        if hands and (dates or ordinal or "day" in named):
            form = " {}" if hands is clocks else " {}" + (":{:0>2}" * (len(hands) - 1) or ":00")
            cells = list(map(f"{{}}{form}".format, cells, *(hand.cells for hand in hands)))
            parts = [*parts, *hands]
        joined = TableColumn(name, cells)
        if len(parts) < 2 or not joined.is_dates:
            return self.columns
        return [joined, *(column for column in self.columns if column not in parts)]

    def _placed(
        self, axes: list[TableColumn], value: TableColumn | None, spelling: Spelling, calendar: str
    ) -> xr.DataArray:
        dated = [c for c in axes if c.is_dates or (not c.role and are_compact_dates(c.cells))]
        as_words = bool(
            value and spelling.classes and any(map(is_word, value.cells)) and not value.is_numeric
        )
        read = axes if as_words or value is None else [*axes, value]
        numeric = [column for column in read if column not in dated]
        parsed = parse_numbers([column.cells for column in numeric], self.lines, spelling.decimal)
        numbers = dict(zip(numeric, parsed, strict=True))
        for column in dated:
            numbers[column] = parse_dates(column.cells, self.lines, spelling.date_order, calendar)
        names = {column: self._axis_name(column) for column in axes}
        values: Any = np.full(len(self.lines), np.nan)
        if value and as_words:
            gaps = GAP_WORDS - {"none"}  # which may well name a class
            values = np.array([np.nan if c.lower() in gaps else c for c in value.cells], object)
        elif value:
            values = numbers[value]
        coords = {name: numbers[column] for column, name in names.items()}
        kept = self._with_coordinates(coords)
        sites = at_sites(values[kept], {name: row[kept] for name, row in coords.items()})
        sites.attrs["lines"] = self.lines[kept]  # for messages, until the layout is known
        for column, name in names.items():
            if column in dated:
                sites[name].attrs["units"] = DAYS
                if calendar != GREGORIAN or sites[name].min() < _REFORM:
                    sites[name].attrs["calendar"] = calendar
            elif bare_name(name) == "date":
                warn(
                    f"{name!r} holds plain numbers, such as a spreadsheet's serial numbers, which "
                    "are not taken as dates. If they are dates, write them as YYYY-MM-DD."
                )
            elif unit := stated_unit(name, {}):
                sites[name].attrs["units"] = unit
        return georeferenced(sites.rename(value.name if value else "values"), self._crs())

    def _with_coordinates(self, coords: dict[str, Floats]) -> Mask:
        """Which rows have them all."""
        kept = ~np.isnan(np.sum(list(coords.values()), axis=0))
        for name, row in coords.items():
            if (is_wild := (np.abs(row) >= 1e100) | (np.isnan(row) & ~kept.any())).any():
                raise InputError(
                    f"Line {self.lines[is_wild.argmax()]} has no usable {name!r}. Give each row "
                    "its coordinates, or remove it."
                )
        if len(lost := self.lines[~kept]):
            lines = ", ".join(map(str, lost[:10]))
            warn(f"Skipped {len(lost):,} line(s) that lack a coordinate: {lines}.")
        return kept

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

    def _crs(self) -> str | None:
        return parsed_system(text).to_wkt() if (text := self._setting("crs")) else None

    def _calendar(self) -> str | None:
        known = any(
            c.name.lower() == "calendar" and c.cells[0] in _OWN_CALENDARS for c in self.columns
        )
        return self._setting("calendar") if known else None


@lru_cache
def _from_day_of_year(year: str, day: str) -> str:
    """As an ISO date; or if it is none, as text that the error can quote."""
    with suppress(ValueError, OverflowError):
        whole = int(float(day))
        found = date(int(float(year)), 1, 1) + timedelta(whole - 1)
        if found.year == float(year):
            moment = f" {timedelta(seconds=round(86400 * (float(day) - whole)))}"
            return found.isoformat() + moment * (whole != float(day))
    return "" if is_missing(year) or is_missing(day) else f"day {day} of {year}"
