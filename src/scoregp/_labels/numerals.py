"""Numbers and gaps as people and spreadsheets spell them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from scoregp._errors import InputError
from scoregp._types import Floats

GAP_WORDS = frozenset(
    {"", "na", "n/a", "n.a.", "<na>", "nan", "-nan", "null", "none", "missing", "nodata"}
    | {".", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "?", "*"}
    | {"#n/a", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!", "#spill!", "#calc!"}
    | {"#nv", "#wert!", "#valeur!", "#¡div/0!", "#¡valor!", "err:502"}  # other spreadsheets' errors
)
_SPACERS = "'\u2019\u00a0\u202f\u2009\x1a"  # between thousands, and DOS's end of a file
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


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in GAP_WORDS


def is_number(cell: str) -> bool:
    """Whether the cell is a number in any convention."""
    return bool(_NUMBER.fullmatch(cell.lower().translate(_RESPELLINGS).strip()))


def is_word(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell)


def line_of(cells: Any, row: int) -> str:
    """One cell of a Series, for a message. The index of a file's table holds its lines."""
    return f"Line {cells.index[row]}: " * (cells.index.name == "line") + repr(cells.iloc[row])[:60]


def marks_shown(cells: Iterable[str]) -> str:
    """The decimal marks that some cell proves, as 1,5 does and 1,234 does not."""
    shapes = {cell.translate(_SHAPE) for cell in cells}
    return "".join(sorted({marks for shape in shapes if len(marks := _marks(shape, ".,")) == 1}))


def _marks(shape: str, among: str) -> str:
    return "".join(mark for mark in among if _SPELLINGS[mark].fullmatch(shape))


def parse_numbers(cells: Any, decimal: str | None = None, shown: str = "") -> Floats:
    """A Series as numbers, with NaN for gaps.

    Unless `decimal` is given, the cells settle their decimal mark. Where they allow both, the marks
    that the rest of the file has `shown` settle it.
    """
    if cells.dtype.kind in "biuf":
        return cells.to_numpy(float, na_value=np.nan)
    texts = list(map(str, cells.to_numpy(object)))
    if "," not in (decimal or shown) and "_" not in "".join(texts):  # Python reads 1_2 as 12
        with suppress(ValueError):  # the quick way, for cells that a program wrote
            return np.array(texts, object).astype(float)
    # One text for all, because a call for each cell is slow.
    lower = map(str.strip, "\0".join(texts).lower().split("\0"))
    text = "\0".join("nan" if cell in GAP_WORDS else cell for cell in lower).translate(_RESPELLINGS)
    marks, shapes = decimal or ".,", text.translate(_SHAPE).split("\0")
    for shape in dict.fromkeys(shapes):
        if not (fitting := _marks(shape.strip(), marks)):
            convention = f" with the decimal mark {marks!r}" if len(marks) == 1 else ""
            raise InputError(
                f"{line_of(cells, shapes.index(shape))} is not a number{convention}. Correct it, "
                "or write NA for a missing value."
            )
        marks = fitting
    if len(marks) > 1 and (first := re.search("[.,]", text)):
        if "," in shown if first[0] == "." else len(shown) != 1:
            raise InputError(
                f"{line_of(cells, text.count(chr(0), 0, first.start()))} could have a decimal mark "
                "or a thousands separator. Give the decimal mark with decimal= (--decimal)."
            )
        marks = shown or "."
    plain = text.translate(str.maketrans(marks[0], ".", f"{_OTHER_MARK[marks[0]]} "))
    return np.fromiter(map(float, plain.split("\0")), float)
