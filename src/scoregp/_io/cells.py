"""Split delimited text into rows of cells."""

import csv
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from scoregp._errors import InputError
from scoregp._io.numerals import is_number
from scoregp._io.text import read_lines

_BLANKS = " "
_DELIMITERS = ("\t", ";", "|", ",", _BLANKS)  # a tie goes to the earlier one
_SAMPLE = 60
_COMMENT = re.compile(r"#(?!N/A|DIV/0!|NAME\?|[A-Z]+!)")  # but not a spreadsheet's error value


class Row(NamedTuple):
    line: int
    cells: list[str]


class Sheet(NamedTuple):
    """A file's rows, apart from those that begin with #, and the usual number of cells in one."""

    rows: list[Row]
    comments: list[Row]
    width: int
    delimiter: str


def read_sheet(path: Path) -> Sheet:
    """The cells of a text file. Its delimiter is the one that sets the most numbers apart."""
    lines = read_lines(path)
    if hint := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE):  # Excel's
        delimiter, lines[0] = hint[1], ""
    else:
        delimiter = _delimiter(lines)
    comments = []
    for index, line in enumerate(lines):
        if _COMMENT.match(line):
            (cells,) = csv.reader([line.lstrip("# ")[:10_000]], delimiter=delimiter)
            kept = [cell.strip() for cell in cells if cell or delimiter != _BLANKS]
            comments.append(Row(index + 1, kept))
            lines[index] = ""
    rows = [row for row in _split(lines, delimiter) if row.cells]
    if not any(any(row.cells) for row in rows):
        raise InputError("The file holds no values.")
    widths = Counter(len(row.cells) for row in rows if any(row.cells))
    width = max(widths, key=lambda w: (widths[w], w))
    hidden = [line for line, cells in comments if len(cells) == width and _mostly_numbers(cells)]
    if hidden:
        warnings.warn(
            f"Skipped {len(hidden)} row(s) of numbers that begin with #, from line {hidden[0]}.",
            stacklevel=2,
        )
    return Sheet(rows, comments, width, delimiter)


def fitted(row: Row, width: int) -> list[str]:
    """The row's cells, which must fill the width and may run past it only with empty ones."""
    if len(row.cells) < width or any(row.cells[width:]):
        raise InputError(
            f"Line {row.line} has {len(row.cells)} cells where {width} are expected. Look for a "
            "truncated file, a stray delimiter, or a missing value that needs NA in its place."
        )
    return row.cells[:width]


def _mostly_numbers(cells: Sequence[str]) -> bool:
    return 2 * sum(map(is_number, cells)) > len(cells)


def _delimiter(lines: Sequence[str]) -> str:
    filled = [line[:2000] for line in lines if line.strip() and not _COMMENT.match(line)]
    # What quotes enclose is one cell, however many numbers it looks like.
    sample = [re.sub(r'"[^"]*"', "0", line) for line in filled[:: 1 + len(filled) // _SAMPLE]]

    def merit(delimiter: str) -> tuple[int, bool]:
        numbers = sum(is_number(cell.strip()) for line in sample for cell in line.split(delimiter))
        return numbers, any(delimiter in line.strip(" ") for line in sample)

    return max(_DELIMITERS, key=merit)


def _split(lines: Sequence[str], delimiter: str) -> Iterator[Row]:
    if delimiter == _BLANKS:
        lines = [" ".join(line.split()) for line in lines]
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            if reader.line_num > start and _swallows_rows(cells, delimiter):
                raise csv.Error("a quoted cell takes in whole rows")
            is_blank = len(cells) == 1 and not lines[start - 1].strip()
            yield Row(start, [] if is_blank else [cell.strip() for cell in cells])
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"Line {start}: {error}. Look for a quote that is not closed.") from None


def _swallows_rows(cells: Sequence[str], delimiter: str) -> bool:
    """Tell a stray quote from a note of several lines."""
    inner = [line for cell in cells for line in cell.split("\n")[1:]]
    return any(sum(map(is_number, line.split(delimiter))) > 1 for line in inner)
