"""Numbers, gaps and dates as people and spreadsheets spell them."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import timedelta, timezone
from typing import Any, Literal

import cftime
import numpy as np

from scoregp._errors import InputError
from scoregp._types import Floats

GAP_WORDS = frozenset(
    {"", "na", "n/a", "n.a.", "<na>", "nan", "-nan", "null", "none", "missing", "nodata"}
    | {".", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "?", "*"}
    | {"#n/a", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!", "#spill!", "#calc!"}
    | {"#nv", "#wert!", "#valeur!", "#¡div/0!", "#¡valor!", "err:502"}  # other spreadsheets' errors
)
_SPACERS = "'\u2019\u00a0\u202f\u2009\x1a"  # between thousands, and DOS's end of a file
_RESPELLINGS = str.maketrans({"\N{MINUS SIGN}": "-", "d": "e"} | dict.fromkeys(_SPACERS, " "))
_NUMBER = re.compile(r"[-+]?([.,]?\d[\d., ]*(e[-+]?\d+)?|inf|infinity)")
_BELOW = r"(?i)^\s*(?:n\.?d\.?|bdl|lod|loq)?\s*(?:<=?|≤)\s*(?=[-+.,]?\d)"
_SHAPE = str.maketrans("23456789", "1" * 8)  # only a zero can change how a number reads
_OTHER_MARK = {".": ",", ",": "."}
_NUMERALS = {
    mark: re.compile(
        rf"[-+]?(((\d+|[1-9]\d{{0,2}}([{other} ]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)(e[-+]?\d+)?"
        r"|inf|infinity)|nan"
    )
    for mark, other in _OTHER_MARK.items()
}
Order = Literal["dmy", "mdy", "ymd"]

DAYS = "days since 1970-01-01"
GREGORIAN = "proleptic_gregorian"

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]{{0,6}}\.?"
_DAY = r"\d\d?(?:st|nd|rd|th|\.)?"
_YEAR = r"(?:\d{4}|\d\d)"
_SPELLINGS = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?",
    rf"\d\d?[-/]\d\d?[-/]{_YEAR}",
    rf"\d\d?\. ?\d\d?\. ?{_YEAR}",
    rf"{_DAY}[-/ ]?{_MONTH}[-/, ]{{0,2}}{_YEAR}",
    rf"{_MONTH}[-/ ]{_DAY}[-/, ]{{1,2}}{_YEAR}",
    rf"\d{{4}}[-/ ]{_MONTH}[-/ ]\d\d?",
    rf"\d{{4}}[-/](?:0[1-9]|1[0-2])|\d\d?/\d{{4}}|{_MONTH}[-/ ]\d{{4}}",  # a month
)
_CLOCK = r"(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)? ?(z|utc|gmt)?(?:([-+]\d\d):?(\d\d)?)?"
CLOCK = re.compile(_CLOCK, re.IGNORECASE)
DATE = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?({'|'.join(_SPELLINGS)})"
    rf"(?:(?:t|,? +){_CLOCK})?",
    re.IGNORECASE,
)
_BEFORE_CLOCK = re.compile(r"[Tt, ] *(?=\d\d?:)")
_AFTER_BARE_HOUR = re.compile(r"(?i)(?<=-\d\d[T ]\d\d)(?=\0|$)|(?:(?<= \d)|(?<= \d\d))(?= ?[ap]m)")
_COMPACT = re.compile(
    r"((?:1[6-9]|2[0-2])\d\d)(0[1-9]|1[0-2])"
    r"(?:([0-3]\d)(?:[T ]?([0-2]\d)(?::?([0-5]\d)(?::?([0-5]\d))?)?Z?)?)?"
)


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in GAP_WORDS


def is_number(cell: str) -> bool:
    """Whether the cell is a number in any convention."""
    return bool(_NUMBER.fullmatch(cell.lower().translate(_RESPELLINGS).strip()))


def is_word(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell)


def limits_apart(cells: Any) -> tuple[Any, Any]:
    """A Series without the marks of cells such as <0.5 or ND<10; and which had one, or None."""
    if cells.dtype.kind != "O" or not re.search("[<≤]", "".join(map(str, cells.array))):
        return cells, None
    marked = cells.astype(str).str.match(_BELOW).fillna(False).to_numpy(bool)
    bare = cells.astype(object).mask(marked, cells.astype(str).str.replace(_BELOW, "", regex=True))
    return bare, marked if marked.any() else None


def line_of(cells: Any, row: int) -> str:
    """One cell of a Series, for a message. The index of a file's table holds its lines."""
    return f"Line {cells.index[row]}: " * (cells.index.name == "line") + repr(cells.iloc[row])[:60]


def marks_shown(cells: Iterable[str]) -> str:
    """The decimal marks that some cell proves, as 1,5 does and 1,234 does not."""
    shapes = {cell.translate(_SHAPE) for cell in cells}
    return "".join(sorted({marks for shape in shapes if len(marks := _marks(shape, ".,")) == 1}))


def _marks(shape: str, among: str) -> str:
    return "".join(mark for mark in among if _NUMERALS[mark].fullmatch(shape))


def parse_numbers(cells: Any, decimal: str | None = None, shown: str = "") -> Floats:
    """A Series as numbers, with NaN for gaps.

    Unless `decimal` is given, the cells settle their decimal mark. Where they allow both, the marks
    that the rest of the file has `shown` settle it.
    """
    if cells.dtype.kind in "biuf":
        return cells.to_numpy(float, na_value=np.nan)
    texts = list(map(str, cells.to_numpy(object)))
    if "," not in (decimal or shown) and "_" not in "".join(texts):  # Python reads 1_2 as 12
        with suppress(ValueError):  # the quick way, for cells that a program wrote
            return np.array(texts, object).astype(float)
    # One text for all, because a call for each cell is slow.
    lower = map(str.strip, "\0".join(texts).lower().split("\0"))
    text = "\0".join("nan" if cell in GAP_WORDS else cell for cell in lower).translate(_RESPELLINGS)
    marks, shapes = decimal or ".,", text.translate(_SHAPE).split("\0")
    for shape in dict.fromkeys(shapes):
        if not (fitting := _marks(shape.strip(), marks)):
            convention = f" with the decimal mark {marks!r}" if len(marks) == 1 else ""
            raise InputError(
                f"{line_of(cells, shapes.index(shape))} is not a number{convention}. Correct it, "
                "or write NA for a missing value."
            )
        marks = fitting
    if len(marks) > 1 and (first := re.search("[.,]", text)):
        if "," in shown if first[0] == "." else len(shown) != 1:
            raise InputError(
                f"{line_of(cells, text.count(chr(0), 0, first.start()))} could have a decimal mark "
                "or a thousands separator. Give the decimal mark with decimal= (--decimal)."
            )
        marks = shown or "."
    plain = text.translate(str.maketrans(marks[0], ".", f"{_OTHER_MARK[marks[0]]} "))
    return np.fromiter(map(float, plain.split("\0")), float)


def is_date(cell: str) -> bool:
    return bool(DATE.fullmatch(_AFTER_BARE_HOUR.sub(":00", cell)))


def are_compact_dates(cells: Sequence[str], *, months: bool = False) -> bool:
    """Whether every cell reads as YYYYMMDD, with or without a time; or, if allowed, as YYYYMM."""
    shortest = 6 if months else 8
    matches = (len(c) >= shortest and _COMPACT.fullmatch(c) for c in cells if not is_missing(c))
    return bool(next(matches, False)) and all(matches)


def parse_dates(cells: Any, order: Order | None, calendar: str = GREGORIAN) -> Any:
    """A Series of text as an index of dates. The whole column settles day or month first.

    Times that all have one offset keep it, and those with several come in UTC.
    """
    import pandas as pd  # slow to load

    codes, distinct = pd.factorize(cells.to_numpy(object), use_na_sentinel=False)
    if calendar == GREGORIAN and re.match(r"\d{4}-\d\d-\d\d", str(distinct[0])):
        with suppress(ValueError):  # the quick way, for columns that a program wrote
            return pd.to_datetime(distinct, format="ISO8601", cache=False)[codes]
    # Long columns have few different dates and clock times, however many pairs of them.
    joined = "\0".join(_uncompacted(str(cell).strip()) for cell in distinct)
    marked = _BEFORE_CLOCK.sub("\1", _AFTER_BARE_HOUR.sub(":00", joined)).split("\0")
    halves = np.array([cell.partition("\1")[::2] for cell in marked], object)
    (of_date, dates), (of_clock, clocks) = map(pd.factorize, halves.T)
    seconds, offsets = np.array(list(map(_seconds, clocks))).T
    seconds, of_date = seconds[of_clock][codes], of_date[codes]
    plain = [_plain_date(date) for date in dates]
    if (is_faulty := np.array([date is None for date in plain])[of_date] | np.isnan(seconds)).any():
        raise _no_date(cells, int(is_faulty.argmax()), calendar)
    firsts = cells.iloc[np.unique(of_date, return_index=True)[1]]
    days = _settled_days([date or "" for date in plain], firsts, order, calendar)[of_date]
    ticks = np.rint(1e6 * (86400 * days + seconds))
    if calendar != GREGORIAN:
        found = cftime.num2date(np.nan_to_num(ticks), "microseconds since 1970-01-01", calendar)
        return pd.Index(np.where(np.isnan(ticks), None, found), object)
    moments, zones = pd.DatetimeIndex(ticks.astype("M8[us]")), set(offsets[~np.isnan(offsets)])
    if not zones:
        return moments
    zone = timezone(timedelta(minutes=zones.pop())) if len(zones) == 1 else "UTC"
    return moments.tz_localize("UTC").tz_convert(zone)


def _uncompacted(cell: str) -> str:
    if compact := _COMPACT.fullmatch(cell):
        return ("{}-{}-{} {}:{}:{}" if compact[3] else "{}-{}").format(*compact.groups("00"))
    return cell


def _plain_date(text: str) -> str | None:
    """Without its weekday; empty for a gap, and None for what is no date."""
    match = DATE.fullmatch(text.lower())
    return match[1] if match else "" if is_missing(text) else None


def _seconds(clock: str) -> tuple[float, float]:
    """From midnight in UTC, or NaN for what is no time of day; and any offset, in minutes."""
    if not (match := CLOCK.fullmatch(clock.lower() or "0:00")):
        return np.nan, np.nan
    hour, minute, second, half, _, zone, zone_minutes = match.groups("0")
    hours, minutes, seconds = int(hour), int(minute), float(second.replace(",", "."))
    ahead = 60 * int(zone) + int(zone_minutes) * (-1 if zone[0] == "-" else 1)
    if hours > (24 if half == "0" else 12) or minutes >= 60 or seconds >= 61 or abs(ahead) > 900:
        return np.nan, np.nan
    hours = hours if half == "0" else hours % 12 + 12 * (half == "pm")
    has_zone = match[5] or match[6]
    return 3600 * hours + 60 * (minutes - ahead) + seconds, ahead if has_zone else np.nan


def _no_date(cells: Any, row: int, calendar: str) -> InputError:
    which = f" in the {calendar} calendar" * (calendar not in (GREGORIAN, "standard"))
    return InputError(f"{line_of(cells, row)} is not a date{which}. Write it as YYYY-MM-DD.")


def _settled_days(dates: list[str], cells: Any, order: Order | None, calendar: str) -> Floats:
    orders = [order] if order else ["dmy", "mdy", "ymd"]
    readings = {each: np.array([_day(date, each, calendar) for date in dates]) for each in orders}
    # Infinity marks an impossible date. The order that lasts longest points to the faulty line.
    lasts = {each: np.append(np.isinf(days), True).argmax() for each, days in readings.items()}
    if (best := max(lasts.values())) < len(dates):
        raise _no_date(cells, int(best), calendar)
    possible = [each for each in orders if lasts[each] == best]
    if "dmy" in possible and all("." in date for date in dates if date):
        return readings["dmy"]  # nobody who writes dots puts the month first
    days = readings[possible[0]]
    for other in possible[1:]:
        if (differs := np.abs(readings[other] - days) > 0).any():
            raise InputError(
                f"{line_of(cells, int(differs.argmax()))} is ambiguous, and no other date settles "
                "the order of day, month and year. Write the year first, or read the file with "
                f"date_order= (--date-order): {' or '.join(possible)}."
            )
    return days


def _day(date: str, order: str, calendar: str) -> float:
    """The date's number. `order` is used only where the spelling leaves it open."""
    if not date:
        return np.nan
    parts = re.findall(r"\d+|[a-z]{3,}", date)
    if len(parts) == 2:
        parts = [*sorted(parts, key=lambda part: len(part) != 4 or part.isalpha()), "1"]
    if parts[0].isalpha():
        order = "mdy"
    elif len(parts[0]) == 4:
        order = "ymd"
    elif parts[1].isalpha():
        order = "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if len(year) < 2:
        return np.inf
    century = 0 if len(year) > 2 else 1900 if int(year) >= 69 else 2000  # as POSIX has it
    try:
        number = int(month) if month.isdecimal() else _MONTHS.index(month[:3]) + 1
        moment = cftime.datetime(century + int(year), number, int(day), calendar=calendar)
    except ValueError:
        return np.inf
    return float(moment.toordinal() - cftime.datetime(1970, 1, 1, calendar=calendar).toordinal())
