"""`align`: the value that one labelled thing has at each cell of another.

The cells' coordinates are first expressed as the given array has them. What remains is to look
them up: along one axis of a raster at a time, or among the points of a list.
"""

import warnings
from collections.abc import Sequence
from enum import Enum, auto
from typing import Any

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from scoregp._errors import InputError
from scoregp._labels.adopt import adopted, in_rows_of, is_array, is_pandas
from scoregp._labels.axes import Axis, Column
from scoregp._labels.coordinates import is_name, of_data_array, only_counts, spread, varies_along
from scoregp._labels.gaps import as_floats
from scoregp._labels.matching import cells_along
from scoregp._labels.record import ROWS
from scoregp._labels.roles import role
from scoregp._labels.systems import parsed_system, system_of
from scoregp._types import Floats, Mask

ARRAY_AXES = ("layer", "row", "col")  # of an array whose file says nothing about its axes
_ROUNDING = 0.12  # of a step: what single precision and printing may do to an axis
_SAME_SITE = 0.05  # of the usual distance between sites


class Match(Enum):
    """A raster is read at sites, and at the cells of another projection, under any of these."""

    ALL = auto()  # it must have every cell
    SOME = auto()  # those that it lacks are NaN; one map stands for its own time alone
    NEAREST = auto()  # it may lie on another grid, and gives the cell that holds each point
    LINEAR = auto()  # the same, interpolated


def align(given: Any, cells: Any, what: str, match: Match = Match.ALL) -> Any:
    """An array shaped like the DataArray `cells`; or `given`, if labels cannot place it."""
    if hasattr(given, "data_vars"):
        raise InputError(f"{what} must be one array, not a Dataset. Pick a variable.")
    if cells is not None and is_pandas(given) and ROWS in cells.coords:
        given = in_rows_of(cells[ROWS].values, given, what)
        if given.ndim == 1 and np.array_equal(given.index, cells[ROWS].values):
            return given.to_numpy()
    given = adopted(given)
    if cells is None or not is_array(given):
        return given
    cells, whole = adopted(cells), given
    given = given.squeeze()
    if match is Match.SOME:
        given = given.expand_dims(_single_places(given, cells))
    positions: dict[Any, Any] = {dim: _by_identity(given, cells, dim) for dim in given.dims}
    rest = given.isel({dim: 0 for dim, found in positions.items() if found is not None}, drop=True)
    if rest.ndim:
        found = _by_coordinates(rest, cells, what, match)
        if found is None:
            if rest.ndim < given.ndim or not _may_go_by_position(given, cells):
                raise InputError(
                    f"{what} has the axes {_sizes(given)}, which cannot be matched with those that "
                    f"it is wanted on: {_sizes(cells)}. Name their coordinates alike."
                )
            return whole.values if whole.shape == cells.shape else given.values
        positions |= found
    at = np.array([np.broadcast_to(positions[dim], cells.shape) for dim in given.dims], float)
    is_lost = np.asarray(np.isnan(at).any(axis=0))
    if is_lost.any() and match is not Match.SOME:
        if match is Match.ALL or is_lost.all():
            dim = next(dim for dim in given.dims if np.isnan(positions[dim]).any())
            raise InputError(f"{what} {_first_lost(given, dim, cells, positions[dim])}")
        share = f"{is_lost.sum():,} of the {is_lost.size:,} places"
        warnings.warn(f"{what} does not reach {share} at which it is wanted.", stacklevel=2)
    values = _taken(given.values, np.nan_to_num(at), match is Match.LINEAR)
    values = np.broadcast_to(values, cells.shape)
    if is_lost.any():
        values = np.where(
            is_lost, np.nan, values if values.dtype.kind in "biuf" else values.astype(object)
        )
    return values


def per_cell(
    given: Any, shape: tuple[int, ...], what: str, cells: Any = None, match: Match = Match.ALL
) -> Any:
    """The same, as an array that has this shape."""
    array = np.asanyarray(align(given, cells, what, match))
    if array.shape != shape and (cells is None or array.shape != cells.shape):
        remedy = " To match it by its coordinates, give the values named ones." * is_array(given)
        raise InputError(
            f"{what} must have the shape of the values, {shape}; got {array.shape}.{remedy}"
        )
    return array.reshape(shape)


def checked_mask(where: Any, shape: tuple[int, ...], cells: Any) -> Mask:
    """True where a user's mask is. One map serves all times."""
    numbers = as_floats(align(where, cells, "The mask"), "The mask")
    mask = (numbers != 0) & ~np.isnan(numbers)
    if mask.any() and np.ptp(numbers[mask]):
        raise InputError(
            f"The mask must be true (or 1) where to fill and false (0 or NaN) elsewhere, but its "
            f"values run from {np.nanmin(numbers):g} to {np.nanmax(numbers):g}. Compare it with "
            "something, as in mask == 1."
        )
    try:
        return (
            mask.reshape(shape)
            if cells is not None and mask.shape == cells.shape
            else np.broadcast_to(mask, shape).copy()
        )
    except ValueError:
        raise InputError(
            f"The mask has the shape {mask.shape}, which does not fit {shape}."
        ) from None


def _meanings(coords: Any) -> dict[Any, str]:
    """Of those coordinates that say where or when."""
    axes = {name: Axis.of(name, coordinate) for name, coordinate in coords.items()}
    return {name: kind for name, axis in axes.items() if (kind := axis.role or axis.direction)}


def _single_places(given: Any, cells: Any) -> list[Any]:
    """The coordinates that have one value in `given`, and several in `cells`."""
    varying = {kind for name, kind in _meanings(cells.coords).items() if cells[name].size > 1}
    return [
        n for n, kind in _meanings(given.coords).items() if not given[n].ndim and kind in varying
    ]


def _by_identity(given: Any, cells: Any, dim: Any) -> Floats | None:
    """Positions along an axis that the two share, or whose entries have names."""
    theirs = {name: c for name, c in given.coords.items() if dim in c.dims}
    twins = [own for own in cells.dims if own == dim or (role(own) == role(dim) is not None)]
    if twins and cells.sizes[twin := dim if dim in twins else twins[0]] == given.sizes[dim]:
        ours = {name: c for name, c in cells.coords.items() if twin in c.dims}
        common = [(theirs[name], ours[name]) for name in theirs if name in ours]
        systems = system_of(given), system_of(cells)
        is_same = all(
            one.variable.equals(other.variable)
            and Axis.of(one.name, one, systems[0]) == Axis.of(one.name, other, systems[1])
            for one, other in common
        )
        is_renamed = set(_meanings(theirs)) - set(ours) and set(_meanings(ours)) - set(theirs)
        if (common and is_same and not is_renamed) or not (theirs and ours):
            return spread(np.arange(given.sizes[dim]), [twin], cells)
    for name, names in theirs.items():
        alike = [
            n for n, c in cells.coords.items() if c.ndim and str(n).lower() == str(name).lower()
        ]
        if alike and names.ndim == 1 and is_name(names) and names.to_index().is_unique:
            if names.dtype.kind in "iu" and len(theirs) > 1:
                continue  # sites may have been numbered anew, but they cannot have moved
            own = cells[alike[0]]
            found = names.to_index().astype(str).get_indexer(own.values.ravel().astype(str))
            return spread(np.where(found < 0, np.nan, found), own.dims, cells)
    return None


def _by_coordinates(given: Any, cells: Any, what: str, match: Match) -> dict[Any, Floats] | None:
    """Positions along each axis of `given`, which may be fractions. NaN is outside."""
    columns = of_data_array(given, None, "auto")[0]
    if given.ndim == 1 and any(column.axis.direction for column in columns):
        columns = [c for c in columns if c.axis.role or c.axis.plane]  # the rest describe the sites
    wanted = cells_along([c.axis for c in columns], cells, on_trust=True)
    if wanted is None:
        return None
    groups: dict[tuple[int, ...], list[tuple[Column, Floats]]] = {}
    for column, numbers in zip(columns, wanted, strict=True):
        groups.setdefault(tuple(sorted(varies_along(column))), []).append((column, numbers))
    if sum(map(len, groups)) > given.ndim:
        groups = {tuple(range(given.ndim)): list(zip(columns, wanted, strict=True))}
    shapes = [row.shape for c, row in zip(columns, wanted, strict=True) if c.axis.direction]
    samples = match in (Match.NEAREST, Match.LINEAR) or len(set(shapes)) < len(shapes)
    found: dict[Any, Floats] = dict.fromkeys(given.dims, np.zeros(1))
    for along, group in groups.items():
        rows = [_comparable(*each) for each in group]
        if len(rows) == len(along) == 1 and len(np.unique(rows[0][0])) == rows[0][0].size:
            inside = samples and (match is not Match.SOME or bool(group[0][0].axis.direction))
            found[given.dims[along[0]]] = _along_axis(*rows[0], inside)
            continue
        flat = _among_points(rows, samples and len(along) > 1, given, what)
        index = np.unravel_index(
            np.nan_to_num(flat).astype(int), [given.shape[k] for k in along] or 1
        )
        found |= {given.dims[k]: at + 0 * flat for k, at in zip(along or [0], index, strict=True)}
    return found


def _comparable(column: Column, wanted: Floats) -> tuple[Floats, Floats]:
    column = column.unwrapped() if column.axis.role == "longitude" else column
    return column.numbers, column.axis.turned(wanted)


def _along_axis(axis: Floats, wanted: Floats, anywhere_inside: bool) -> Floats:
    order = np.argsort(axis := axis.ravel())
    points = axis[order]
    edged = np.concatenate([[2 * points[0] - points[1]], points, [2 * points[-1] - points[-2]]])
    rank = np.interp(wanted, edged, np.arange(-1.0, len(points) + 1))
    nearest = np.nan_to_num(np.rint(rank)).clip(0, len(points) - 1).astype(int)
    step = np.median(np.diff(points))
    finest = np.median(np.diff(distinct)) if len(distinct := np.unique(wanted)) > 1 else step
    single = min(float(np.spacing(np.float32(np.abs(points).max()))), 0.4 * step)
    is_at = np.abs(wanted - points[nearest]) <= max(
        _ROUNDING * min(step, finest), 1e-3 * step, single
    )
    if not anywhere_inside or is_at.all():
        return np.where(is_at, order[nearest], np.nan)
    is_monotonic = np.all(np.abs(np.diff(order)) == 1)
    between = np.interp(rank, np.arange(len(order)), order) if is_monotonic else order[nearest]
    return np.where(np.abs(rank - nearest) <= 0.5 + 1e-6, between, np.nan)


def _among_points(
    rows: Sequence[tuple[Floats, Floats]], anywhere_inside: bool, given: Any, what: str
) -> Floats:
    """The flat index of each wanted point among the given ones."""
    points, wanted = (np.stack(np.broadcast_arrays(*each), -1) for each in zip(*rows, strict=True))
    points = points.reshape(-1, len(rows))
    spans = np.nanmax(points, axis=0) - np.nanmin(points, axis=0)
    spans[spans == 0] = 1e-3  # a single time is matched to some seconds
    points, wanted = (np.nan_to_num(each / spans, nan=1e100) for each in (points, wanted))
    distinct, first, which = np.unique(points, axis=0, return_index=True, return_inverse=True)
    tree = KDTree(distinct)
    step = np.median(tree.query(distinct[:: 1 + len(distinct) // 2000], [2])[0].clip(max=1.0))
    distance, nearest = tree.query(wanted)
    is_near = distance <= step * (1.0 if anywhere_inside else _SAME_SITE)
    if is_near.all() and np.array_equal(nearest.ravel(), which):  # replicates keep their order
        return np.arange(float(len(points))).reshape(nearest.shape)
    if given.size == len(points) > len(distinct):
        values = given.values.ravel()
        if np.any((values != values[first][which]) & (values == values)):
            raise InputError(
                f"{what} has different values at one place. List its sites in the same order."
            )
    return np.where(is_near, first[nearest], np.nan)


def _taken(values: Any, at: Floats, is_linear: bool) -> Any:
    nearest = values[tuple(np.rint(at).astype(int))]
    if not (is_linear and np.any(at % 1)) or values.dtype.kind not in "iuf":
        return nearest
    known = np.isfinite(values)
    total, weight = (
        ndimage.map_coordinates(each.astype(float), at, order=1, mode="nearest")
        for each in (np.where(known, values, 0), known)
    )
    return np.where(np.isfinite(nearest), total / np.maximum(weight, 1e-9), np.nan)


def _may_go_by_position(given: Any, cells: Any) -> bool:
    """If either one's labels say nothing of where its values lie."""

    def is_mute(array: Any) -> bool:
        columns = [c for c in of_data_array(array, None, "auto")[0] if c.axis.name != ROWS]
        return all(
            c.axis.name.startswith(("axis_", *ARRAY_AXES))
            or (only_counts(array[c.axis.name], c) and not (c.axis.role or c.axis.plane))
            for c in columns
        )

    fits = given.shape == cells.squeeze().shape[-given.ndim :]
    return fits and (is_mute(given) or is_mute(cells.squeeze()))


def _first_lost(given: Any, dim: Any, cells: Any, positions: Floats) -> str:
    """Where the given array fails along one axis, and what it has there."""
    cell = cells[np.unravel_index(np.isnan(positions).argmax(), positions.shape)]
    along = {own for own, size in zip(cells.dims, positions.shape, strict=True) if size > 1}
    names = [name for name, c in cells.coords.items() if along & set(c.dims) and name != ROWS]
    first = ", ".join(f"{name} = {cell[name].values}" for name in names[:3]) or "those places"
    spans = ", ".join(
        f"{name} from {c.values.flat[0]} to {c.values.flat[-1]}"
        for name, c in given.coords.items()
        if dim in c.dims
    )
    systems = [parsed_system(text).name for text in map(system_of, (given, cells)) if text]
    differ = (
        " Its system is {}, and theirs is {}.".format(*systems) if len(set(systems)) > 1 else ""
    )
    return (
        f"has no cell at {first}. It has {given.sizes[dim]:,} cells along {dim}, against "
        f"{positions.size:,} wanted, with {spans}.{differ} As the cells differ, check its units "
        "or resample it."
    )


def _sizes(array: Any) -> str:
    others = [str(n) for n, c in array.coords.items() if c.ndim and n not in (*array.dims, ROWS)]
    sizes = ", ".join(f"{dim} ({size})" for dim, size in array.sizes.items())
    return sizes + f" with {', '.join(others)}" * bool(others)
