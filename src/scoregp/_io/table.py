"""Text with one line for each cell or site."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np
import xarray as xr
from rasterio.crs import CRS

from scoregp._errors import InputError
from scoregp._io.cells import Row, Sheet, fitted
from scoregp._io.fields import SITE, at_sites
from scoregp._io.georeference import PAIRS, THIRD_AXES, georeferenced, parse_crs, role
from scoregp._io.messages import choose, find, listed
from scoregp._io.numerals import is_number, is_word, parse_numbers
from scoregp._types import Floats

Column = str | int

_LONGEST_PREAMBLE = 200
_DIGIT = re.compile(r"\d")
_NUMERIC_START = re.compile(r"\W{0,2}\d")  # so that $5 or 5% is reported, not passed over
_DATE = re.compile(r"\d{1,4}([-/. ])(\d\d?|[A-Za-z]{3,9})\1\d")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Table:
    """Named columns of text, and the line of the file from which each row came."""

    names: list[str]
    columns: list[tuple[str, ...]]
    lines: list[int]

    def sites(
        self, variable: Column | None, coords: Sequence[Column] | None, decimal: str | None
    ) -> xr.DataArray:
        """The values at their coordinates. Columns that are not named are told by their names."""
        named = None if variable is None else find(variable, self.names, "column")
        axes = self._named_axes(coords) if coords else self._usual_axes(named)
        value = choose(variable, self.names, "column", self._numeric_besides(axes))
        if value in axes:
            raise InputError(f"{self.names[value]!r} cannot be both a coordinate and the values.")
        return self._placed(axes, value, decimal)

    def positions(self, coords: Sequence[Column], decimal: str | None) -> xr.DataArray:
        """The sites alone, with NaN for their values."""
        return self._placed(self._named_axes(coords), None, decimal)

    def _named_axes(self, coords: Sequence[Column]) -> list[int]:
        axes = [find(name, self.names, "column") for name in coords]
        if len(set(axes)) != len(axes) or len(axes) > 3:
            raise InputError(f"Give one to three different coordinates; got {listed(coords)}.")
        return axes

    def _usual_axes(self, value: int | None) -> list[int]:
        roles = {
            i: kind for i, name in enumerate(self.names) if (kind := role(name)) and i != value
        }
        pairs = [[i, j] for i in roles for j in roles if (roles[i], roles[j]) in PAIRS]
        thirds = [i for i in roles if roles[i] in THIRD_AXES and len(set(self.columns[i])) > 1]
        # Beside one other axis, a depth or a level is more likely the values.
        lone = [i for i in roles if roles[i] != "height"] or list(roles)
        if len(lone) == 1 and len(self._numeric_besides(lone)) == 1:
            return lone
        if len(pairs) == 1:
            (pair,) = pairs
            if not thirds or not self._numeric_besides([*pair, *thirds]):
                return pair
            cells = set(zip(*(self.columns[i] for i in pair), strict=True))
            if len(thirds) == 1 and len(cells) < len(self.lines):
                return [*thirds, *pair]
        raise InputError(
            f"It is not clear which of the columns {listed(self.names)} are the coordinates. "
            "Name them with coords= (--coords)."
        )

    def _numeric_besides(self, taken: Sequence[int]) -> list[int]:
        return [
            i
            for i, (name, column) in enumerate(zip(self.names, self.columns, strict=True))
            if i not in taken
            and name.lower() not in ("", "crs")
            and any(_NUMERIC_START.match(cell) and not _DATE.match(cell) for cell in column)
        ]

    def _placed(self, axes: list[int], value: int | None, decimal: str | None) -> xr.DataArray:
        dated = [i for i in axes if _DATE.match(self.columns[i][0])]
        numeric = [i for i in (*axes, value) if i is not None and i not in dated]
        parsed = parse_numbers([self.columns[i] for i in numeric], self.lines, decimal)
        numbers = dict(zip(numeric, parsed, strict=True)) | {i: self._days(i) for i in dated}
        names = {i: self._axis_name(i) for i in axes}
        for i in axes:
            if len(lost := np.flatnonzero(~(np.abs(numbers[i]) < 1e100))):
                raise InputError(
                    f"Line {self.lines[lost[0]]} has no usable {names[i]!r}. Give each row its "
                    "coordinates, or remove it."
                )
        values = np.full(len(self.lines), np.nan) if value is None else numbers[value]
        sites = at_sites(values, {names[i]: numbers[i] for i in axes})
        for i in dated:
            sites[names[i]].attrs["units"] = "days since 1970-01-01"
        name = "values" if value is None else self.names[value]
        return georeferenced(sites.rename(name), self._crs())

    def _axis_name(self, i: int) -> str:
        name = self.names[i]
        return name if name not in ("", SITE) and self.names.count(name) == 1 else f"column_{i + 1}"

    def _days(self, i: int) -> Floats:
        days = []
        for cell, line in zip(self.columns[i], self.lines, strict=True):
            try:
                moment = datetime.fromisoformat(cell)
            except ValueError:
                raise InputError(f"Line {line}: {cell!r} is not a date as YYYY-MM-DD.") from None
            days.append((moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) / timedelta(days=1))
        return np.array(days)

    def _crs(self) -> CRS | None:
        columns = [self.columns[i] for i, name in enumerate(self.names) if name.lower() == "crs"]
        systems = {cell for column in columns for cell in column if cell}
        if len(systems) > 1:
            raise InputError(f"The crs column mixes {listed(sorted(systems))}. Use one system.")
        return parse_crs(systems.pop().removeprefix("'")) if systems else None


def find_table(sheet: Sheet, coords: Sequence[Column] | None) -> Table | None:
    """The table below a header that names coordinates, or whose columns `coords` picks."""
    above = _preamble(sheet)
    wanted = {str(name).strip().casefold() for name in coords or ()}

    def merit(row: Row) -> tuple[bool, int]:
        named = sum(
            cell.casefold() in wanted or bool(role(cell)) for cell in row.cells if is_word(cell)
        )
        return _spans(row, sheet.width) and named > 0, named

    # A word followed only by numbers is the corner of a labelled matrix.
    headers = [row for row in above if any(map(is_word, row.cells[1:])) or len(row.cells) <= 2]
    header = max(headers, key=merit, default=None)
    if header and (merit(header)[0] or merit(header)[1] > 1) and (coords or sheet.width > 1):
        return _below(header, sheet)
    if not coords:
        return None
    numberless = [row for row in above if not any(map(is_number, row.cells))]
    spanning = [row for row in numberless if _spans(row, sheet.width)]
    numbered = Row(0, [f"column_{i + 1}" for i in range(sheet.width)])
    return _below(spanning[0] if spanning else numbered, sheet)


def _preamble(sheet: Sheet) -> list[Row]:
    """The rows and comments above the first row that is plainly data."""
    rows = sheet.rows[:_LONGEST_PREAMBLE]
    end = next(
        (
            row.line
            for row in rows
            if len(row.cells) >= sheet.width
            and any(map(is_number, row.cells))
            and not any(map(is_word, row.cells))
        ),
        rows[-1].line + 1,
    )
    return [row for row in (*rows, *reversed(sheet.comments)) if row.line < end]


def _spans(row: Row, width: int) -> bool:
    return abs(len(row.cells) - width) <= 1 and 2 * sum(map(bool, row.cells)) >= min(width, 4)


def _below(header: Row, sheet: Sheet) -> Table:
    rows: list[Row] = []
    notes: list[Row] = []
    for row in sheet.rows:
        if row.line > header.line and any(row.cells):
            is_data = _DIGIT.search("".join(row.cells)) and row.cells != header.cells
            (rows if is_data else notes).append(row)
    if not rows:
        raise InputError("The table has a header and no rows.")
    if notes:
        lines = ", ".join(str(row.line) for row in notes[:10])
        warnings.warn(f"Skipped {len(notes)} line(s) without numbers: {lines}.", stacklevel=2)
    # Writers put an apostrophe before a name that a spreadsheet would take for a formula.
    names = [re.sub(r"^'(?=[-+=@])", "", name) for name in header.cells]
    if len(names) > sheet.width and not names[-1]:
        names.pop()
    if sheet.delimiter in " \t" and all(len(row.cells) == len(names) + 1 for row in rows):
        labels = {row.cells[0] for row in rows}
        if len(labels) == len(rows) and all(re.fullmatch(r"\w+", label) for label in labels):
            names = ["", *names] if any(row.cells[-1] for row in rows) else names  # R's row names
    columns = zip(*(fitted(row, len(names)) for row in rows), strict=True)
    return Table(names, list(columns), [row.line for row in rows])
