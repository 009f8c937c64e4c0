"""Express one thing's coordinates as another has them, and find those points in it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from scoregp._errors import InputError, warn
from scoregp._labels.axes import Axis, numbers_or_dates, zone_of
from scoregp._labels.coordinates import pairs_among, placing, spread
from scoregp._labels.lattice import ROUNDING
from scoregp._labels.record import ROWS
from scoregp._labels.roles import bare_name, is_usual, per_unit, role
from scoregp._labels.systems import WGS84, are_same, reprojected, system_of, unit_of
from scoregp._types import Floats, Integers

_SAME_SITE = 0.05  # of the usual distance between sites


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


def positions_in(given: Any, cells: Any, what: str, between: bool) -> dict[Any, Floats] | None:
    """Where the cells lie along each axis of `given`, or None if their coordinates are unlike.

    NaN is nowhere. With `between`, or if the cells are not on its lines, a position may be a
    fraction.
    """
    columns = placing(given)
    if given.ndim == 1 and any(column.axis.direction for column in columns):
        columns = [c for c in columns if c.axis.role or c.axis.plane]  # the rest describe the sites
    columns = [column.unwrapped() for column in columns]
    wanted = cells_along([c.axis for c in columns], cells, on_trust=True)
    if wanted is None:
        return None
    shapes = [row.shape for c, row in zip(columns, wanted, strict=True) if c.axis.direction]
    is_off_lines = len(set(shapes)) < len(shapes)  # sites, or the cells of another projection
    spans = [tuple(sorted(column.along)) for column in columns]
    if sum(map(len, set(spans))) > given.ndim:
        spans = [tuple(range(given.ndim))] * len(spans)
    found: dict[Any, Floats] = {}
    for along in dict.fromkeys(spans):
        group = [k for k, span in enumerate(spans) if span == along]
        rows = [(columns[k].numbers, columns[k].axis.turned(wanted[k])) for k in group]
        inside = between or (is_off_lines and any(columns[k].axis.direction for k in group))
        if len(rows) == len(along) == 1 and len(np.unique(rows[0][0])) == rows[0][0].size:
            found[given.dims[along[0]]] = _along_axis(*rows[0], inside)
        else:
            flat = _among_points(rows, inside and len(along) > 1, given, what)
            along = along or tuple(k for k, size in enumerate(given.shape) if size == 1)
            for k, cell in zip(along, np.indices([given.shape[k] for k in along]), strict=True):
                found[given.dims[k]] = np.append(cell, np.nan)[flat]
    return found


def _along_axis(axis: Floats, wanted: Floats, between: bool) -> Floats:
    order = np.argsort(axis := axis.ravel())
    points = axis[order]
    edged = np.concatenate([[2 * points[0] - points[1]], points, [2 * points[-1] - points[-2]]])
    rank = np.interp(wanted, edged, np.arange(-1.0, len(points) + 1))
    nearest = np.nan_to_num(np.rint(rank)).clip(0, len(points) - 1).astype(int)
    step = np.median(np.diff(points))
    finest = np.median(np.diff(distinct)) if len(distinct := np.unique(wanted)) > 1 else step
    single = min(float(np.spacing(np.float32(np.abs(points).max()))), 0.4 * step)
    allowed = max(ROUNDING * min(step, finest), 1e-3 * step, single)
    is_at = np.abs(wanted - points[nearest]) <= allowed
    if not between or is_at.all():
        return np.where(is_at, order[nearest], np.nan)
    is_monotonic = np.all(np.abs(np.diff(order)) == 1)
    fractions = np.interp(rank, np.arange(len(order)), order) if is_monotonic else order[nearest]
    return np.where(np.abs(rank - nearest) <= 0.5 + 1e-6, fractions, np.nan)


def _among_points(
    rows: Sequence[tuple[Floats, Floats]], between: bool, given: Any, what: str
) -> Integers:
    """The flat index of each wanted point among the given ones, or -1."""
    points, wanted = (np.stack(np.broadcast_arrays(*each), -1) for each in zip(*rows, strict=True))
    points = points.reshape(-1, len(rows))
    spans = np.nanmax(points, axis=0) - np.nanmin(points, axis=0)
    spans[spans == 0] = 1e-3  # a single time is matched to some seconds
    points, wanted = (np.nan_to_num(each / spans, nan=1e100) for each in (points, wanted))
    distinct, first, which = np.unique(points, axis=0, return_index=True, return_inverse=True)
    tree = KDTree(distinct)
    step = np.median(tree.query(distinct[:: 1 + len(distinct) // 2000], [2])[0].clip(max=1.0))
    distance, nearest = tree.query(wanted)
    is_near = distance <= step * (1.0 if between else _SAME_SITE)
    if is_near.all() and np.array_equal(nearest.ravel(), which):  # replicates keep their order
        return np.arange(len(points)).reshape(nearest.shape)
    if given.size == len(points) > len(distinct):
        values = given.values.ravel()
        if np.any((values != values[first][which]) & (values == values)):
            raise InputError(
                f"{what} has different values at one place. List its sites in the same order."
            )
    return np.where(is_near, first[nearest], -1)


def values_at(values: Any, at: Floats, is_linear: bool) -> Any:
    """Interpolation leaves out gaps, and fills none."""
    nearest = values[tuple(np.rint(at).astype(int))]
    if not (is_linear and np.any(at % 1)) or values.dtype.kind not in "iuf":
        return nearest
    known = np.isfinite(values)
    total, weight = (
        ndimage.map_coordinates(each.astype(float), at, order=1, mode="nearest")
        for each in (np.where(known, values, 0), known)
    )
    return np.where(np.isfinite(nearest), total / np.maximum(weight, 1e-9), np.nan)
