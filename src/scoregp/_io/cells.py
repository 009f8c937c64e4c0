"""Split delimited text into rows of cells."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scoregp._errors import InputError, warn
from scoregp._io.numerals import is_number
from scoregp._labels.spelled_dates import DATE
from scoregp._types import Integers, Mask

BLANKS = " "
_DELIMITERS = ("\t", ";", "|", ",", BLANKS)  # a tie goes to the earlier one
_SAMPLE = 60
_COMMENT = re.compile(r"#(?!N/A|DIV/0!|NAME\?|[A-Z]+!)")  # but not a spreadsheet's error value
_WHOLE_DATE = re.compile(rf"(?<![\w.])(?:{DATE.pattern})(?![\w.])", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Rows:
    """Rows of any widths in one array of cells, since an object for each row is slow."""

    cells: NDArray[np.object_]
    starts: Integers
    widths: Integers
    lines: Integers

    @classmethod
    def of(cls, rows: Iterable[tuple[int, Sequence[str]]]) -> "Rows":
        flat: list[str] = []
        counts, lines = [], []
        for line, cells in rows:
            if cells:
                flat += cells
                counts.append(len(cells))
                lines.append(line)
        return cls.of_cells(map(str.strip, flat), np.array(counts, int), np.array(lines, int))

    @classmethod
    def of_cells(cls, flat: Iterable[str], widths: Integers, lines: Integers) -> "Rows":
        cells = np.fromiter(flat, object, int(widths.sum()))
        return cls(cells, np.cumsum(widths) - widths, widths, lines)

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, i: int) -> Row:
        start = self.starts[i]
        return Row(int(self.lines[i]), self.cells[start : start + self.widths[i]].tolist())

    def __iter__(self) -> Iterator[Row]:
        return map(self.__getitem__, range(len(self)))

    def take(self, which: Mask | Integers | slice) -> "Rows":
        return Rows(self.cells, self.starts[which], self.widths[which], self.lines[which])

    def have(self, test: Callable[[NDArray[np.object_]], Mask], start: int = 0) -> Mask:
        """Which rows have a cell that passes the test, from the column `start` on."""
        found, undecided = np.zeros(len(self), bool), np.arange(len(self))
        for column in range(start, self.widths.max(initial=0)):
            undecided = undecided[~found[undecided] & (self.widths[undecided] > column)]
            if not len(undecided):
                break
            found[undecided] = test(self.cells[self.starts[undecided] + column])
        return found

    def are_filled(self, start: int = 0) -> Mask:
        return self.have(lambda cells: cells.astype(bool), start)

    def block(self, width: int) -> NDArray[np.object_]:
        """The cells, which must fill the width and may run past it only with empty ones."""
        if len(odd := np.flatnonzero((self.widths < width) | self.are_filled(width))):
            raise InputError(
                f"Line {self.lines[odd[0]]} has {self.widths[odd[0]]} cells where {width} are "
                "expected. Look for a truncated file, a stray delimiter, or a missing value that "
                "needs NA in its place."
            )
        if len(self) and np.all(self.widths == width) and np.all(np.diff(self.starts) == width):
            return self.cells[self.starts[0] : self.starts[-1] + width].reshape(-1, width)
        return self.cells[self.starts[:, None] + np.arange(width)]


class Sheet(NamedTuple):
    """A file's rows, apart from those that begin with #, and the usual number of cells in one."""

    rows: Rows
    comments: list[Row]
    width: int
    delimiter: str


def sheet_of(rows: Rows, comments: Sequence[Row] = (), delimiter: str = ",") -> Sheet:
    """The rows with their usual width."""
    counts = np.bincount(rows.widths[rows.are_filled()])
    if not len(counts):
        raise InputError("The file holds no values.")
    width = int(np.flatnonzero(counts == counts.max())[-1])
    hidden = [line for line, cells in comments if len(cells) == width and _mostly_numbers(cells)]
    if hidden:
        warn(f"Skipped {len(hidden)} row(s) of numbers that begin with #, from line {hidden[0]}.")
    return Sheet(rows, list(comments), width, delimiter)


def split_text(lines: list[str]) -> Sheet:
    """The cells of the lines. Their delimiter is the one that sets the most numbers apart."""
    if hint := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE):  # Excel's
        delimiter, lines[0] = hint[1], ""
    else:
        delimiter = _delimiter(lines)
    comments = []
    for index in [i for i, line in enumerate(lines) if "#" in line and _COMMENT.match(line)]:
        (cells,) = csv.reader([lines[index].lstrip("# ")[:10_000]], delimiter=delimiter)
        comments.append(Row(index + 1, [c.strip() for c in cells if c or delimiter != BLANKS]))
        lines[index] = ""
    is_quoted = '"' in "".join(lines)
    rows = Rows.of(_split_quoted(lines, delimiter)) if is_quoted else _split(lines, delimiter)
    return sheet_of(rows, comments, delimiter)


def _mostly_numbers(cells: Sequence[str]) -> bool:
    return 2 * sum(map(is_number, cells)) > len(cells)


def _delimiter(lines: Sequence[str]) -> str:
    some = lines[:: 1 + len(lines) // 50_000 * 2]  # an odd step, as every other line may be blank
    filled = [line for line in some if line.strip() and line[0] != "#"]
    # A date, or what quotes enclose, is one cell, however many numbers it looks like.
    sample = [
        _WHOLE_DATE.sub("0", re.sub(r'"[^"]*"', "0", line[:2000]))
        for line in filled[:: 1 + len(filled) // _SAMPLE]
    ]

    def merit(delimiter: str) -> tuple[int, bool]:
        numbers = sum(is_number(cell.strip()) for line in sample for cell in line.split(delimiter))
        return numbers, any(delimiter in line.strip(" ") for line in sample)

    return max(_DELIMITERS, key=merit)


def _split(lines: list[str], delimiter: str) -> Rows:
    if delimiter == BLANKS:
        return Rows.of(enumerate(map(str.split, lines), 1))
    widths = 1 + np.fromiter(map(str.count, lines, repeat(delimiter)), int, len(lines))
    text = delimiter.join(lines)
    is_padded = not text.isascii() or any(space in text for space in {" ", "\t"} - {delimiter})
    cells = text.split(delimiter)
    flat = map(str.strip, cells) if is_padded else cells
    rows = Rows.of_cells(flat, widths, np.arange(len(lines)) + 1)
    kept = widths > 1
    kept[~kept] = rows.take(~kept).are_filled()
    return rows.take(kept)


def _split_quoted(lines: Sequence[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    if delimiter == BLANKS:
        lines = [" ".join(line.split()) for line in lines]
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            if reader.line_num > start and _swallows_rows(cells, delimiter):
                raise csv.Error("a quoted cell takes in whole rows")
            if len(cells) > 1 or lines[start - 1].strip():
                yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"Line {start}: {error}. Look for a quote that is not closed.") from None


def _swallows_rows(cells: Sequence[str], delimiter: str) -> bool:
    """Tell a stray quote from a note of several lines."""
    inner = [line for cell in cells for line in cell.split("\n")[1:]]
    return any(sum(map(is_number, line.split(delimiter))) > 1 for line in inner)
