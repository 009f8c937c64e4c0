"""The user's coordinates: what each one means, and its values as numbers."""

import re
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from scoregp._inputs.dates import Clock, count_days
from scoregp._inputs.values import as_floats
from scoregp._types import Floats

Role = Literal["time", "longitude", "latitude"]

_NAMES: dict[Role, tuple[str, ...]] = {
    "time": ("t", "time", "date", "datetime", "day", "month", "year"),
    "longitude": ("lon", "long", "lng", "longitude", "decimallongitude", "navlon", "xlong"),
    "latitude": ("lat", "latitude", "decimallatitude", "navlat", "xlat"),
}
_CF_DEGREES: dict[Role, str] = {
    "longitude": r"deg(rees?)?[_ ]?e(ast)?",
    "latitude": r"deg(rees?)?[_ ]?n(orth)?",
}
_PLAIN_GAP = 30.0  # degrees without sites, which mark the outside of a region


@dataclass(frozen=True)
class Axis:
    """One coordinate as the user knows it."""

    name: str
    role: Role | None = None
    clock: Clock | None = None
    west: float | None = None  # longitudes taken as plane coordinates run 360 degrees from here

    @property
    def has_dates(self) -> bool:
        return self.clock is not None and self.clock.has_dates

    def days(self, numbers: Floats) -> Floats:
        """Times in days, or as they are if their unit is not known."""
        return numbers if self.clock is None else self.clock.days(numbers)

    def in_words(self, number: float) -> str:
        return f"{self.name} = {self.clock.date(number) if self.clock else f'{number:.10g}'}"


@dataclass(frozen=True, eq=False)
class Column:
    """A coordinate of every value. `numbers` has length 1 on the axes along which it is fixed."""

    axis: Axis
    numbers: Floats

    @classmethod
    def read(cls, name: Any, given: Any) -> "Column":
        """From numbers, dates or a DataArray of either. Dates count in days from the first."""
        values, attrs = plain_array(given, str(name)), getattr(given, "attrs", {})
        if values.dtype.kind != "f":
            days, clock = count_days(values)
            return cls(Axis(str(name), "time", clock), days)
        role = role_of(name, attrs)
        return cls(
            Axis(str(name), role, Clock.from_attributes(attrs) if role == "time" else None), values
        )

    def unwrapped(self) -> "Column":
        """Longitudes made continuous across 0 or 180 degrees, where a region straddles them."""
        given, turns = self.numbers, np.zeros(1)
        if np.ptp(given) > 360:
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


def plain_array(given: Any, name: str) -> Any:
    """Floats if these are numbers, and otherwise the array as it is."""
    if hasattr(given, "to_numpy"):
        given = given.to_numpy()
    values = np.asanyarray(given)
    if values.dtype.kind in "OUS":
        first = values.flat[0] if values.size else 0
        if isinstance(first, np.datetime64 | np.timedelta64):
            return values
        try:
            values = values.astype(float)
        except (TypeError, ValueError):
            return values.astype(str) if values.dtype.kind == "S" else values
    if values.dtype.kind in "mM" and values.size:
        return values
    return as_floats(values, f"The coordinate {name}")


def role_of(name: Any, attrs: Any) -> Role | None:
    """What a coordinate of numbers stands for, by its CF attributes or else by its name."""
    units, standard = (str(attrs.get(key, "")).lower() for key in ("units", "standard_name"))
    bare = re.sub(r"[(\[].*|[_ ](deg|dd|rho)$|[\W_]", "", str(name).lower())
    clock = Clock.from_attributes(attrs)
    if clock or standard == "time" or attrs.get("axis") == "T" or bare in _NAMES["time"]:
        return "time"
    if (units and not units.startswith(("deg", "°"))) or standard.startswith("grid_"):
        return None
    for role, pattern in _CF_DEGREES.items():
        if re.fullmatch(pattern, units) or standard == role:
            return role
    return next((role for role in _CF_DEGREES if bare in _NAMES[role]), None)
