"""Place the sites at which a user wants predictions in the frame of a fit's domain."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from scoregp._errors import InputError
from scoregp._inputs.arrange import scattered
from scoregp._inputs.axes import Axis, plain_array, role_of
from scoregp._inputs.coordinates import geographic, named_columns, unnamed_columns
from scoregp._inputs.data import Domain
from scoregp._inputs.domains import in_model_order
from scoregp._layouts.sites import Scattered
from scoregp._types import Floats


def locate(domain: Domain, coords: Any) -> Scattered:
    """New sites, with points in the frame of `domain.points`.

    `coords` has a column for each of `domain.axes`: by name if it is a table that has those
    names, and otherwise in order.
    """
    _require_axes(domain)
    named = named_columns(coords)
    if named and (names := _match(domain.axes, named)):
        columns = [named[name] for name in names]
        if hasattr(coords, "data_vars") and len({c.dims for c in columns if c.size > 1}) > 1:
            raise InputError("coords lists sites, but these are the axes of a grid. Use like=.")
        return _placed(domain, columns)
    columns = unnamed_columns(coords) if named is None else list(named.values())
    by_position = named is None or hasattr(coords, "columns")
    by_position |= all(axis.name.startswith("axis_") for axis in domain.axes)
    if len(columns) != len(domain.axes) or not by_position:
        got = f" It has: {', '.join(named)}." if named else ""
        raise InputError(f"coords needs one column for each of: {_listed(domain.axes)}.{got}")
    new = _placed(domain, columns)
    _warn_if_misread(domain, columns, new)
    return new


def locate_cells(domain: Domain, like: Any) -> Scattered:
    """The cells of a DataArray, in C order."""
    _require_axes(domain)
    given = {name: like[name] for name in (*like.dims, *like.coords)}
    names = _match(domain.axes, given)
    if names is None:
        raise InputError(
            f"The grid needs the coordinates {_listed(domain.axes)}; it has "
            f"{', '.join(map(str, given)) or 'none'}. Rename them, or add what is missing."
        )
    columns = [
        given[name].variable.copy(data=numbers_along(axis, given[name]).reshape(given[name].shape))
        for axis, name in zip(domain.axes, names, strict=True)
    ]
    return _placed(domain, [column.set_dims(like.sizes).values.ravel() for column in columns])


def _require_axes(domain: Domain) -> None:
    if not domain.axes:
        raise InputError("This fit can fill its own gaps, but cannot predict at other coordinates.")


def _listed(axes: Sequence[Axis]) -> str:
    return ", ".join(a.role if a.role and a.name.startswith("axis_") else a.name for a in axes)


def _match(axes: Sequence[Axis], given: Mapping[Any, Any]) -> list[Any] | None:
    """The name of each axis among `given`: its own in any case, or else one with its role."""
    names = []
    for axis in axes:
        found = [name for name in given if str(name) == axis.name]
        found = found or [name for name in given if str(name).lower() == axis.name.lower()]
        if not found and axis.role:
            found = [name for name in given if _role(name, given[name]) == axis.role]
        if len(found) != 1:
            return None
        names += found
    return names


def _role(name: Any, column: Any) -> str | None:
    is_dates = getattr(getattr(column, "dtype", None), "kind", "") == "M"
    return "time" if is_dates else role_of(name, getattr(column, "attrs", {}))


def numbers_along(axis: Axis, column: Any) -> Floats:
    """A new column in the units of the fit's own."""
    values = np.atleast_1d(plain_array(column, axis.name))
    if values.dtype.kind in "fmM" and not np.isfinite(values).all():
        row = int(np.argmin(np.isfinite(values)))
        raise InputError(f"Row {row} of the coordinates is not finite. Drop that site.")
    if axis.clock is not None and values.size:
        values = axis.clock.numbers(values, getattr(column, "attrs", {}))
    elif values.dtype.kind != "f":
        raise InputError(
            f"The fit's {axis.name} holds plain numbers, so the new sites need numbers there too; "
            f"got {str(values.flat[0])!r}."
        )
    if axis.west is not None:
        outside = np.abs(values - axis.west - 180) > 180
        values = np.where(outside, (values - axis.west) % 360 + axis.west, values)
    return values


def _placed(domain: Domain, columns: Sequence[Any]) -> Scattered:
    numbers = [
        numbers_along(axis, column) for axis, column in zip(domain.axes, columns, strict=True)
    ]
    shapes = {row.shape for row in numbers} - {(1,)}
    if len(shapes) > 1 or any(len(shape) > 1 for shape in shapes):
        raise InputError(
            "Each column of coords needs one entry for each site, or a single one for all; got "
            f"the shapes {', '.join(str(row.shape) for row in numbers)}."
        )
    ordered = in_model_order(domain.axes, numbers, domain.spherical, domain.timed)
    return scattered(ordered, domain.spherical, domain.timed)


def _warn_if_misread(domain: Domain, columns: list[Any], new: Scattered) -> None:
    """Unnamed columns invite two slips, after which the prediction is just the mean."""
    pair = geographic(domain.axes)
    dated = [k for k, axis in enumerate(domain.axes) if axis.has_dates]
    if not new.size or not (pair or dated):
        return
    layout = domain.layout
    own = domain.points(layout.select(np.arange(layout.size) % (1 + layout.size // 9973) == 0))
    middle, width = (own.max(axis=1) + own.min(axis=1)) / 2, np.ptp(own, axis=1)

    def away(sites: Scattered, rows: slice) -> float:
        """The distance of the nearest from the middle of the data, in widths of the data."""
        distances = np.linalg.norm(sites.points[rows].T - middle[rows], axis=1)
        return float(distances.min() / max(np.linalg.norm(width[rows]), 1e-300))

    for k in dated:
        row, axis = 0 if domain.timed else k, domain.axes[k]
        is_numbers = plain_array(columns[k], axis.name).dtype.kind == "f"
        if axis.clock and is_numbers and away(new, slice(row, row + 1)) > 5:
            message = (
                f"The new times are far from the data's. Numbers for {axis.name} count "
                f"{axis.clock.units}; dates can be passed as they are."
            )
            warnings.warn(message, stacklevel=2)
    space = slice(int(domain.timed), None)
    if pair and away(new, space) > 1.5:
        swapped = list(columns)
        swapped[pair[0]], swapped[pair[1]] = columns[pair[1]], columns[pair[0]]
        latitudes = numbers_along(domain.axes[pair[1]], swapped[pair[1]])
        if np.abs(latitudes).max() <= 90 and away(_placed(domain, swapped), space) < 0.6:
            message = (
                "The new sites are far from the data, and would not be with longitude and latitude "
                f"swapped. The columns are read as: {_listed(domain.axes)}."
            )
            warnings.warn(message, stacklevel=2)
