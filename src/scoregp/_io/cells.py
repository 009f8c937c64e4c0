"""Split delimited text into cells. We look at its first rows, and pandas reads the rest."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from scoregp._errors import InputError, warn
from scoregp._io.text import read_text
from scoregp._labels.numerals import GAP_WORDS, is_missing, is_number, marks_shown
from scoregp._labels.spelled_dates import DATE

BLANKS = " "
_DELIMITERS = ("\t", ";", "|", ",", BLANKS)  # a tie goes to the earlier one
_HEAD, _HEAD_CHARACTERS = 400, 2**18  # rows, or fewer if they are long
_COMMENT = re.compile(r"#(?!N/A|DIV/0!|NAME\?|[A-Z]+!)")  # but not a spreadsheet's error value
_WHOLE_DATE = re.compile(rf"(?<![\w.])(?:{DATE.pattern})(?![\w.])", re.IGNORECASE)
_GAPS = {case(word) for word in GAP_WORDS for case in (str.lower, str.upper, str.title)} | {"NaN"}


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_comment: bool = False


class Sheet:
    """A file's delimiter, its first rows and comments, and the usual number of cells in a row."""

    def __init__(self, path: Path, decimal: str | None) -> None:
        self._path, (self._text, self._encoding) = path, read_text(path)
        end = self._text.find("\n", _HEAD_CHARACTERS) + 1 or None
        self.lines = list(islice(_lines(self._text[:end]), _HEAD))
        hint = re.fullmatch(r'"?sep=(.)"?\s*', self.lines[0], re.IGNORECASE)  # Excel's
        self.delimiter, self.decimal = hint[1] if hint else _delimiter(self.lines), decimal
        self.head = [row for row in self._rows(iter(self.lines)) if row.line > bool(hint)]
        self.rows = [row for row in self.head if not row.is_comment]
        widths = Counter(len(row.cells) for row in self.rows if any(row.cells))
        if not widths:
            raise InputError("The file holds no values.")
        self.width = max(widths, key=lambda width: (widths[width], width))
        self.shown = marks_shown(chain.from_iterable(row.cells for row in self.rows[1:]))

    def _rows(self, lines: Iterator[str]) -> Iterator[Row]:
        """All but blank lines."""
        comments: list[Row] = []

        def cleaned() -> Iterator[str]:
            for number, line in enumerate(lines, 1):
                line = " ".join(line.split()) if self.delimiter == BLANKS else line
                if _COMMENT.match(line):
                    cells = [cell.strip(' "\n') for cell in line.lstrip("# ").split(self.delimiter)]
                    comments.append(Row(number, cells, True))
                yield "" if _COMMENT.match(line) else line

        reader, start = csv.reader(cleaned(), delimiter=self.delimiter, skipinitialspace=True), 1
        try:
            for cells in reader:
                inner = "".join(
                    cell.partition("\n")[2] for cell in cells if reader.line_num > start
                )
                if (
                    sum(map(is_number, inner.replace("\n", self.delimiter).split(self.delimiter)))
                    > 1
                ):
                    raise csv.Error("a quoted cell takes in whole rows")
                if comments:
                    yield comments.pop()
                elif cells and (len(cells) > 1 or not cells[0].isspace()):
                    yield Row(start, [cell.strip() for cell in cells])
                start = reader.line_num + 1
        except csv.Error as error:
            raise InputError(
                f"Line {start}: {error}. Look for a quote that is not closed."
            ) from None

    def below(
        self, line: int, width: int, names: Collection[int] = ()
    ) -> tuple[pd.DataFrame, pd.Series]:
        """The cells of the rows after a line, by line, and the number that each row has.

        Columns of plain numbers are converted, unless they hold `names`; the rest stay text.
        """
        if (
            frame := self._by_pandas([r for r in self.rows if r.line > line], width, names)
        ) is not None:
            return frame, pd.Series(width, frame.index)
        every = [row for row in self._rows(_lines(self._text)) if row.line > line]
        hidden = [
            n
            for n, cells, is_comment in every
            if is_comment and len(cells) == width and 2 * sum(map(is_number, cells)) > width
        ]
        if hidden:
            warn(
                f"Skipped {len(hidden)} row(s) of numbers that begin with #, from line {hidden[0]}."
            )
        rows = [row for row in every if not row.is_comment]
        index = pd.Index([row.line for row in rows], int, name="line")
        widths = [
            len(cells) if any(cells[width:]) else min(len(cells), width) for _, cells, _ in rows
        ]
        frame = pd.DataFrame([row.cells[:width] for row in rows], index, dtype=object)
        return frame.reindex(columns=range(width)).astype(object).fillna(""), pd.Series(
            widths, index, int
        )

    def empty_lines_at_end(self) -> int:
        """Those that hold a row's delimiters and nothing else."""
        lines = self._text[len(self._text.rstrip(self.delimiter + " \r\n")) :].splitlines()[1:]
        return sum(line.count(self.delimiter) >= max(self.width - 1, 1) for line in lines) * (
            self.delimiter != BLANKS
        )

    def _by_pandas(
        self, sample: list[Row], width: int, names: Collection[int]
    ) -> pd.DataFrame | None:
        """None unless each line is one whole row: pandas pads a short one without a word."""
        if not sample or any(len(row.cells) != width for row in sample):
            return None
        mark = self.decimal or ("," if self.shown == "," != self.delimiter else ".")
        plain = re.compile(
            rf"[-+]?((0|[1-9]\d*)([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?"
        ).fullmatch
        columns = enumerate(zip(*(row.cells for row in sample), strict=True))
        numeric = {
            k for k, cells in columns if all(plain(c) or is_missing(c) for c in cells)
        } - set(names)
        skipped, text = sample[0].line - 1, self._text
        above = re.match(rf"(?:.*\n){{{skipped}}}", text)
        if not above or ("#" in text and "\n#" in text[above.end() :]):
            return None
        with suppress(ValueError, OverflowError), warnings.catch_warnings(action="ignore"):
            frame = pd.read_csv(
                self._path.resolve(),
                sep=r"\s+" if self.delimiter == BLANKS else self.delimiter,
                header=None,
                skiprows=skipped,
                encoding="utf-8" if self._encoding == "ascii" else self._encoding,
                compression=None,
                dtype=dict.fromkeys(set(range(width)) - numeric, object),
                na_values={k: _GAPS if k in numeric else [""] for k in range(width)},
                keep_default_na=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                decimal=mark,
            )
            frame.index = pd.RangeIndex(skipped + 1, skipped + 1 + len(frame), name="line")
            return frame if frame.shape[1] == width and self._is_whole(frame, above.end()) else None
        return None

    def _is_whole(self, frame: pd.DataFrame, start: int) -> bool:
        text, delimiter = self._text, self.delimiter
        inside = 0
        if '"' in text:
            if text.count("\n", start) - text.endswith("\n") + 1 != len(frame):
                return False
            counts = (cells.value_counts() for _, cells in frame.select_dtypes(object).items())
            inside = sum(
                str(cell).count(delimiter) * n for each in counts for cell, n in each.items()
            )
        if frame.iloc[:, -1].notna().all():
            return True
        if delimiter == BLANKS:
            return '"' not in text and len(text[start:].split()) == frame.size
        found = np.count_nonzero(np.frombuffer(text.encode(), np.uint8) == ord(delimiter))
        found -= text.count(delimiter, 0, start)
        return frame.shape[1] > 1 and found - inside == frame.size - len(frame)


def _lines(text: str) -> Iterator[str]:
    return io.StringIO(
        text.replace("\r\r\n", "\n").replace("\ufeff", "").rstrip("\x1a"), newline=None
    )


def _delimiter(lines: list[str]) -> str:
    """The one that sets the most numbers apart."""
    filled = [line for line in lines if line.strip() and line[0] != "#"]
    # A date, or what quotes enclose, is one cell, however many numbers it looks like.
    sample = [_WHOLE_DATE.sub("0", re.sub(r'"[^"]*"', "0", line[:2000])) for line in filled[-60:]]

    def merit(delimiter: str) -> tuple[int, bool]:
        numbers = sum(is_number(cell) for line in sample for cell in line.split(delimiter))
        return numbers, any(delimiter in line.strip(" ") for line in sample)

    return max(_DELIMITERS, key=merit)


def require_width(widths: pd.Series, width: int) -> None:
    if (is_odd := widths != width).any():
        raise InputError(
            f"Line {is_odd.idxmax()} has {widths[is_odd.idxmax()]} cells where {width} are expected. "
            "Look for a truncated file, a stray delimiter, or a missing value that needs NA in its "
            "place."
        )
