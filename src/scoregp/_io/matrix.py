"""Text with one line for each row of a grid."""

import re

import numpy as np
import xarray as xr

from scoregp._errors import InputError, warn
from scoregp._io.arrays import unlabelled
from scoregp._io.cells import Sheet, require_width
from scoregp._labels.lattice import find_lattice
from scoregp._labels.numerals import is_number, is_word, parse_numbers
from scoregp._messages import listed
from scoregp._types import Floats

_WIDEST_TABLE = 4  # three coordinates and a value
_NUMBERED_NAME = re.compile(r"[^\W\d]+[ .]?\d+")  # V1, X2, col_3
_HOW_TO_SAY = (
    "Name the coordinate columns with coords= (--coords), or, if each line is a row of the "
    "grid, pass layout='matrix' (--layout matrix)."
)


def read_matrix(sheet: Sheet, *, insist: bool) -> xr.DataArray:
    """The matrix. Unless we `insist`, text that could as well be a table is refused."""
    start, width = _first_numeric_row(sheet), sheet.width
    names, rows = sheet.rows[start - 1].cells if start else [], sheet.rows[start:]
    frame, widths = sheet.below(rows[0].line - 1, width)
    if width == 1 and len(skips := frame.index[:-1][np.diff(frame.index) > 1]):
        raise InputError(f"Line {skips[0] + 1} is blank. Write NA for a gap, or remove the line.")
    # A line of bare delimiters is a row of gaps, except where a spreadsheet leaves it: at the end.
    frame = frame[(widths == width) | frame.ne("").any(axis=1)]
    if sheet.empty_lines_at_end:
        warn("Empty lines at the end add no rows. Write NA to keep them.")
        frame = frame.iloc[: -sheet.empty_lines_at_end]
    require_width(widths[frame.index], width)
    is_header = len(names) >= width - 1 > 0 and sum(map(bool, names)) >= max(2, width - 2)
    if not insist and is_header and not all(map(_NUMBERED_NAME.fullmatch, filter(None, names))):
        raise InputError(f"None of the columns {listed(names)} names a coordinate. {_HOW_TO_SAY}")
    has_row_names = is_header and (len(names) < width or not names[0])  # of R or pandas
    if has_corner := is_word(rows[0].cells[0]) and not has_row_names:
        frame.iloc[0, 0] = ""
    columns = [frame[k] for k in range(has_row_names, width)]
    values = np.column_stack([parse_numbers(each, sheet.decimal, sheet.shown) for each in columns])
    if width == 1:
        return unlabelled(values[:, 0], names[0] if names else "values")
    if rows[1:] and np.isnan(values[:, -1]).all() and not any(row.cells[-1] for row in rows):
        warn("Each line ends in a delimiter, which adds no column.")
        values = values[:, :-1]
    matrix = _without_labels(values, has_corner)
    is_unlike = matrix.shape[1] == values.shape[1] and _has_unlike_columns(matrix.values)
    if not insist and (is_unlike or width <= min(_WIDEST_TABLE, len(frame) - 1)):
        raise InputError(
            f"These {width} columns could be coordinates and values, or a narrow matrix. "
            f"{_HOW_TO_SAY} Columns are numbered from 1."
        )
    return matrix


def _first_numeric_row(sheet: Sheet) -> int:
    """The position of the first row below any titles and names."""
    for position, (_, cells) in enumerate(sheet.rows):
        numbers, words = sum(map(is_number, cells)), sum(map(is_word, cells))
        if 2 * len(cells) > sheet.width and any(cells) and (numbers > words or not words):
            return position
    raise InputError(
        "No rows of numbers were found. A table needs a header with coordinate names, such as "
        f"x and y; its first line has {listed(sheet.rows[0].cells)}. {_HOW_TO_SAY}"
    )


def _has_unlike_columns(values: Floats) -> bool:
    """Whether a tall matrix begins with a grid's coordinates, or changes scale between columns."""
    height, width = values.shape
    if height < 2 * width or width < 3 or not np.isfinite(values[:, :2]).all():
        return False
    levels = [np.unique(column) for column in values.T[:2]]
    is_dense = min(map(len, levels)) > 1 and 2 * height > len(levels[0]) * len(levels[1])
    if is_dense and len(np.unique(values[:, :2], axis=0)) == height:
        return True
    columns = [kept for column in values.T[:4] if len(kept := column[np.isfinite(column)])]
    low, high = np.transpose([np.quantile(column, [0.1, 0.9]) for column in columns])
    spread = high - low
    apart = np.maximum(low[1:] - high[:-1], low[:-1] - high[1:]) > 0
    narrow, wide = np.sort([spread[1:], spread[:-1]], axis=0)
    return bool(np.any((narrow > 0) & (apart | (wide > 5 * narrow))))


def _without_labels(values: Floats, corner_is_word: bool) -> xr.DataArray:
    """Take the first row and column as coordinates, where that is what they are."""
    top, side = values[0, 1:], values[1:, 0]
    if corner_is_word or (np.isnan(values[0, 0]) and _is_axis(top) and _is_axis(side)):
        if not all(_is_monotonic(labels) for labels in (top, side)):
            raise InputError(
                "The first cell is not a number, and the first row and column are not "
                "coordinates in order. Correct that cell, or write NA for a missing value."
            )
        return unlabelled(values[1:, 1:]).assign_coords(row=side, col=top)
    if len(top) > 1 and values[0, 0] in (0, 1) and np.all(np.diff(values[0]) == 1):
        warn("The first row counts the columns, and is taken as a header.")
        return unlabelled(values[1:])
    if np.isnan(values[0, 0]) and min(len(top), len(side)) > 3 and _is_monotonic(top):
        warn(
            "The first row is in order, but is taken as values. If it holds coordinates, put a "
            "word in the first cell."
        )
    return unlabelled(values)


def _is_monotonic(labels: Floats) -> bool:
    return bool(np.all(np.diff(labels) > 0) or np.all(np.diff(labels) < 0))


def _is_axis(labels: Floats) -> bool:
    return len(labels) > 1 and _is_monotonic(labels) and bool(find_lattice(labels, len(labels)))
