"""The user's coordinates: what each one means, and its values as numbers."""

import re
from dataclasses import dataclass, replace
from typing import Any, Literal, cast

import numpy as np

from scoregp._labels.clock import Clock, count_days
from scoregp._labels.gaps import as_floats
from scoregp._labels.roles import DEGREES, DIRECTIONS, bare_name, in_degrees, role, stated_unit
from scoregp._labels.spellings import DAYS, are_compact_dates, is_date
from scoregp._labels.systems import is_geographic, unit_of, unit_of_angles
from scoregp._types import Floats

Role = Literal["time", "longitude", "latitude"]

_PLAIN_GAP = 30.0  # degrees without sites, which mark the outside of a region


@dataclass(frozen=True)
class Axis:
    """One coordinate as the user knows it."""

    name: str
    role: Role | None = None
    clock: Clock | None = None
    west: float | None = None  # longitudes taken as plane coordinates run 360 degrees from here
    plane: str | None = None  # "x" or "y", for an axis of a flat map
    units: str | None = None  # of a length
    system: str | None = None  # the reference system of a map's axis
    zone: str | None = None  # the time zone that the dates came with
    scale: float = 1.0  # that gives it the same unit as a model's other lengths

    @classmethod
    def of(cls, name: Any, column: Any, system: str | None = None) -> "Axis":
        """What a column's name, attributes and type say. Dates get their clock in `Column`."""
        attrs, name = getattr(column, "attrs", {}), str(name)
        kind = role(name, attrs, is_geographic(system))
        if holds_dates(column):
            return cls(name, "time", Clock(DAYS), zone=zone_of(column))
        if kind == "time":
            by_name = Clock("days") if bare_name(name) in ("day", "days") else None
            return cls(name, "time", Clock.from_attributes(attrs) or by_name)
        if kind in DEGREES:
            return cls(name, cast(Role, kind), system=system if is_geographic(system) else None)
        plane = DIRECTIONS.get(kind or "")
        system = system if plane else None
        units = stated_unit(name, attrs) or unit_of(system)
        if system and units in ("rad", "radian", "radians"):
            units = unit_of_angles(system)
        return cls(name, plane=plane, units=units, system=system)

    @property
    def attrs(self) -> dict[str, str]:
        """Those of a coordinate that means the same."""
        if self.clock:
            return {"units": self.clock.units, "calendar": self.clock.calendar}
        stated = {"units": DEGREES.get(self.role or "", self.units), "axis": self.plane}
        return {key: text for key, text in stated.items() if text}

    @property
    def direction(self) -> str | None:
        return DIRECTIONS.get(self.role or "", self.plane)

    @property
    def rank(self) -> int:
        """Its place in the usual order: time, any other, northward, eastward."""
        return 0 if self.role == "time" else {None: 1, "y": 2, "x": 3}[self.direction]

    @property
    def unit(self) -> str | None:
        """In a word, if it is known."""
        if self.clock:
            return self.clock.units.split()[0]
        return "degrees" if self.role in DEGREES else self.units

    @property
    def has_dates(self) -> bool:
        return self.clock is not None and self.clock.has_dates

    def days(self, numbers: Floats) -> Floats:
        """Times in days, or as they are if their unit is not known."""
        return numbers if self.clock is None else self.clock.days(numbers)

    def turned(self, numbers: Floats) -> Floats:
        """Longitudes within the 360 degrees from `west`."""
        if self.west is None:
            return numbers
        is_outside = np.abs(numbers - self.west - 180) > 180
        return np.where(is_outside, (numbers - self.west) % 360 + self.west, numbers)

    def in_words(self, number: float) -> str:
        if self.clock is None or not self.has_dates:
            return f"{self.name} = {number:.10g}"
        return f"{self.name} = {self.clock.dates(np.array([number]))[0]}".removesuffix(" 00:00:00")


@dataclass(frozen=True, eq=False)
class Column:
    """A coordinate of every value. `numbers` has length 1 on the axes along which it is fixed."""

    axis: Axis
    numbers: Floats

    @classmethod
    def read(cls, name: Any, given: Any, system: str | None = None) -> "Column":
        """From numbers, dates or a DataArray of either. Dates count in days from the first."""
        axis = Axis.of(name, given, system)
        values = numbers_or_dates(given, axis)
        if values.dtype.kind == "f":
            return cls(axis, values)
        days, clock = count_days(values)
        return cls(Axis(axis.name, "time", clock, zone=axis.zone), days)

    @property
    def along(self) -> set[int]:
        """The axes along which it may vary."""
        return {k for k, length in enumerate(self.numbers.shape) if length > 1}

    @property
    def varies(self) -> bool:
        return bool(np.nanmax(self.numbers) > np.nanmin(self.numbers))

    def unwrapped(self) -> "Column":
        """Longitudes made continuous across 0 or 180 degrees, where a region straddles them."""
        given, turns = self.numbers, np.zeros(1)
        if self.axis.role != "longitude" or not np.ptp(given) <= 360:
            return self
        along = np.unwrap(given.ravel(), period=360)
        if given.size == max(given.shape) and abs(np.sign(np.diff(along)).sum()) == given.size - 1:
            turns = np.rint((along.reshape(given.shape) - given) / 360)
        elif np.ptp(given) > 180:
            around = np.unique(given % 360)
            gaps = np.diff(around, prepend=around[-1] - 360)
            if gaps.max() > 360 - np.ptp(given) + _PLAIN_GAP:
                turns = -np.floor((given - around[gaps.argmax()] + gaps.max() / 2) / 360)
        numbers = given + 360 * turns
        if turns.any() and numbers.max() > 360:
            numbers -= 360
        west = float(numbers.min() + numbers.max()) / 2 - 180
        return Column(replace(self.axis, west=west), numbers)


def numbers_or_dates(given: Any, axis: Axis) -> Any:
    """Floats if these are numbers, and otherwise the array as it is. Angles are in degrees east
    or north, and 20200131 may be a date."""
    if is_zoned(given):
        return as_numpy(given)
    values = np.asanyarray(given.to_numpy() if hasattr(given, "to_numpy") else given)
    if values.dtype.kind in "OUS":
        if isinstance(values.flat[0] if values.size else 0, np.datetime64 | np.timedelta64):
            return values
        try:
            values = values.astype(float)
        except (TypeError, ValueError):
            return values.astype(str) if values.dtype.kind == "S" else values
    if values.dtype.kind in "mM" and values.size:
        return values
    values = as_floats(values, f"The coordinate {axis.name}")
    if axis.role in DEGREES:
        return values * in_degrees(getattr(given, "name", ""), getattr(given, "attrs", {}))
    if axis.role == "time" and axis.unit in ("days", None) and values.size and values.min() > 1e7:
        cells = np.char.mod("%.15g", values)
        return cells if are_compact_dates(np.unique(cells).tolist()) else values
    return values


def _first(column: Any) -> Any:
    column = column.array if hasattr(column, "iloc") else getattr(column, "variable", column)
    if hasattr(column, "dims"):
        return column[(0,) * column.ndim].values[()] if column.size else None
    return next(iter(column[:1]), None) if np.ndim(column) else column


def holds_dates(column: Any) -> bool:
    first = _first(column)
    if isinstance(first, str):
        return is_date(first.strip())
    return isinstance(first, np.datetime64) or hasattr(first, "year")


def is_zoned(column: Any) -> bool:
    return getattr(getattr(column, "dtype", None), "tz", None) is not None


def as_numpy(column: Any) -> Any:
    """As a NumPy array. Times that have a zone come in UTC."""
    if not is_zoned(column):
        return np.asarray(column)
    moments = column.data if hasattr(column, "dims") else column
    return np.asarray(moments, f"datetime64[{column.dtype.unit}]")


def as_coordinate(column: Any) -> Any:
    """As xarray can hold it: it keeps a time zone only in an index."""
    if not is_zoned(column):
        return np.atleast_1d(np.asanyarray(column))
    import pandas as pd

    return pd.Index(column.data if hasattr(column, "dims") else column)


def zone_of(column: Any) -> str | None:
    first = _first(column)
    if isinstance(first, str):
        return "UTC" if re.search(r"(?i):\d\d.*(z|utc|gmt|[-+]\d\d:?\d*)$", first) else None
    zone = column.dtype.tz if is_zoned(column) else getattr(first, "tzinfo", None)
    return zone and str(zone)
