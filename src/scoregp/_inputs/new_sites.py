"""Place the sites at which a user wants predictions in the frame of a fit's domain."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from scoregp._errors import InputError, warn
from scoregp._inputs.arrange import scattered
from scoregp._inputs.data import Domain
from scoregp._inputs.domains import in_model_order
from scoregp._labels.adopt import is_array
from scoregp._labels.axes import Axis, Column, holds_dates
from scoregp._labels.coordinates import geographic, named_columns, placing_names, unnamed_columns
from scoregp._labels.matching import cells_along, expressed, numbers_along
from scoregp._labels.systems import system_of
from scoregp._layouts.sites import Scattered
from scoregp._types import Floats, Mask

_FAR = 5.0  # widths of the data, from their middle


def _site_columns(domain: Domain, coords: Any) -> list[Column]:
    """New sites along `domain.axes`: by meaning if their columns have names, or else in order."""
    axes, named = _axes(domain), named_columns(coords)
    numbers = named and expressed(axes, named, system_of(coords))
    if named and numbers and hasattr(coords, "data_vars"):
        names = [named[n].dims for n in placing_names(named) if named[n].size > 1]
        if len(set(names)) > 1:
            raise InputError("coords lists sites, but these are the axes of a grid. Use like=.")
    if not numbers:
        columns = unnamed_columns(coords) if named is None else list(named.values())
        by_position = named is None or hasattr(coords, "columns")
        by_position |= all(axis.name.startswith("axis_") for axis in axes)
        if len(columns) != len(axes) or not by_position:
            got = (
                f" It has: {', '.join(named)}."
                if named
                else " For cells, use like=." * is_array(coords)
            )
            raise InputError(f"coords needs one column for each of: {_listed(axes)}.{got}")
        numbers = [numbers_along(axis, column) for axis, column in zip(axes, columns, strict=True)]
    shapes = {row.shape for row in numbers} - {(1,)}
    if len(shapes) > 1 or any(len(shape) > 1 for shape in shapes):
        raise InputError(
            "Each column of coords needs one entry for each site, or a single one for all; got "
            f"the shapes {', '.join(str(row.shape) for row in numbers)}."
        )
    return list(map(Column, axes, np.broadcast_arrays(*numbers)))


def locate(domain: Domain, coords: Any) -> tuple[Scattered, list[Column]]:
    """New sites in the frame of `domain.points`, and the same along `domain.axes`."""
    columns, named = _site_columns(domain, coords), named_columns(coords)
    numbers = [column.numbers for column in columns]
    given = unnamed_columns(coords) if named is None else named.values()
    return _checked(domain, numbers, any(map(holds_dates, given))), columns


def locate_cells(domain: Domain, like: Any, wanted: Mask) -> Scattered:
    """The wanted cells of a DataArray, in C order."""
    numbers = cells_along(_axes(domain), like)
    if numbers is None:
        has = ", ".join(map(str, dict.fromkeys([*like.dims, *like.coords]))) or "none"
        raise InputError(
            f"The grid needs the coordinates {_listed(domain.axes)}; it has {has}. Rename them, "
            "or add what is missing."
        )
    has_dates = any(map(holds_dates, like.coords.values()))
    return _checked(domain, [np.broadcast_to(x, like.shape)[wanted] for x in numbers], has_dates)


def _axes(domain: Domain) -> Sequence[Axis]:
    if not domain.axes:
        raise InputError("This fit can fill its own gaps, but cannot predict at other coordinates.")
    return domain.axes


def _listed(axes: Sequence[Axis]) -> str:
    return ", ".join(a.role if a.role and a.name.startswith("axis_") else a.name for a in axes)


def _placed(domain: Domain, numbers: Sequence[Floats]) -> Scattered:
    turned = [axis.turned(row) for axis, row in zip(domain.axes, numbers, strict=True)]
    ordered = in_model_order(domain.axes, turned, domain.spherical, domain.timed)
    return scattered(ordered, domain.spherical, domain.timed)


def _checked(domain: Domain, numbers: list[Floats], has_dates: bool) -> Scattered:
    """Wrong units or swapped columns put sites far away, where the prediction is just the mean."""
    if not (is_finite := np.isfinite(numbers).all(axis=0)).all():
        raise InputError(
            f"Row {is_finite.argmin()} of the coordinates is not finite. Drop that site."
        )
    new, layout, axes = _placed(domain, numbers), domain.layout, domain.axes
    own = domain.points(layout.select(np.arange(layout.size) % (1 + layout.size // 9973) == 0))
    middle, width = (own.max(axis=1) + own.min(axis=1)) / 2, np.ptp(own, axis=1)

    def away(sites: Scattered, rows: Any) -> float:
        """The distance of the nearest from the middle of the data, in widths of the data."""
        distances = np.linalg.norm(sites.points[rows].T - middle[rows], axis=1)
        extent = np.linalg.norm(width[rows])
        return float(distances.min() / extent) if extent and sites.size else 0.0

    times = [k for k, axis in enumerate(axes) if axis.role == "time"]
    time = [0] if domain.timed else times
    if time and not has_dates and away(new, time) > _FAR:
        axis, ends = axes[times[0]], np.sort(own[time[0]])[[0, -1]]
        low, high = axis.clock.from_days(ends) if axis.clock and domain.timed else ends
        message = f"The new sites have {axis.name} = {numbers[times[0]][0]:.8g}, far from the "
        message += f"data's {low:.8g} to {high:.8g}" + (
            f" {axis.clock.units}" if axis.clock else ""
        )
        warn(message + ". Dates can be passed as they are" * axis.has_dates + ".")
    space, pair = [k for k in range(len(own)) if k not in time], geographic(axes)
    distance, cause = away(new, space), "Check their units and their reference system."
    if pair and distance > 1.5 and np.abs(numbers[pair[0]]).max() <= 90:
        numbers[pair[0]], numbers[pair[1]] = numbers[pair[1]], numbers[pair[0]]
        if away(_placed(domain, numbers), space) < 0.6:
            distance, cause = np.inf, "They would not be with longitude and latitude swapped."
    if distance > _FAR:
        read_as = f"They are read as: {_listed(axes)}."
        warn(f"The new sites are far from the data. {cause} {read_as}")
    return new
