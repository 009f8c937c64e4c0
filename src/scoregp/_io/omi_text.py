"""The fixed-width text in which NASA gives daily OMI and TOMS ozone maps."""

import re
from datetime import date
from pathlib import Path

import numpy as np

from scoregp._errors import InputError
from scoregp._io.text import read_lines
from scoregp._types import Floats

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DAY = re.compile(r"\s*Day:\s*(\d{1,3})\s+([a-z]{3})\s+(\d\d?),\s*(\d{4})\b", re.IGNORECASE)
_BINS = (
    r"\s*{}\s*:\s*(\d{{1,5}}) bins centered on\s*(\d+\.?\d*)\s*([NSEW])"
    r"\s+to\s*(\d+\.?\d*)\s*([NSEW])\s*\((\d+\.?\d*) degree"
)
_FIELD = r"(?:  [0-9]| [0-9]{2}|[0-9]{3})"
_PER_LINE = 25

Line = tuple[int, str]  # its number in the file, and its text


def read_text_map(path: Path) -> tuple[date, Floats, Floats, Floats]:
    """The date, the latitudes, the longitudes and the values, with 0 for missing."""
    lines = [(n, text.rstrip()) for n, text in enumerate(read_lines(path), 1) if text.strip()]
    if len(lines) < 3:
        raise InputError("The file is truncated within its header. Download it again.")
    day, lon, lat = _date(lines[0]), _bins(lines[1], "Longitudes"), _bins(lines[2], "Latitudes")
    body, per_latitude = lines[3:], -(-len(lon) // _PER_LINE)
    if len(body) < per_latitude * len(lat):
        raise InputError(
            f"The file is truncated: it holds {len(body) // per_latitude} of its {len(lat)} "
            "latitudes. Download it again."
        )
    digits = "".join(
        _digits(body[row * per_latitude : (row + 1) * per_latitude], len(lon), latitude)
        for row, latitude in enumerate(lat)
    )
    if surplus := body[per_latitude * len(lat) :]:
        raise _bad_line(surplus[0], "the end of the file, which should hold one day")
    values = np.frombuffer(digits.encode(), "S3").astype(np.float64)
    return day, lat, lon, values.reshape(len(lat), len(lon))


def _date(line: Line) -> date:
    if match := _DAY.match(line[1]):
        ordinal, month, day, year = match.groups()
        try:
            found = date(int(year), _MONTHS.index(month.lower()) + 1, int(day))
        except ValueError:
            raise _bad_line(line, "a date that exists") from None
        if found.timetuple().tm_yday == int(ordinal):
            return found
    raise _bad_line(line, "a day of the year and the same date, as in 'Day:  92 Apr  1, 2008'")


def _bins(line: Line, label: str) -> Floats:
    if match := re.match(_BINS.format(label), line[1], re.IGNORECASE):
        count, step = int(match[1]), float(match[6])
        first, last = (float(match[i]) * (-1 if match[i + 1] in "SWsw" else 1) for i in (2, 4))
        if count > 1 and abs((last - first) / (count - 1) - step) < 0.01 * step:
            return np.linspace(first, last, count)
    raise _bad_line(line, f"'{label}:' with a count, limits and a step that agree")


def _digits(lines: list[Line], count: int, latitude: float) -> str:
    """One latitude's fields, joined. Nothing separates them, so each line must be exact."""
    fields = []
    for start, line in zip(range(0, count, _PER_LINE), lines, strict=True):
        size, is_last = min(_PER_LINE, count - start), line is lines[-1]
        label = r"\s+lat\s*=\s*(-?\d+\.\d+)" if is_last else ""
        match = re.fullmatch(f" ({_FIELD}{{{size}}}){label}", line[1], re.IGNORECASE)
        if not match or (is_last and abs(float(match[2]) - latitude) > 0.06):
            ending = f", then 'lat = {latitude:g}'" if is_last else ""
            raise _bad_line(line, f"a blank and {size} numbers of three characters{ending}")
        fields.append(match[1])
    return "".join(fields)


def _bad_line(line: Line, expected: str) -> InputError:
    return InputError(
        f"The file is truncated or damaged at line {line[0]}: expected {expected}; "
        f"found {line[1][:90]!r}. Download it again."
    )
