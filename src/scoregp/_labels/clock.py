"""Dates of any kind and calendar, as numbers on a time axis with CF units."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import cftime
import numpy as np

from scoregp._errors import InputError
from scoregp._labels.spellings import GREGORIAN, is_missing, parse_dates
from scoregp._types import Floats

_REAL_CALENDARS = ("standard", GREGORIAN, "julian")  # they name the same days differently
_DAY = timedelta(days=1)
_DAYS_IN = {
    spelling: days
    for days, spellings in {
        1e-9 / 86400: "ns nanosecond",
        1e-6 / 86400: "us microsecond microsec",
        1e-3 / 86400: "ms millisecond millisec msec",
        1 / 86400: "s sec second",
        1 / 1440: "min minute",
        1 / 24: "h hr hour",
        1.0: "d day",
        7.0: "week",
        365.2425 / 12: "month",
        365.0: "common_year",
        365.2425: "yr year",
    }.items()
    for word in spellings.split()
    for spelling in (word, word + "s")
}
_MONTHS_IN = {"month": 1, "months": 1, "yr": 12, "yrs": 12, "year": 12, "years": 12}
_ORIGIN = re.compile(r"(-?\d+)[-/.](\d\d?)(?:[-/.](\d\d?)(?:[T ](\d\d)$|(\D.*))?)?")


@dataclass(frozen=True)
class Clock:
    """What the numbers on a time axis count: CF units such as "hours since 2020-01-01".

    Without a date in `units` they are durations, counted from `zero` days.
    """

    units: str
    calendar: str = "standard"
    zero: float = 0.0

    @classmethod
    def from_attributes(cls, attrs: Any) -> "Clock | None":
        """The clock of a coordinate of numbers, if its units are those of time."""
        units = " ".join(str(attrs.get("units", "")).split())
        clock = cls(units, str(attrs.get("calendar", "standard")).lower())
        if clock._unit not in _DAYS_IN:
            return None
        try:
            return clock if units.lower() == clock._unit or clock._origin else None
        except (ValueError, TypeError):  # such as "days since launch"
            return cls(clock._unit)

    @property
    def has_dates(self) -> bool:
        return " since " in self.units.lower()

    @property
    def _unit(self) -> str:
        return self.units.partition(" ")[0].lower()

    @property
    def _origin(self) -> Any:
        """As CF writes it: the year first, with any number of digits."""
        if not (parts := _ORIGIN.fullmatch(self.units.split(" ", 2)[-1])):
            raise ValueError(self.units)
        year, month, day, hour, rest = parts.groups("")
        rest = re.sub(r"(?<=[-+])(?=\d(:\d\d)?$)", "0", rest)  # cftime would skip the zone -6:00
        text = f"{year}-{month}-{day or 1}" + (f" {hour}:00" if hour else rest)
        return cftime.num2date(0, f"days since {text}", self.calendar)

    def days(self, numbers: Floats) -> Floats:
        """These numbers as days from the same origin."""
        if self.has_dates and self._unit in _MONTHS_IN:
            return np.interp(numbers, *self._months(numbers))
        return numbers * _DAYS_IN[self._unit]

    def from_days(self, days: Floats) -> Floats:
        """The inverse of `days`."""
        numbers = days / _DAYS_IN[self._unit]
        if self.has_dates and self._unit in _MONTHS_IN:
            numbers = np.interp(days, *self._months(numbers)[::-1])
        # A whole hour must not come back as 23.999999999.
        is_whole = np.abs(np.rint(numbers) - numbers) * _DAYS_IN[self._unit] < 1e-11
        return np.where(is_whole, np.rint(numbers), numbers)

    def _months(self, near: Floats) -> tuple[Floats, Floats]:
        """The number and the day at which each calendar month starts, around these numbers."""
        per_unit, origin = _MONTHS_IN[self._unit], self._origin
        first, last = per_unit * near.min(initial=0), per_unit * near.max(initial=0)
        if last - first > 1e6:
            raise InputError(f"{np.abs(near).max():g} {self.units} is not a plausible date.")
        months = np.arange(int(1.02 * first) - 2, int(1.02 * last) + 3)  # years may have 360 days
        starts = [
            cftime.datetime(
                origin.year + m // 12, m % 12 + 1, 1, calendar=self.calendar, has_year_zero=True
            ).toordinal()
            for m in (months + origin.month - 1).tolist()
        ]
        return months / per_unit, np.subtract(starts, starts[-months[0]], dtype=float)

    def dates(self, numbers: Floats) -> Any:
        """As those of cftime, to the millisecond."""
        steps = (timedelta(milliseconds=round(864e5 * day)) for day in self.days(numbers).tolist())
        return self._origin + np.array(list(steps), object)

    def numbers(self, times: Any, attrs: Any) -> Floats:
        """Dates, durations, or numbers with units of their own, as numbers on this clock."""
        if times.dtype.kind == "m" and not self.has_dates:
            return self.from_days(times / np.timedelta64(1, "D") - self.zero)
        if times.dtype.kind in "iuf":
            numbers, theirs = times.astype(float), Clock.from_attributes(attrs)
            if theirs is None or theirs == self or (self.has_dates and not theirs.has_dates):
                return numbers
        else:
            numbers, theirs = count_days(times, self.calendar)
        if theirs.has_dates != self.has_dates:
            wanted = "dates" if self.has_dates else f"{self.units}, with no date to count from"
            raise InputError(f"The fit's times are {wanted}. Give the new ones likewise.")
        days = theirs.days(numbers)
        if not self.has_dates:
            return self.from_days(days + theirs.zero - self.zero)
        ours, origin = self._origin, theirs._origin
        if origin.calendar in _REAL_CALENDARS and ours.calendar in _REAL_CALENDARS:
            origin = origin.change_calendar(ours.calendar, ours.has_year_zero)
        if origin.calendar == ours.calendar:
            return self.from_days(days + (origin - ours) / _DAY)
        distinct, which = np.unique(numbers, return_inverse=True)
        named = np.array([_same_name(day, self.calendar) for day in theirs.dates(distinct)])
        return self.from_days(((named - ours) / _DAY).astype(float)[which].reshape(times.shape))


def with_dates(variable: Any) -> Any:
    """A Variable as xarray decodes it. Months since a date, which it cannot, stay numbers."""
    import pandas as pd
    import xarray

    with suppress(ValueError, OverflowError, KeyError):
        variable = xarray.coders.CFDatetimeCoder().decode(variable).load()
        if variable.dtype.kind == "M" and variable.ndim == 1 and "time_zone" in variable.attrs:
            moments = pd.DatetimeIndex(variable.values, tz="UTC")
            attrs = dict(variable.attrs)
            return xarray.Variable(variable.dims, moments.tz_convert(attrs.pop("time_zone")), attrs)
    return variable


def count_days(times: Any, calendar: str = GREGORIAN) -> tuple[Floats, Clock]:
    """Days from the first of an array of dates or durations. Text is read in `calendar`."""
    if times.dtype.kind not in "mM":
        times = _as_dates(times, calendar)
    if times.dtype.kind == "O":
        first = times.min()
        days = ((times - first) / _DAY).astype(float)
        return days, Clock(f"days since {first.isoformat(' ')}", first.calendar)
    if np.isnat(times).all():
        raise InputError("All the times are missing (NaT).")
    if times.dtype.kind == "m":
        days = times / np.timedelta64(1, "D")
        return days - np.nanmin(days), Clock("days", zero=float(np.nanmin(days)))
    times = times.astype("datetime64[us]")
    first = np.nanmin(times)
    return (times - first) / np.timedelta64(1, "D"), Clock(f"days since {first}", GREGORIAN)


def _as_dates(times: Any, calendar: str) -> Any:
    """An array of datetime64, timedelta64 or cftime dates, from text or Python objects."""
    import pandas as pd  # slow to load

    which, distinct = pd.factorize(times.ravel().astype(object))
    if (is_lost := np.array([*map(is_missing, map(str, distinct)), True])[which]).any():
        raise InputError(f"Time number {is_lost.argmax()} is missing. Drop it.")
    if all(isinstance(time, timedelta | np.timedelta64) for time in distinct):
        distinct = pd.to_timedelta(distinct).to_numpy()
    elif not all(isinstance(time, cftime.datetime) for time in distinct):
        cells = [str(getattr(time, "start_time", time)) for time in distinct]
        dates = parse_dates(pd.Series(cells, dtype=object), None, calendar)
        distinct = np.asarray(dates, "datetime64[us]" if calendar == GREGORIAN else object)
    return distinct[which].reshape(times.shape)


def _same_name(day: Any, calendar: str) -> Any:
    try:
        return cftime.datetime(*day.timetuple()[:6], day.microsecond, calendar=calendar)
    except ValueError:
        raise InputError(f"{day} does not exist in the fit's {calendar} calendar.") from None
