"""Numbers as people and spreadsheets spell them."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from scoregp._errors import InputError
from scoregp._labels.gaps import GAP_WORDS, is_missing
from scoregp._types import Floats, Integers

_AS_NAN = {case(word): "nan" for word in GAP_WORDS for case in (str.lower, str.upper, str.title)}
_SPACERS = "'\u2019\u00a0\u202f\u2009"  # apostrophes and spaces between thousands
_RESPELLINGS = str.maketrans({"\N{MINUS SIGN}": "-", "d": "e"} | dict.fromkeys(_SPACERS, " "))
_NUMBER = re.compile(r"[-+]?([.,]?\d[\d., ]*(e[-+]?\d+)?|inf|infinity)")
_SHAPE = str.maketrans("23456789", "1" * 8)  # only a zero can change how a number reads
_OTHER_MARK = {".": ",", ",": "."}
_SPELLINGS = {
    mark: re.compile(
        rf"[-+]?(((\d+|[1-9]\d{{0,2}}([{other} ]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)(e[-+]?\d+)?"
        r"|inf|infinity)|nan"
    )
    for mark, other in _OTHER_MARK.items()
}


def is_number(cell: str) -> bool:
    """Whether the cell is a number in any convention."""
    return bool(_NUMBER.fullmatch(_respelled(cell)))


def is_word(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell)


def parse_numbers(
    columns: Sequence[Sequence[str]], lines: Integers, decimal: str | None
) -> list[Floats]:
    """Columns of text as numbers, with NaN for gaps. `lines` gives each row's line in the file.

    Unless `decimal` is given, each column's own cells settle its decimal mark. Where they allow
    both, as 1,234 does, the other columns settle it.
    """
    plain = [None if decimal == "," else _plain(column) for column in columns]
    if all(numbers is not None for numbers in plain):
        return [numbers for numbers in plain if numbers is not None]
    # One text for each column, because a call for each cell is slow.
    texts = {
        i: _respelled("\0".join(_with_nan(column)))
        for i, column in enumerate(columns)
        if plain[i] is None or "." in "".join(column)
    }
    possible = {i: _possible_marks(text, columns[i], lines, decimal) for i, text in texts.items()}
    settled = {marks for marks in possible.values() if len(marks) == 1}
    for i, marks in possible.items():
        plain[i] = _converted(
            texts[i], marks if len(marks) == 1 else _settle(texts[i], lines, settled)
        )
    return [numbers for numbers in plain if numbers is not None]


def _respelled(text: str) -> str:
    return text.lower().translate(_RESPELLINGS)


def _with_nan(column: Sequence[str]) -> list[str]:
    cells = "\0".join(column).lower().split("\0")  # files hold no zero bytes
    return list(map(_AS_NAN.get, cells, cells))


def _plain(column: Sequence[str]) -> Floats | None:
    """The quick way, for columns that a program wrote."""
    text = "".join(column)
    if "_" in text or "," in text:  # Python would read 1_2 as 12
        return None
    for cells in (column, map(_AS_NAN.get, column, column)):
        with suppress(ValueError):
            return np.fromiter(map(float, cells), float, len(column))
    return None


def _possible_marks(text: str, cells: Sequence[str], lines: Integers, decimal: str | None) -> str:
    marks, shapes = decimal or ".,", text.translate(_SHAPE).split("\0")
    for shape in dict.fromkeys(shapes):
        fitting = "".join(mark for mark in marks if _SPELLINGS[mark].fullmatch(shape))
        if not fitting:
            row = shapes.index(shape)
            convention = f" with the decimal mark {marks!r}" if len(marks) == 1 else ""
            raise InputError(
                f"Line {lines[row]}: {cells[row][:60]!r} is not a number{convention}. Correct it, "
                "or write NA for a missing value."
            )
        marks = fitting
    return marks


def _settle(text: str, lines: Integers, settled: set[str]) -> str:
    """The mark for a column in which any point or comma could also group thousands."""
    marked = re.search("[.,]", text)
    if marked is None or (marked[0] == "." and "," not in settled):
        return "."
    if marked[0] == "," and len(settled) == 1:
        return next(iter(settled))
    row = text.count("\0", 0, marked.start())
    cell = text.split("\0")[row]
    raise InputError(
        f"Line {lines[row]}: {cell!r} could have a decimal mark or a thousands "
        "separator. Give the decimal mark with decimal= (--decimal)."
    )


def _converted(text: str, mark: str) -> Floats:
    spelling = str.maketrans({mark: ".", _OTHER_MARK[mark]: None, " ": None})
    return np.fromiter(map(float, text.translate(spelling).split("\0")), float)
