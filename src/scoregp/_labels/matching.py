"""Express one thing's coordinates as another has them: by meaning, in its units and system."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from scoregp._errors import InputError, warn
from scoregp._labels.axes import Axis, numbers_or_dates, zone_of
from scoregp._labels.coordinates import pairs_among, spread
from scoregp._labels.record import ROWS
from scoregp._labels.roles import bare_name, is_usual, per_unit, role
from scoregp._labels.systems import WGS84, are_same, reprojected, system_of, unit_of
from scoregp._types import Floats


def _counterparts(axes: Sequence[Axis], given: Mapping[Any, Axis]) -> list[Any] | None:
    """For each axis, the key of the one among `given` that means the same."""

    def likeness(axis: Axis, other: Axis) -> tuple[bool, ...]:
        kind = axis.role or axis.plane
        is_alike = kind is not None and kind == (other.role or other.plane)
        spellings = (f(axis.name) == f(other.name) for f in (str, str.casefold, bare_name))
        is_parallel = axis.direction is not None and axis.direction == other.direction
        is_plain = is_parallel and is_usual(other.name)
        return is_alike, *spellings, is_alike and other.has_dates, is_parallel, is_plain

    names = []
    for axis in axes:
        ranks = {name: likeness(axis, other) for name, other in given.items()}
        best = max(ranks.values(), default=())
        found = [name for name, rank in ranks.items() if rank == best]
        if len(found) > 1 or not any(best):
            return None
        names += found
    return names if len(set(names)) == len(names) else None


def cells_along(axes: Sequence[Axis], array: Any, *, on_trust: bool = False) -> list[Floats] | None:
    """A DataArray's cells as numbers along `axes`, or None if one of those has no counterpart.

    They broadcast to its shape. With `on_trust`, an x and a y that have no reference system may be
    degrees, because the caller will see whether they fit.
    """
    system, columns = system_of(array), {n: c for n, c in array.coords.items() if n != ROWS}
    if not pairs_among([Axis.of(name, column) for name, column in columns.items()]):
        columns |= {dim: array[dim] for dim in array.dims}  # a bare axis counts its cells
    theirs = {name: Axis.of(name, column, system) for name, column in columns.items()}
    if (names := _counterparts(axes, theirs)) is None:
        return None
    sources = [theirs[name] for name in names]
    numbers = [numbers_along(axis, columns[n]) for axis, n in zip(axes, names, strict=True)]
    numbers = [spread(x, columns[n].dims, array) for x, n in zip(numbers, names, strict=True)]
    pair = [k for along in "xy" for k, axis in enumerate(axes) if axis.direction == along]
    source, target = (_system(each[pair[0]]) if pair else None for each in (sources, axes))
    if len(pair) == 2 and source and target and not are_same(source, target):
        east, north = (numbers[k] * per_unit(sources[k].units, unit_of(source)) for k in pair)
        for k, moved in zip(pair, reprojected(east, north, source, target), strict=True):
            numbers[k], sources[k] = moved, replace(axes[k], units=unit_of(target))
    for k in pair:
        is_unlike = sources[k].role != axes[k].role and role(sources[k].name) != role(axes[k].name)
        if is_unlike and not (on_trust or (source and target and are_same(source, target))):
            raise InputError(
                f"Of {axes[k].name} and {sources[k].name}, one is in degrees and the other has no "
                "reference system. Give it one, or place both by coordinates of one kind."
            )
    return [
        row * per_unit(own.units, axis.units)
        for row, own, axis in zip(numbers, sources, axes, strict=True)
    ]


def _system(axis: Axis) -> str | None:
    return axis.system or (WGS84 if axis.role else None)


def numbers_along(axis: Axis, column: Any) -> Floats:
    """A column as numbers. Times are counted as `axis` counts them."""
    values = np.atleast_1d(numbers_or_dates(column, axis))
    if values.dtype.kind in "mM" and np.isnat(values).any():
        raise InputError(f"Time number {np.isnat(values).argmax()} is missing. Drop it.")
    if axis.clock is not None and values.size:
        if axis.zone not in (None, "UTC") and values.dtype.kind != "f" and not zone_of(column):
            message = f"Times without a zone are taken as UTC, and {axis.name} is in {axis.zone}."
            warn(f"{message} Give them a zone or an offset.")
        return axis.clock.numbers(values, getattr(column, "attrs", {}))
    if values.dtype.kind != "f" or Axis.of(axis.name, column).has_dates:
        raise InputError(
            f"{axis.name} holds plain numbers, without units such as 'days since 2020-01-01', so "
            "it cannot be matched with dates or text. Give numbers of the same kind."
        )
    return values
