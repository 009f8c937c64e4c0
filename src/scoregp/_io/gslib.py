"""GSLIB (Geo-EAS) text: a title, the number of columns, a line for each name, then the rows."""

import math
import re
from collections.abc import Sequence

import numpy as np

from scoregp._io.cells import Row, Rows, Sheet, sheet_of, split_text
from scoregp._io.numerals import is_number, is_word
from scoregp._labels.roles import role

_GRID_SIZE = re.compile(r"(?<![\d.])([1-9]\d*)[ \tx]+([1-9]\d*)[ \tx]+([1-9]\d*)(?![\d.])")


def split_gslib(lines: Sequence[str]) -> Sheet | None:
    """The table under a header of one row, if the text has this layout."""
    count = re.match(r"\s*([1-9]\d{0,3})(\s[-+.\deE\s]*)?$", lines[1]) if len(lines) > 3 else None
    if count is None:
        return None
    end = 2 + int(count[1])
    names = [line.strip() for line in lines[2:end]]
    first = next((line for line in lines[end:] if line.strip()), "").replace(",", " ").split()
    if not first or not is_number(first[0]) or not all(n and is_word(n.split()[0]) for n in names):
        return None
    # A name may be followed by its units or a description.
    names = [re.split(r"\s{2,}|\t", name)[0] for name in names]
    body = split_text([""] * end + list(lines[end:])).rows
    rows: Sequence[Row] | Rows = body
    shape = _grid_shape(count[2] or lines[0], len(body))
    if shape and not any(role(name) in ("x", "easting", "lon") for name in names):
        # Without coordinates the rows are a grid's cells, with x changing fastest.
        axes = [(name, size) for name, size in zip("zyx", shape, strict=True) if size > 1]
        cells = np.ndindex(*(size for _, size in axes))
        rows = [Row(r.line, [*map(str, at), *r.cells]) for r, at in zip(body, cells, strict=True)]
        names = [*(name for name, _ in axes), *names]
    return sheet_of(Rows.of([Row(end, names), *rows]))


def _grid_shape(text: str, count: int) -> list[int] | None:
    sizes = [int(size) for size in match.groups()] if (match := _GRID_SIZE.search(text)) else []
    return sizes[::-1] if sizes and math.prod(sizes) == count else None
