"""Bytes become text, lines and cells. We look at the first rows, and pandas reads the rest."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from charset_normalizer import CharsetMatch, from_bytes

from scoregp._errors import InputError, warn
from scoregp._labels.spellings import DATE, GAP_WORDS, is_number, marks_shown
from scoregp._memory import require_memory

# Among all code pages, the few accents of a table of numbers would point to any.
_ENCODINGS = ["ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "cp1251"]
# At worst, each line and each cell becomes a Python string for a while.
_BYTES_PER_BYTE, _BYTES_PER_CELL, _BYTES_PER_LINE = 4, 110, 150

BLANKS = " "
_DELIMITERS = ("\t", ";", "|", ",", BLANKS)  # a tie goes to the earlier one
_HEAD, _HEAD_CHARACTERS = 400, 2**18  # rows, or fewer if they are long
_COMMENT = re.compile(r"#(?!N/A|DIV/0!|NAME\?|[A-Z]+!)")  # but not a spreadsheet's error value
_WHOLE_DATE = re.compile(rf"(?<![\w.])(?:{DATE.pattern})(?![\w.])", re.IGNORECASE)
_PLAIN = r"[-+]?((0|[1-9]\d*)([{0}]\d*)?|[{0}]\d+)([eE][-+]?\d+)?"  # not so a code such as 007
_GAPS = {case(word) for word in GAP_WORDS for case in (str.lower, str.upper, str.title)} | {"NaN"}


def decoded(content: bytes) -> CharsetMatch | None:
    return from_bytes(content, threshold=1, cp_isolation=_ENCODINGS).best()


def read_text(path: Path) -> tuple[str, str]:
    """The file's text and its encoding."""
    with path.open("rb") as file:
        need = memory_per_byte(file.read(2**16)) * path.stat().st_size
    require_memory(need, "Reading this text", "Convert it to netCDF.")
    if (match := decoded(path.read_bytes())) is None or "\0" in (text := str(match)):
        raise InputError("The text is damaged, or in a rare encoding. Save a fresh copy as UTF-8.")
    if match.encoding.startswith("cp"):
        warn(f"{path.name} is not UTF-8 and was read as {match.encoding}. Check its names.")
    return text, match.encoding


def read_lines(path: Path) -> list[str]:
    return as_lines(read_text(path)[0])


def as_lines(text: str) -> list[str]:
    return re.split(r"\r*\n|\r", text.replace("\ufeff", "").rstrip("\x1a"))


def memory_per_byte(start: bytes) -> float:
    """The memory needed for each byte of a text that begins so."""
    lines = max(start.count(b"\n"), start.count(b"\r"))
    cells = max(len(start.split()), *(start.count(mark) + lines for mark in b",;|\t"))
    return _BYTES_PER_BYTE + (_BYTES_PER_CELL * cells + _BYTES_PER_LINE * lines) / (len(start) or 1)


class Row(NamedTuple):
    line: int
    cells: list[str]


class Sheet:
    """A file's delimiter, its first rows and comments, and the usual number of cells in a row."""

    def __init__(self, path: Path, decimal: str | None) -> None:
        self._path, (self._text, self._encoding) = path, read_text(path)
        end = self._text.find("\n", _HEAD_CHARACTERS) + 1 or None
        self.lines = as_lines(self._text[:end])[:_HEAD]
        hint = re.fullmatch(r'"?sep=(.)"?\s*', self.lines[0], re.IGNORECASE)  # Excel's
        self.delimiter, self.decimal = hint[1] if hint else _delimiter(self.lines), decimal
        self.rows, self.comments = self._split(self.lines, bool(hint))
        if not (widths := Counter(len(row.cells) for row in self.rows if any(row.cells))):
            raise InputError("The file holds no values.")
        self.width = max(widths, key=lambda width: (widths[width], width))
        self.shown = marks_shown(cell for row in self.rows[1:] for cell in row.cells)

    def _split(self, lines: list[str], after: int) -> tuple[list[Row], list[Row]]:
        """The rows and the comments after a line."""
        mark, rows, comments = self.delimiter, [], []
        lines = [" ".join(line.split()) if mark == BLANKS else line for line in lines]
        for k in (k for k, line in enumerate(lines) if k >= after and _COMMENT.match(line)):
            comments.append(Row(k + 1, [c.strip(' "') for c in lines[k].lstrip("# ").split(mark)]))
            lines[k] = ""
        ended, start = (line + "\n" for line in lines[after:]), after + 1
        reader = csv.reader(ended, delimiter=mark, skipinitialspace=True)
        try:
            for cells in reader:
                if after + reader.line_num > start and _swallows_rows(cells, mark):
                    raise csv.Error("a quoted cell takes in whole rows")
                if len(cells) > 1 or lines[start - 1].strip():
                    rows.append(Row(start, list(map(str.strip, cells))))
                start = after + reader.line_num + 1
        except csv.Error as error:
            raise InputError(f"Line {start}: {error}. Is a quote not closed?") from None
        return rows, comments

    def below(self, line: int, width: int, names: Collection[int] = ()) -> tuple[Any, Any]:
        """The cells of the rows after a line, by line, and the number that each row has.

        Columns of plain numbers may come as such, unless they hold `names`; the rest are text.
        """
        with suppress(ValueError, OverflowError), warnings.catch_warnings(action="ignore"):
            frame = self._by_pandas([row for row in self.rows if row.line > line], width, names)
            return frame, pd.Series(width, frame.index)
        rows, comments = self._split(as_lines(self._text), line)
        if lost := [n for n, c in comments if len(c) == width < 2 * sum(map(is_number, c))]:
            warn(f"Skipped {len(lost)} row(s) of numbers that begin with #, from line {lost[0]}.")
        index = pd.Index([row.line for row in rows], int, name="line")
        widths = [len(cells) if any(cells[width:]) else len(cells[:width]) for _, cells in rows]
        padded = [(cells + [""] * (width - len(cells)))[:width] for _, cells in rows]
        return pd.DataFrame(padded, index, range(width), object), pd.Series(widths, index, int)

    def as_written(self, frame: pd.DataFrame) -> dict[int, Any]:
        """The text of those columns of a table that came as numbers, but for decimal commas."""
        numeric = [k for k, kind in enumerate(frame.dtypes[: self.width]) if kind.kind in "iuf"]
        if self._mark == "," or not numeric:
            return {}
        how = {"dtype": object, "na_filter": False, "usecols": numeric}
        written = self._read(io.StringIO(self._text), frame.index[0], **how)
        return dict(written.loc[frame.index].items())

    def _read(self, source: Any, first: int, **how: Any) -> pd.DataFrame:
        """By line, from the `first` on."""
        how |= {"header": None, "skip_blank_lines": False, "skipinitialspace": True}
        delimiter = r"\s+" if self.delimiter == BLANKS else self.delimiter
        frame = pd.read_csv(source, sep=delimiter, skiprows=first - 1, **how)
        return frame.set_axis(pd.RangeIndex(first, first + len(frame), name="line"))

    @property
    def _mark(self) -> str:
        return self.decimal or ("," if self.shown == "," != self.delimiter else ".")

    def _by_pandas(self, sample: list[Row], width: int, names: Collection[int]) -> pd.DataFrame:
        """Raises a ValueError unless each line is one whole row."""
        columns = enumerate(zip(*(row.cells for row in sample), strict=True))
        is_plain = re.compile(_PLAIN.format(self._mark)).fullmatch
        numeric = {k for k, cells in columns if all(is_plain(c) or c in _GAPS for c in cells)}
        numeric, first = numeric - set(names), min(row.line for row in sample)
        frame = self._read(
            self._path.resolve(),
            first,
            encoding=self._encoding.replace("ascii", "utf-8"),
            compression=None,
            dtype=dict.fromkeys(set(range(width)) - numeric, object),
            na_values={k: _GAPS if k in numeric else [""] for k in range(width)},
            keep_default_na=False,
            decimal=self._mark,
        )
        if frame.shape[1] != width or not self._is_whole(frame, first - 1):
            raise ValueError
        return frame

    def _is_whole(self, frame: pd.DataFrame, skipped: int) -> bool:
        """pandas pads a short row without a word, so the delimiters are counted."""
        text, above = self._text, re.match(rf"(?:.*\n){{{skipped}}}", self._text)
        if not above or ("#" in text and text.find("\n#", above.end()) > 0):
            return False
        if '"' not in text and frame.iloc[:, -1].notna().all():
            return True
        if self.delimiter == BLANKS or frame.shape[1] == 1:
            return '"' not in text and len(text[above.end() :].split()) == frame.size
        codes = np.frombuffer(text.encode(), np.uint8)[len(above[0].encode()) :]
        if '"' in text:
            is_quoted = np.logical_xor.accumulate(codes == ord('"'))
            codes = codes[~is_quoted] if ord("\n") not in codes[is_quoted] else codes[:0]
        return np.count_nonzero(codes == ord(self.delimiter)) == frame.size - len(frame)

    @property
    def empty_lines_at_end(self) -> int:
        """Those that hold a row's delimiters and nothing else."""
        end = self._text[len(self._text.rstrip(self.delimiter + " \r\n")) :].splitlines()[1:]
        return sum(line.strip(" ").count(self.delimiter) >= self.width - 1 > 0 for line in end)


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Tell a stray quote from a note of several lines."""
    inner = [line for cell in cells for line in cell.split("\n")[1:]]
    return any(sum(map(is_number, line.split(delimiter))) > 1 for line in inner)


def _delimiter(lines: list[str]) -> str:
    """The one that sets the most numbers apart."""
    filled = [line for line in lines if line.strip() and line[0] != "#"]
    # A date, or what quotes enclose, is one cell, however many numbers it looks like.
    sample = [_WHOLE_DATE.sub("0", re.sub(r'"[^"]*"', "0", line[:2000])) for line in filled[-60:]]

    def merit(delimiter: str) -> tuple[int, bool]:
        numbers = sum(is_number(cell) for line in sample for cell in line.split(delimiter))
        return numbers, any(delimiter in line.strip(" ") for line in sample)

    return max(_DELIMITERS, key=merit)
