"""Which columns of a table are its coordinates. What names and contents leave open is asked."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from scoregp._errors import InputError, warn
from scoregp._io.messages import choose, listed
from scoregp._io.numerals import is_number
from scoregp._labels.gaps import is_missing
from scoregp._labels.roles import IDENTIFIER, PAIRS, bare_name, role
from scoregp._labels.spelled_dates import CLOCK, are_compact_dates, is_date
from scoregp._types import Floats, Integers

_NUMERIC_START = re.compile(r"\W{0,2}\d")  # so that $5 or 5% is reported, not passed over
_WITH_UNIT = re.compile(r"\W{0,2}\d[\d.,]*( \S+)?")
_DATE_NAME = re.compile(r"(^|[\W_])(?i:date|datum|fecha|month|yyyymm)|Date")
_DATE_LIKE = re.compile(r"\d[-/_: ]\d|^[A-Za-z]+\W\d")
_TIME_NAME = re.compile(r"time|day|^t$", re.IGNORECASE)
_ALSO_QUANTITIES = ("t", "k", "level")  # temperature, potassium, a water level
_LABEL = re.compile(
    r"(.*[_ ])?(id|no|nr|num|number|index)|[fo]id|objectid"
    r"|sample|site|station|well|borehole|plot|point|rep|replicate|visit|run"
)
_SHARED = 1.5  # rows for each site or level, on average, from which repeats are a design


@dataclass(frozen=True, eq=False)
class TableColumn:
    """A name and the cells below it."""

    name: str
    cells: list[str]

    @cached_property
    def role(self) -> str | None:
        if self.is_dates:
            return "time"
        return None if bare_name(self.name) == "month" else role(self.name)  # it recurs each year

    @cached_property
    def is_dates(self) -> bool:
        first = self._first_cells
        # A later fault among dates is an error, but seconds may look like dates by chance.
        if _DATE_NAME.search(self.name) and are_compact_dates(first[:3], months=True):
            return True
        if _TIME_NAME.search(self.name) and are_compact_dates(self.cells):
            return True
        if bare_name(self.name) in ("date", "datetime") and any(map(_DATE_LIKE.search, first)):
            return True  # so that a spelling which we do not know is reported as that
        return 2 * sum(map(is_date, first)) > len(first)

    @cached_property
    def is_clock(self) -> bool:
        return bool(self._first_cells) and all(map(CLOCK.fullmatch, self._first_cells))

    @cached_property
    def is_numeric(self) -> bool:
        if self.name.lower() in ("", "crs", "calendar") or self.is_dates or self.is_clock:
            return False
        # Names such as 7A begin as numbers do.
        names = [cell for cell in self._first_cells if not is_number(cell) and cell[-1].isalnum()]
        is_named = 2 * len(names) > len(self._first_cells) and not all(
            map(_WITH_UNIT.fullmatch, names)
        )
        return not is_named and any(map(_NUMERIC_START.match, self.cells))

    @cached_property
    def varies(self) -> bool:
        return any(map(self.cells[0].__ne__, self.cells))

    @property
    def may_be_quantity(self) -> bool:
        return not self.is_dates and bare_name(self.name) in _ALSO_QUANTITIES

    @property
    def is_surely_time(self) -> bool:
        return self.role == "time" and not self.may_be_quantity

    @cached_property
    def codes(self) -> Integers:
        """The same number for the same text."""
        return np.asarray(pd.factorize(np.array(self.cells, object))[0])

    @cached_property
    def steps(self) -> Floats:
        """From row to row, roughly: this serves only to judge the column's order."""
        cells = [cell.replace(",", ".") for cell in self.cells[:1000]]
        return np.diff(pd.to_numeric(np.array(cells, object), errors="coerce").astype(float))

    @property
    def is_in_order(self) -> bool:
        return bool(np.all(self.steps >= 0) or np.all(self.steps <= 0))

    @property
    def is_even(self) -> bool:
        return self.is_in_order and np.allclose(self.steps, self.steps[:1], rtol=0.01, atol=0)

    @cached_property
    def _first_cells(self) -> list[str]:
        filled = (cell for cell in self.cells if not is_missing(cell))
        return [cell for cell, _ in zip(filled, range(20), strict=False)]


def usual_axes(columns: Sequence[TableColumn], value: TableColumn | None) -> list[TableColumn]:
    """The coordinates, in the order of the axes. `value` is the user's choice, if any."""
    named = [column for column in columns if column.role and column is not value]
    pairs = [[a, b] for a in named for b in named if (a.role, b.role) in PAIRS]
    candidates = [value] if value else [column for column in columns if column.is_numeric]
    axes = None
    if len(pairs) == 1:
        axes = _with_third(pairs[0], named, candidates, is_chosen=value is not None)
    elif not pairs:
        axes = _single(named, columns, is_chosen=value is not None)
    if axes is None:
        also = "" if value else ", and the values with variable= (--variable)"
        raise InputError(
            f"It is not clear which of the columns {listed(c.name for c in columns)} are the "
            f"coordinates. Name them with coords= (--coords){also}."
        )
    return axes


def mention_pooling(axes: list[TableColumn], unused: list[TableColumn]) -> None:
    """A column such as a month may tell apart the rows that share their coordinates."""
    rows = len(axes[0].cells)
    unused = [column for column in unused if column.varies]
    if not unused or rows < _SHARED * _distinct(axes):
        return
    for column in unused:
        is_shared = rows >= _SHARED * _distinct([column]) and not _is_label(column, [])
        if is_shared and _distinct([column, *axes]) == rows:
            warn(
                f"Rows with the same {listed(axis.name for axis in axes)} are taken as "
                f"replicates. If {column.name!r} tells them apart, give it as numbers or dates, "
                "and name it among the coordinates with coords= (--coords)."
            )
            return


def _with_third(
    pair: list[TableColumn],
    named: list[TableColumn],
    candidates: list[TableColumn],
    *,
    is_chosen: bool,
) -> list[TableColumn] | None:
    thirds = [column for column in named if column.role in ("time", "height") and column.varies]
    rest = [column for column in candidates if column not in (*pair, *thirds)]
    dated = [column for column in thirds if column.is_dates]
    if not thirds or not (rest or dated):
        return pair
    if len(thirds) == 1 and thirds[0].is_dates and role(thirds[0].name):
        return [*thirds, *pair]
    rows, sites = len(pair[0].cells), _distinct(pair)
    if sites == rows and not any(role(column.name) for column in thirds):
        warn(
            f"No site repeats, so the dates in {listed(c.name for c in dated)} are left out. To "
            "make them an axis, name them with coords= (--coords)."
        )
        return pair
    times = dated or [column for column in thirds if column.is_surely_time]
    others = [column for column in thirds if column not in times]
    if len(times) == 1:
        if not rest and len(others) == 1:
            return [*times, *pair]  # and the other holds the values
        is_enough = all(c.may_be_quantity for c in others) and (
            not others or _distinct([*times, *pair]) == rows
        )
        is_doubtful = not (dated or is_chosen) and all(_is_label(c, pair) for c in rest)
        # A year beside sites that occur once may be a property, such as a house's.
        is_property = sites == rows and not dated and bare_name(times[0].name) == "year"
        return [*times, *pair] if is_enough and not (is_doubtful or is_property) else None
    if len(thirds) > 1 or rows < _SHARED * sites:
        return None
    if not is_chosen and all(_is_label(column, pair) for column in rest):
        return None
    levels = _distinct(thirds)
    is_crossed = rows >= _SHARED * levels and 3 * _distinct([*thirds, *pair]) > levels * sites
    return [*thirds, *pair] if is_crossed or not thirds[0].may_be_quantity else None


def _single(
    named: list[TableColumn], columns: Sequence[TableColumn], *, is_chosen: bool
) -> list[TableColumn] | None:
    sure = [c for c in named if c.role != "height" and not c.may_be_quantity]
    sure = [c for c in sure if c.varies] or sure
    if len(sure) == 1:
        others = [column for column in columns if column.is_numeric and column not in sure]
        # Where the axis repeats, another column may be a second coordinate.
        return sure if len(others) <= 1 or _distinct(sure) == len(sure[0].cells) else None
    numeric = [column for column in columns if column.is_numeric]
    if sure or len(numeric) != 2:
        return None
    if is_chosen:
        return named if len(named) == 1 else None
    first, second = numeric
    is_customary = named == [first] and first.name not in ("T", "K") and not second.is_even
    if is_customary and bare_name(first.name) != "level" and not _is_label(second, []):
        return [first]
    possible = [a for a, b in (numeric, numeric[::-1]) if a in named and _is_axis_of(a, b)]
    return possible if len(possible) == 1 else None


def _is_axis_of(axis: TableColumn, values: TableColumn) -> bool:
    """For a name such as depth or t, which could as well be that of the values."""
    if _is_label(values, []):
        return False
    if values.is_in_order:
        return axis.is_even and not (values.is_even and values.role)
    return axis.is_in_order or not (axis.may_be_quantity or values.role)


def _is_label(column: TableColumn, sites: list[TableColumn]) -> bool:
    """Whether a column may merely count the rows, the sites, or the visits to each site."""
    if _LABEL.fullmatch(column.name.lower()):
        return True
    if not sites or not all(map(str.isdecimal, column.cells)):
        return False
    numbers = {int(cell[:18]) for cell in set(column.cells)}
    rows = len(column.cells)
    is_count = max(numbers) - min(numbers) + 1 == len(numbers)
    places, pairings = _distinct(sites), _distinct([column, *sites])
    counts_sites = len(numbers) == places == pairings
    counts_visits = len(numbers) * places == rows == pairings
    return is_count and (len(numbers) == rows or counts_sites or counts_visits)


def _distinct(columns: Sequence[TableColumn]) -> int:
    """The number of different combinations of the columns' cells."""
    codes = np.zeros(1, np.int64)
    for column in columns:
        codes = pd.factorize(codes * len(column.cells) + column.codes)[0]
    return int(codes.max()) + 1


def value_column(others: Sequence[TableColumn], axes: list[TableColumn]) -> TableColumn:
    """Among the other columns of numbers. One that numbers the stations is the last choice."""
    likely = [i for i, column in enumerate(others) if not IDENTIFIER.fullmatch(column.name)]
    try:
        return others[choose(None, [column.name for column in others], "column", likely or None)]
    except InputError as error:
        by_station = all(axis.role == "time" for axis in axes)
        by_time = sum(is_date(column.name) or column.name.isdecimal() for column in others) > 1
        if len(others) < 2 or not (by_station or by_time):
            raise
        kind, more = ("station", ", and merge in the coordinates") if by_station else ("time", "")
        raise InputError(
            f"{error} If each is a {kind}, reshape the table to have a row for each station and "
            f"time: in pandas, table.melt({[axis.name for axis in axes]}, var_name={kind!r}){more}."
        ) from None
