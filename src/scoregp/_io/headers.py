"""Find a table's header among titles and comments, and its rows among notes."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from scoregp._errors import InputError, warn
from scoregp._io.cells import Row, Rows, Sheet
from scoregp._io.columns import TableColumn
from scoregp._io.numerals import is_number, is_word
from scoregp._io.table import Name, Table
from scoregp._labels.roles import role
from scoregp._labels.spelled_dates import CLOCK, is_date
from scoregp._types import Mask

_LONGEST_PREAMBLE = 200
_SUMMARY = re.compile(
    r"((grand|sub|overall) ?)?(totals?|sum|summe|gesamt|mean|average|avg|median|min(imum)?"
    r"|max(imum)?|count|sd|std\.? ?(dev)?|standard deviation)\W*(\(.*\))?",
    re.IGNORECASE,
)
_DIGIT = re.compile(r"\d")


def find_table(sheet: Sheet, coords: Sequence[Name] | None) -> Table | None:
    """The table below a header that names coordinates, or with dates, or that `coords` picks."""
    above, first = _preamble(sheet)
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
    if not coords and not (sheet.width > 1 and sum(map(is_date, first)) == 1):
        return None
    numberless = [row for row in above if not any(map(_is_datum, row.cells))]
    spanning = [row for row in numberless if _spans(row, sheet.width)]
    numbered = Row(0, [f"column_{i + 1}" for i in range(sheet.width)])
    return _below(spanning[0] if spanning else numbered, sheet)


def _is_datum(cell: str) -> bool:
    return is_number(cell) or is_date(cell) or bool(CLOCK.fullmatch(cell))


def _preamble(sheet: Sheet) -> tuple[list[Row], list[str]]:
    """The rows and comments above the first row that is plainly data, and that row's cells."""
    rows = list(sheet.rows.take(slice(_LONGEST_PREAMBLE)))
    plain = (
        row
        for row in rows
        if len(row.cells) >= sheet.width
        and any(map(_is_datum, row.cells))
        and (sheet.width < 2 or any(map(is_number, row.cells)) or all(map(_is_datum, row.cells)))
        and all(_is_datum(cell) or not is_word(cell) for cell in row.cells)
    )
    first = next(plain, Row(rows[-1].line + 1, []))
    above = [row for row in (*rows, *reversed(sheet.comments)) if row.line < first.line]
    return above, first.cells


def _spans(row: Row, width: int) -> bool:
    return abs(len(row.cells) - width) <= 1 and 2 * sum(map(bool, row.cells)) >= min(width, 4)


def _below(header: Row, sheet: Sheet) -> Table:
    rows = sheet.rows.take(sheet.rows.lines > header.line)
    is_data = rows.have(_have_digits)
    for i in np.flatnonzero(is_data & (rows.cells[rows.starts] == header.cells[0])).tolist():
        is_data[i] = rows[i].cells != header.cells
    top = np.flatnonzero(is_data)[:2]
    if len(top) == 2 and header.line and _gives_units(rows[top[0]], rows[top[1]]):
        is_data[top[0]] = False
    if not is_data.any():
        raise InputError("The table has a header and no rows.")
    others, rows = rows.take(~is_data), _without_totals(rows.take(is_data))
    if len(notes := others.lines[others.are_filled()]):
        lines = ", ".join(map(str, notes[:10]))
        warn(f"Skipped {len(notes)} line(s) without numbers: {lines}.")
    # Writers put an apostrophe before a name that a spreadsheet would take for a formula.
    names = [re.sub(r"^'(?=[-+=@])", "", name) for name in header.cells]
    if len(names) > sheet.width and not names[-1]:
        names.pop()
    if sheet.delimiter in " \t" and np.all(rows.widths == len(names) + 1):
        names = _with_unnamed_column(names, rows)
    cells = rows.block(len(names))
    return Table(
        [TableColumn(name, cells[:, i].tolist()) for i, name in enumerate(names)], rows.lines
    )


def _without_totals(rows: Rows) -> Rows:
    """A spreadsheet may end with rows that sum up the others. A name that recurs is a site's."""
    while len(rows) > 2:
        line, cells = rows[len(rows) - 1]
        k, label = next((k, cell) for k, cell in enumerate(cells) if cell)
        above = rows.take(slice(-1))
        if (
            not _SUMMARY.fullmatch(label)
            or label in above.cells[above.starts[above.widths > k] + k]
        ):
            break
        warn(f"Skipped line {line}, {label!r}, which sums up the others.")
        rows = above
    return rows


def _have_digits(cells: NDArray[np.object_]) -> Mask:
    found = np.strings.isdigit(cells.astype("U1"))  # which settles most, and quickly
    found[~found] = list(map(bool, map(_DIGIT.search, cells[~found])))
    return found


def _gives_units(row: Row, below: Row) -> bool:
    """Whether words, such as g/m2, stand where the next row has most of its numbers."""
    over = [cell for cell, under in zip(row.cells, below.cells, strict=False) if _is_datum(under)]
    words = sum(is_word(cell) and not _is_datum(cell) and not cell[0].isdigit() for cell in over)
    return words > 0 and (words > len(over) / 2 or not any(map(_is_datum, row.cells)))


def _with_unnamed_column(names: list[str], rows: Rows) -> list[str]:
    """For R's row names, and for the clock of a date that a blank has split."""
    first = rows[0].cells
    for i in range(1, len(first)):
        if is_date(first[i - 1]) and CLOCK.fullmatch(first[i]):
            return [*names[:i], "", *names[i:]]
    labels = set(rows.cells[rows.starts])
    are_labels = len(labels) == len(rows) and all(map(re.compile(r"\w+").fullmatch, labels))
    return ["", *names] if are_labels and rows.are_filled(len(names)).any() else names
