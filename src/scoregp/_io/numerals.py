"""Numbers as people and spreadsheets spell them."""

import re
from collections.abc import Sequence

import numpy as np

from scoregp._errors import InputError
from scoregp._types import Floats

_MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "-nan", "null", "none", "missing", "nodata"}
    | {".", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "?", "*"}
)
_SPACERS = "'\u2019\u00a0\u202f\u2009"  # apostrophes and spaces between thousands
_RESPELLINGS = str.maketrans({"\N{MINUS SIGN}": "-", "d": "e"} | dict.fromkeys(_SPACERS, " "))
_NUMBER = re.compile(r"[-+]?([.,]?\d[\d., ]*(e[-+]?\d+)?|inf|infinity)")
_OTHER_MARK = {".": ",", ",": "."}
_SPELLINGS = {
    mark: re.compile(
        rf"[-+]?(((\d+|[1-9]\d{{0,2}}([{other} ]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)(e[-+]?\d+)?"
        r"|inf|infinity)|nan"
    )
    for mark, other in _OTHER_MARK.items()
}


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    """Whether the cell is a number in any convention."""
    return bool(_NUMBER.fullmatch(_respelled(cell)))


def is_word(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell)


def parse_numbers(
    columns: Sequence[Sequence[str]], lines: Sequence[int], decimal: str | None
) -> list[Floats]:
    """Columns of text as numbers, with NaN for gaps. `lines` gives each row's line in the file.

    Unless `decimal` is given, each column's own cells settle its decimal mark. Where they allow
    both, as 1,234 does, the other columns settle it.
    """
    plain = [None if decimal == "," else _plain(column) for column in columns]
    if all(numbers is not None for numbers in plain):
        return [numbers for numbers in plain if numbers is not None]
    cleaned = [["nan" if is_missing(c) else _respelled(c) for c in column] for column in columns]
    possible = [
        _possible_marks(cells, column, lines, decimal)
        for cells, column in zip(cleaned, columns, strict=True)
    ]
    settled = {marks for marks in possible if len(marks) == 1}
    return [
        _converted(cells, marks if len(marks) == 1 else _settle(cells, lines, settled))
        for cells, marks in zip(cleaned, possible, strict=True)
    ]


def _respelled(cell: str) -> str:
    return cell.lower().translate(_RESPELLINGS)


def _plain(column: Sequence[str]) -> Floats | None:
    """The quick way, for columns that a program wrote."""
    if "_" in "".join(column):  # Python would read 1_2 as 12
        return None
    try:
        return np.array([np.nan if c.lower() in _MISSING else float(c) for c in column])
    except ValueError:
        return None


def _possible_marks(
    cells: Sequence[str], originals: Sequence[str], lines: Sequence[int], decimal: str | None
) -> str:
    marks = decimal or ".,"
    for cell, original, line in zip(cells, originals, lines, strict=True):
        fitting = "".join(mark for mark in marks if _SPELLINGS[mark].fullmatch(cell))
        if not fitting:
            convention = f" with the decimal mark {marks!r}" if len(marks) == 1 else ""
            raise InputError(
                f"Line {line}: {original[:60]!r} is not a number{convention}. Correct it, or "
                "write NA for a missing value."
            )
        marks = fitting
    return marks


def _settle(cells: Sequence[str], lines: Sequence[int], settled: set[str]) -> str:
    """The mark for a column in which any point or comma could also group thousands."""
    marked = next((i for i, cell in enumerate(cells) if "," in cell or "." in cell), None)
    if marked is None or ("." in cells[marked] and "," not in settled):
        return "."
    if "," in cells[marked] and len(settled) == 1:
        return next(iter(settled))
    raise InputError(
        f"Line {lines[marked]}: {cells[marked]!r} could have a decimal mark or a thousands "
        "separator. Give the decimal mark with decimal= (--decimal)."
    )


def _converted(cells: Sequence[str], mark: str) -> Floats:
    spelling = str.maketrans({mark: ".", _OTHER_MARK[mark]: None, " ": None})
    return np.array([float(cell.translate(spelling)) for cell in cells])
