"""Find a table's header among titles and comments, and its rows among notes."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from scoregp._errors import InputError, warn
from scoregp._io.cells import Row, Sheet, require_width
from scoregp._labels.numerals import is_number, is_word
from scoregp._labels.roles import IDENTIFIER, role
from scoregp._labels.spelled_dates import CLOCK, is_date

_SUMMARY = re.compile(
    r"((grand|sub|overall) ?)?(totals?|sum|summe|gesamt|mean|average|avg|median|min(imum)?"
    r"|max(imum)?|count|sd|std\.? ?(dev)?|standard deviation)\W*(\(.*\))?",
    re.IGNORECASE,
)
_GRID_SIZE = re.compile(r"(?<![\d.])([1-9]\d*)[ \tx]+([1-9]\d*)[ \tx]+([1-9]\d*)(?![\d.])")


def find_table(sheet: Sheet, coords: Sequence[Any] | None) -> pd.DataFrame | None:
    """The table below a header that names coordinates, or with dates, or that `coords` picks."""
    if (frame := _gslib(sheet)) is not None:
        return frame
    first = next((row for row in sheet.rows if _is_data(row.cells, sheet.width)), Row(10**9, []))
    above = [row for row in sheet.rows + sheet.comments[::-1] if row.line < first.line]
    wanted = {str(name).strip().casefold() for name in coords or ()}

    def merit(row: Row) -> tuple[bool, int]:
        named = sum(c.casefold() in wanted or bool(role(c)) for c in row.cells if is_word(c))
        return _spans(row, sheet.width) and named > 0, named

    # A word followed only by numbers is the corner of a labelled matrix.
    headers = [row for row in above if any(map(is_word, row.cells[1:])) or len(row.cells) <= 2]
    header = max(headers, key=merit, default=None)
    if header and (merit(header)[0] or merit(header)[1] > 1) and (coords or sheet.width > 1):
        return _below(header, sheet)
    if not coords and not (sheet.width > 1 and sum(map(is_date, first.cells)) == 1):
        return None
    wordy = (r for r in above if _spans(r, sheet.width) and not any(map(_is_datum, r.cells)))
    return _below(next(wordy, Row(0, [f"column_{k + 1}" for k in range(sheet.width)])), sheet)


def _gslib(sheet: Sheet) -> pd.DataFrame | None:
    """A title, the number of columns, a line for each name, and then the rows."""
    lines = [line.strip() for line in sheet.lines]
    count = re.match(r"([1-9]\d{0,2})(\s[-+.\deE\s]*)?$", lines[1]) if len(lines) > 3 else None
    if count is None or not all(n and is_word(n.split()[0]) for n in lines[2 : 2 + int(count[1])]):
        return None
    # A name may be followed by its units or a description.
    names = [re.split(r"\s{2,}|\t", line)[0] for line in lines[2 : 2 + int(count[1])]]
    frame, widths = sheet.below(2 + len(names), len(names))
    require_width(widths, len(names))
    frame, sizes = frame.set_axis(names, axis=1), _GRID_SIZE.search(count[2] or lines[0])
    shape = [int(size) for size in sizes.groups()[::-1]] if sizes else [-1]
    if math.prod(shape) != len(frame) or any(role(name) in ("x", "easting") for name in names):
        return frame
    # Without coordinates the rows are a grid's cells, with x changing fastest.
    cells = zip("zyx", np.indices(shape), strict=True)
    return frame.assign(**{name: at.ravel() for name, at in cells if at.any()})


def _is_datum(cell: str) -> bool:
    return is_number(cell) or is_date(cell) or bool(CLOCK.fullmatch(cell))


def _is_data(cells: list[str], width: int) -> bool:
    """Plainly so: it has no word."""
    has_number = width < 2 or any(map(is_number, cells)) or all(map(_is_datum, cells))
    is_wordless = all(_is_datum(cell) or not is_word(cell) for cell in cells)
    return len(cells) >= width and any(map(_is_datum, cells)) and has_number and is_wordless


def _spans(row: Row, width: int) -> bool:
    return abs(len(row.cells) - width) <= 1 and 2 * sum(map(bool, row.cells)) >= min(width, 4)


def _below(header: Row, sheet: Sheet) -> pd.DataFrame:
    rows, skipped = [row for row in sheet.rows if row.line > header.line and any(row.cells)], []
    if len(rows) > 1 and header.line and _gives_units(rows[0].cells, rows[1].cells):
        skipped.append(rows.pop(0).line)
    # Writers put an apostrophe before a name that a spreadsheet would take for a formula.
    names = [re.sub(r"^'(?=[-+=@])", "", name) for name in header.cells]
    if len(names) > sheet.width and not names[-1]:
        names.pop()
    if rows and sheet.delimiter in " \t" and all(len(row.cells) == len(names) + 1 for row in rows):
        names = _with_unnamed_column(names, rows)
    identifiers = [k for k, name in enumerate(names) if IDENTIFIER.fullmatch(name)]
    frame, widths = sheet.below(max([header.line, *skipped]), len(names), identifiers)
    notes = frame
    for k in sorted(frame, key=lambda k: frame[k].dtype == object):  # a row of data has a digit
        is_text = frame[k].dtype == object
        notes = notes[~notes[k].astype(str).str.contains(r"\d") if is_text else notes[k].isna()]
    if re.search(r"\d", "".join(names)) and (frame.dtypes == "object").all():
        notes = pd.concat([notes, frame[(frame == names).all(axis=1)]])  # the header again
    if skipped := skipped + notes.index[notes.fillna("").ne("").any(axis=1)].tolist():
        warn(f"Skipped {len(skipped)} line(s) without numbers: {str(skipped[:10])[1:-1]}.")
    frame = _without_totals(frame.drop(notes.index) if len(notes) else frame)
    if frame.empty:
        raise InputError("The table has a header and no rows.")
    require_width(widths[frame.index] if len(frame) < len(widths) else widths, len(names))
    return frame.set_axis(names, axis=1)


def _without_totals(frame: pd.DataFrame) -> pd.DataFrame:
    """A spreadsheet may end with rows that sum up the others. A name that recurs is a site's."""
    while len(frame) > 2:
        k, label = next((k, c) for k, c in frame.iloc[-1].dropna().astype(str).items() if c)
        if not _SUMMARY.fullmatch(label) or (frame[k] == label).sum() > 1:
            break
        warn(f"Skipped line {frame.index[-1]}, {label!r}, which sums up the others.")
        frame = frame.iloc[:-1]
    return frame


def _gives_units(cells: list[str], below: list[str]) -> bool:
    """Whether words, such as g/m2, stand where the next row has most of its numbers."""
    over = [cell for cell, under in zip(cells, below, strict=False) if _is_datum(under)]
    words = sum(is_word(cell) and not _is_datum(cell) and not cell[0].isdigit() for cell in over)
    return words > 0 and (words > len(over) / 2 or not any(map(_is_datum, cells)))


def _with_unnamed_column(names: list[str], rows: list[Row]) -> list[str]:
    """For R's row names, and for the clock of a date that a blank has split."""
    first, labels = rows[0].cells, {row.cells[0] for row in rows}
    for k in range(1, len(first)):
        if is_date(first[k - 1]) and CLOCK.fullmatch(first[k]):
            return [*names[:k], "", *names[k:]]
    are_labels = len(labels) == len(rows) and all(map(re.compile(r"\w+").fullmatch, labels))
    return ["", *names] if are_labels and any(row.cells[-1] for row in rows) else names
