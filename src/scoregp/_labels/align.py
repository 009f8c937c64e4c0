"""`align`: the value that one labelled thing has at each cell of another.

The cells' coordinates are first expressed as the given array has them. What remains is to look
them up.
"""

from enum import Enum, auto
from typing import Any

import numpy as np

from scoregp._errors import InputError, warn
from scoregp._labels.adopt import adopt, in_rows_of
from scoregp._labels.axes import Axis, as_numpy
from scoregp._labels.coordinates import is_name, only_counts, placing, spread
from scoregp._labels.gaps import as_floats
from scoregp._labels.matching import positions_in, values_at
from scoregp._labels.record import ROWS, is_array, is_pandas
from scoregp._labels.roles import role
from scoregp._labels.systems import parsed_system, system_of
from scoregp._types import Floats, Mask

ARRAY_AXES = ("layer", "row", "col")  # of an array whose file says nothing about its axes


class Match(Enum):
    """A raster is read at sites, and at the cells of another projection, under any of these."""

    ALL = auto()  # it must have every cell
    SOME = auto()  # those that it lacks are NaN; one map stands for its own time alone
    NEAREST = auto()  # it may lie on another grid, and gives the cell that holds each point
    LINEAR = auto()  # the same, interpolated


def align(given: Any, cells: Any, what: str, match: Match = Match.ALL) -> Any:
    """An array shaped like the DataArray `cells`; or `given`, if labels cannot place it."""
    if cells is not None and is_pandas(given) and ROWS in cells.coords:
        import pandas as pd  # slow to load

        rows = pd.Index(cells[ROWS].values)
        given = in_rows_of(rows, given, what, given.ndim > 1 or is_array(adopt(given).given))
        if given.ndim == 1 and rows.equals(pd.Index(as_numpy(given.index))):
            return given.to_numpy()
    elif is_pandas(given) and given.ndim == 1 and given.index.name is None and cells is not None:
        keys = set(given.index)  # as from a dict, they may be the names along an axis
        dims = [dim for dim, index in cells.indexes.items() if set(index) <= keys]
        if len(dims) == 1 and keys != set(range(len(keys))):
            given = given.rename_axis(dims[0])
    given = adopt(given).values
    if cells is None or not is_array(given):
        return given
    whole, given = given, given.squeeze()
    if match is Match.SOME:
        varying = {kind for name, kind in _meanings(cells.coords).items() if cells[name].size > 1}
        single = [name for name, kind in _meanings(given.coords).items() if kind in varying]
        given = given.expand_dims([name for name in single if not given[name].ndim])
    positions: dict[Any, Any] = {dim: _by_identity(given, cells, dim) for dim in given.dims}
    rest = given.isel({dim: 0 for dim, found in positions.items() if found is not None}, drop=True)
    if rest.ndim:
        found = positions_in(rest, cells, what, match in (Match.NEAREST, Match.LINEAR))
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
        warn(f"{what} does not reach {share} at which it is wanted.")
    values = values_at(given.values, np.nan_to_num(at), match is Match.LINEAR)
    if is_lost.any():
        values = values.astype(float if values.dtype.kind in "biuf" else object)
        values[is_lost] = np.nan
    return np.broadcast_to(values, cells.shape)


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
    if cells is not None and mask.shape == cells.shape:
        return mask.reshape(shape)
    try:
        return np.broadcast_to(mask, shape).copy()
    except ValueError:
        raise InputError(f"The mask's shape {mask.shape} does not fit {shape}.") from None


def _meanings(coords: Any) -> dict[Any, str]:
    """Of those coordinates that say where or when."""
    axes = {name: Axis.of(name, c) for name, c in coords.items() if name != ROWS}
    return {name: kind for name, axis in axes.items() if (kind := axis.role or axis.direction)}


def twin_of(given: Any, cells: Any, dim: Any) -> Any:
    """The axis of the cells that is the same as this one of `given`, if any is."""
    twins = [own for own in cells.dims if own == dim or (role(own) == role(dim) is not None)]
    if not twins or cells.sizes[twin := dim if dim in twins else twins[0]] != given.sizes[dim]:
        return None
    theirs = {name: c for name, c in given.coords.items() if dim in c.dims and name != ROWS}
    ours = {name: c for name, c in cells.coords.items() if twin in c.dims}
    systems, common = (system_of(given), system_of(cells)), theirs.keys() & ours.keys()
    is_same = all(
        theirs[name].variable.equals(ours[name].variable)
        and Axis.of(name, theirs[name], systems[0]) == Axis.of(name, ours[name], systems[1])
        for name in common
    )
    is_renamed = set(_meanings(theirs)) - set(ours) and set(_meanings(ours)) - set(theirs)
    return twin if (common and is_same and not is_renamed) or not (theirs and ours) else None


def _by_identity(given: Any, cells: Any, dim: Any) -> Floats | None:
    """Positions along an axis that the two share, or whose entries have names."""
    if twin := twin_of(given, cells, dim):
        return spread(np.arange(given.sizes[dim]), [twin], cells)
    ours = {str(name).lower(): c for name, c in cells.coords.items() if c.ndim}
    theirs = {name: c for name, c in given.coords.items() if dim in c.dims}
    for name, names in theirs.items():
        own = ours.get(str(name).lower())
        # Sites may have been numbered anew, but they cannot have moved.
        if own is None or names.ndim > 1 or (names.dtype.kind in "iu" and len(theirs) > 1):
            continue
        is_key = is_name(names) and (name == dim or len(_meanings(theirs)) < 2)
        if is_key and (index := names.to_index().astype(str)).is_unique:
            found = index.get_indexer(own.values.ravel().astype(str))
            return spread(np.where(found < 0, np.nan, found), own.dims, cells)
    return None


def _may_go_by_position(given: Any, cells: Any) -> bool:
    """If they are lists with nothing to compare, or if either says nothing of where it lies."""

    def is_mute(array: Any) -> bool:
        columns = [c for c in placing(array) if c.axis.name != ROWS]
        return all(
            c.axis.name.startswith(("axis_", *ARRAY_AXES))
            or (only_counts(array[c.axis.name], c) and not (c.axis.role or c.axis.plane))
            for c in columns
        )

    fits = given.shape == cells.squeeze().shape[-given.ndim :]
    return fits and (given.ndim == cells.ndim == 1 or is_mute(given) or is_mute(cells.squeeze()))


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
    differ = f" The systems are {' and '.join(systems)}." * (len(set(systems)) > 1)
    return (
        f"has no cell at {first}. It has {given.sizes[dim]:,} cells along {dim}, against "
        f"{positions.size:,} wanted, with {spans}.{differ} As the cells differ, check its units "
        "or resample it."
    )


def _sizes(array: Any) -> str:
    others = [str(n) for n, c in array.coords.items() if c.ndim and n not in (*array.dims, ROWS)]
    sizes = ", ".join(f"{dim} ({size})" for dim, size in array.sizes.items())
    return sizes + f" with {', '.join(others)}" * bool(others)
