"""The axis along which given coordinates lie: even, by calendar months, or uneven."""

from typing import NamedTuple

import cftime
import numpy as np
import xarray as xr

from scoregp._inputs.lattice import find_lattice
from scoregp._labels.dated import from_days, has_dates, to_dates, to_days
from scoregp._labels.spelled_dates import DAYS
from scoregp._memory import require_room
from scoregp._types import Floats, Integers

SPARSEST_GRID = 0.05  # the share of its cells below which a lattice is a coincidence
_CLOCK_ERROR = 5 / 1440  # in days; single precision can move a time so far


class GridAxis(NamedTuple):
    """Ascending points, and the position among them of each coordinate that was given."""

    points: Floats
    positions: Integers
    is_even: bool = False


def own_axis(coord: xr.DataArray) -> GridAxis:
    """The distinct coordinates as they are."""
    return GridAxis(*np.unique(coord.to_numpy(), return_inverse=True))


def even_axis(coord: xr.DataArray, longest: float) -> GridAxis | None:
    """The lattice of at most `longest` points, if there is one. It moves no date."""
    given = coord.to_numpy()
    lattice = find_lattice(given, longest)
    if lattice is None:
        return None
    require_room([lattice.size])
    points = lattice.points
    if has_dates(coord):
        moved = to_days(coord.copy(data=points[lattice.index])) - to_days(coord)
        if np.abs(moved).max() > _CLOCK_ERROR:
            return None
    return GridAxis(points, lattice.index, is_even=True)


def monthly_axis(coord: xr.DataArray) -> GridAxis | None:
    """Months, quarters or years, with any that are absent."""
    if not has_dates(coord):
        return None
    points, index, _ = own_axis(coord)
    distinct = xr.DataArray(points, attrs=coord.attrs)
    if len(set(np.diff(points))) < 2 or np.diff(counted := to_days(distinct)).min() < 27.9:
        return None
    if np.abs(counted).max() > 1e8:  # beyond any calendar
        return None
    dates = to_dates(distinct)
    at_ends = all(date.day == date.daysinmonth for date in dates)
    days = [date.day for date in dates]
    if not at_ends and max(days) - min(days) > 2:  # the middle of a month varies so much
        return None
    months = np.array([12 * date.year + date.month - 1 for date in dates])
    step = np.gcd.reduce(np.diff(months))
    if np.diff(months).min() < 1 or len(points) < SPARSEST_GRID * np.ptp(months) / step:
        return None
    every = []
    for month in range(months[0], months[-1] + 1, step):
        date = dates[0].replace(year=month // 12, month=month % 12 + 1, day=1)
        every.append(date.replace(day=min(31 if at_ends else days[0], date.daysinmonth)))
    filled = from_days(cftime.date2num(every, DAYS).astype(float), coord)
    known = (months - months[0]) // step
    filled[known] = points
    return GridAxis(filled, known[index])
