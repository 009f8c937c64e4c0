"""Check that a mask or a grid belongs with the data."""

from typing import Any

import numpy as np

from scoregp._errors import InputError
from scoregp._inputs.axes import role_of
from scoregp._inputs.dates import Clock, count_days
from scoregp._inputs.values import as_floats
from scoregp._types import Floats, Mask

_NEGLIGIBLE = 0.05  # of a cell: what single precision and printing do to coordinates


def checked_mask(where: Any, cells: Any, whose: str) -> Mask:
    """`where`, spread over the shape of `cells`. Two DataArrays are matched by their labels."""
    if hasattr(where, "dims") and not hasattr(where, "shape"):
        raise InputError("where must be one array, not a Dataset. Pick the mask's variable.")
    if hasattr(where, "dims") and hasattr(cells, "dims"):
        require_one_system(where, cells, "the mask", whose)
        where = _lined_up(where, cells, whose)
    numbers = np.asanyarray(where)
    numbers = as_floats(numbers.astype(float) if numbers.dtype == bool else numbers, "where")
    mask = (numbers != 0) & ~np.isnan(numbers)
    if mask.any() and np.ptp(numbers[mask]):
        raise InputError(
            f"The mask must be true (or 1) where to fill and false (0 or NaN) elsewhere, but its "
            f"values run from {np.nanmin(numbers):g} to {np.nanmax(numbers):g}. Compare it with "
            "something, as in mask == 1."
        )
    try:
        return np.broadcast_to(mask, cells.shape).copy()
    except ValueError:
        raise InputError(
            f"The mask has the shape {mask.shape}, which does not fit {whose}, {cells.shape}."
        ) from None


def reference_system(array: Any) -> str | None:
    """Its well-known text, if a DataArray has one."""
    scalars = [c.attrs for c in getattr(array, "coords", {}).values() if not c.ndim]
    texts = [attrs.get("crs_wkt") or attrs.get("spatial_ref") for attrs in scalars]
    return next((str(text) for text in texts if text), None)


def require_one_system(given: Any, cells: Any, what: str, whose: str) -> None:
    texts = reference_system(given), reference_system(cells)
    if texts[0] is None or texts[1] is None or texts[0] == texts[1]:
        return
    from pyproj import CRS

    first, second = CRS(texts[0]), CRS(texts[1])
    if not first.equals(second, ignore_axis_order=True) and (
        first.to_epsg() is None or first.to_epsg() != second.to_epsg()
    ):
        raise InputError(
            f"The reference system of {what} is {first.name}, and that of {whose} is "
            f"{second.name}. Reproject one of them."
        )


def _lined_up(where: Any, cells: Any, whose: str) -> Any:
    """The mask's values, with its axes in the order and the directions of the cells'."""
    where = where.squeeze(drop=True)
    names = {dim: _counterpart(where[dim], cells, whose) for dim in where.dims}
    if len(set(names.values())) < len(names):
        raise InputError(f"Two axes of the mask stand for one axis of {whose}.")
    for dim, name in names.items():
        if where.sizes[dim] != cells.sizes[name]:
            raise InputError(
                f"The mask has {where.sizes[dim]:,} cells along {dim}, against "
                f"{cells.sizes[name]:,} in {whose}. It must be on the same grid."
            )
        if dim in where.coords and name in cells.coords:
            where = where.isel({dim: _matching_order(where[dim], cells[name], whose)})
    ordered = sorted(names, key=lambda dim: cells.dims.index(names[dim]))
    shape = [size if name in names.values() else 1 for name, size in cells.sizes.items()]
    return where.transpose(*ordered).values.reshape(shape)


def _counterpart(axis: Any, cells: Any, whose: str) -> Any:
    role = role_of(axis.name, axis.attrs)
    found = [dim for dim in cells.dims if str(dim).lower() == str(axis.name).lower()]
    found += [dim for dim in cells.dims if role and role_of(dim, cells[dim].attrs) == role]
    if not found:
        raise InputError(
            f"The mask has the axis {axis.name}, which is not among those of {whose}: "
            f"{', '.join(map(str, cells.dims))}."
        )
    return found[0]


def _matching_order(given: Any, own: Any, whose: str) -> Any:
    """For each of the own coordinates, the index of the given one that equals it."""
    theirs, ours = _comparable(given, own)
    step = np.diff(np.unique(ours)).min(initial=np.ptp(ours) or 1.0)
    if role_of(own.name, own.attrs) == "longitude":
        theirs, ours = ((row - ours.min() + step / 2) % 360 for row in (theirs, ours))
    order = np.argsort(theirs, kind="stable")[np.argsort(np.argsort(ours, kind="stable"))]
    if not np.abs(theirs[order] - ours).max() <= _NEGLIGIBLE * step:
        raise InputError(
            f"The mask's {given.name} runs from {given.values[0]} to {given.values[-1]}, and that "
            f"of {whose} from {own.values[0]} to {own.values[-1]}; their cells differ. The mask "
            "must be on the same grid."
        )
    return order


def _comparable(given: Any, own: Any) -> tuple[Floats, Floats]:
    """Two coordinates as numbers in one unit."""
    if own.dtype.kind in "US":
        both = np.unique(np.append(given.values.astype(str), own.values.astype(str)), False, True)
        return both[1][: given.size].astype(float), both[1][given.size :].astype(float)
    if own.dtype.kind in "iuf":
        ours, clock = own.values.astype(float), Clock.from_attributes(own.attrs)
    else:
        ours, clock = count_days(own.values)
    theirs = given.values.astype(float) if given.dtype.kind in "iuf" else given.values
    if clock is not None:
        return clock.numbers(theirs, given.attrs), ours
    return as_floats(theirs, f"The mask's {given.name}"), ours
