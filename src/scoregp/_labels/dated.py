"""Coordinates whose numbers count time from a date, as `read` gives them."""

from typing import Any

import cftime
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from scoregp._labels.clock import Clock
from scoregp._labels.spelled_dates import DAYS
from scoregp._types import Floats


def has_dates(coord: xr.DataArray) -> bool:
    """Whether a coordinate's numbers count time from a date."""
    clock = Clock.from_attributes(coord.attrs)
    return coord.dtype.kind in "iuf" and clock is not None and clock.has_dates


def to_days(coord: xr.DataArray) -> Floats:
    """The days since 1970 of a coordinate that `has_dates`, in its own calendar."""
    return Clock(DAYS, calendar_of(coord)).numbers(coord.to_numpy(), coord.attrs)


def from_days(days: Floats, like: xr.DataArray) -> Floats:
    """The inverse of `to_days`."""
    counted = {"units": DAYS, "calendar": calendar_of(like)}
    return Clock(str(like.attrs["units"]), calendar_of(like)).numbers(days, counted)


def to_dates(coord: xr.DataArray) -> NDArray[Any]:
    """The cftime dates of a coordinate that `has_dates`, to the millisecond."""
    ticks = np.rint(864e5 * to_days(coord)).astype(np.int64)
    return np.asarray(cftime.num2date(ticks, "milliseconds since 1970-01-01", calendar_of(coord)))


def calendar_of(coord: xr.DataArray) -> str:
    return str(coord.attrs.get("calendar", "standard")).lower()


def is_same_calendar(one: str, other: str) -> bool:
    """Most calendars have two names."""
    return len({cftime.datetime(1, 1, 1, calendar=name).calendar for name in (one, other)}) == 1


def spell_dates(coord: xr.DataArray) -> NDArray[Any]:
    """ISO 8601 to the millisecond, without the parts that are zero throughout."""
    numbers, where = np.unique(coord.to_numpy(), return_inverse=True)
    known = xr.DataArray(numbers[np.isfinite(numbers)], attrs=coord.attrs)
    texts = [date.isoformat(timespec="milliseconds") for date in to_dates(known)]
    for zeros in (".000", "T00:00:00"):
        if all(text.endswith(zeros) for text in texts):
            texts = [text.removesuffix(zeros) for text in texts]
    return np.array(texts + [""] * (len(numbers) - len(texts)), object)[where]
