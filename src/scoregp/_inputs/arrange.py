"""Find the layout with the most structure that holds given sites.

Coordinates come as arrays that broadcast against each other, so the axes of a raster are examined
once and not cell by cell. The sites are the elements of the broadcast shape, in C order.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scoregp._errors import InputError
from scoregp._labels.axes import Axis
from scoregp._labels.lattice import Lattice, find_lattice
from scoregp._layouts.base import Layout
from scoregp._layouts.latitudes import Band, Globe
from scoregp._layouts.sites import Grid, Scattered
from scoregp._layouts.stack import Stack, Tracks
from scoregp._models.sphere import on_earth
from scoregp._types import Floats, Integers

_SPARSEST_GRID = 30  # cells for each site, beyond which points on a lattice count as scattered


@dataclass(frozen=True, eq=False)
class Domain:
    """A layout with a site for each element of the user's array, but for exact copies and
    gaps that have no coordinates."""

    layout: Layout
    axis_names: tuple[str, ...]
    order: Integers | None = None  # the flat index of each site in that array, if they differ
    origin: tuple[float, ...] = ()  # the coordinates of a grid's first cell
    spherical: bool = False
    timed: bool = False  # whether the first coordinate is the time of a space-time model
    axes: tuple[Axis, ...] = ()  # the user's coordinates, in the order of a new site's columns
    copies: Integers | None = None  # two rows of flat indices: copies, and what they are copies of

    def points(self, layout: Layout) -> Floats:
        """The sites of a part of this domain, with a row for each of `axis_names`."""
        if self.origin:
            return layout.points + np.array(self.origin)[:, None]
        return layout.points


def in_plane(coordinates: Sequence[Floats]) -> Domain:
    """A grid if the points are distinct cells of one, and scattered sites otherwise."""
    return _as_grid(coordinates) or Domain(scattered(coordinates, False, False), ())


def on_sphere(longitude: Floats, latitude: Floats) -> Domain:
    """Rows of latitude with even longitudes if there are such, and scattered sites otherwise."""
    found = _as_globe(longitude, latitude)
    return found or Domain(scattered([longitude, latitude], True, False), ())


def in_space_and_time(days: Floats, space: Sequence[Floats], spherical: bool) -> Domain:
    """A cube, or else maps on one grid at any times, or else scattered sites."""
    cube = None if spherical else _as_grid([days, *space], timed=True)
    found = cube or _as_stack(days, space, spherical)
    return found or Domain(scattered([days, *space], spherical, True), ())


def in_sweeps(days: Floats, latitudes: Floats, longitudes: Floats) -> Domain:
    """Daily maps that are each swept westward: in order of time, and then from south to north."""
    step = float(np.diff(longitudes).min()) if len(longitudes) > 1 else 1.0
    columns, per_day = (longitudes.max() - longitudes) / step, round(360 / step)
    if np.abs(columns - columns.round()).max() > 0.01 or abs(per_day * step - 360) > 0.01 * step:
        raise InputError(
            "The longitudes must be evenly spaced, at a step that divides 360 degrees."
        )
    day, rows, column = np.meshgrid(days, np.arange(len(latitudes)), columns.round(), indexing="ij")
    positions = (per_day * day + column).astype(np.int64).ravel()
    order = np.lexsort((rows.ravel(), positions))
    length = per_day * (int(days.max()) + 1)
    band = Band(
        latitudes.astype(float), length, rows.ravel()[order], positions[order], 360 / per_day
    )
    return Domain(band, (), order)


def scattered(coordinates: Sequence[Floats], spherical: bool, timed: bool) -> Scattered:
    """Sites taken one by one. On the sphere the last coordinates are longitude and latitude."""
    rows = _flat(coordinates)
    if spherical:
        rows[-2:] = on_earth(rows[-1], rows[-2])
    return (Tracks if spherical and timed else Scattered)(np.array(rows))


def _flat(arrays: Sequence[Floats | Integers]) -> list[NDArray[Any]]:
    return [array.ravel() for array in np.broadcast_arrays(*arrays)]


def _lattice(numbers: Floats, longest: float, exact: bool = False) -> Lattice | None:
    """A lattice whose index is shaped like the numbers."""
    axis = find_lattice(numbers.ravel(), longest, exact=exact)
    return axis and replace(axis, index=axis.index.reshape(numbers.shape))


def _as_grid(coordinates: Sequence[Floats], timed: bool = False) -> Domain | None:
    given = np.broadcast_shapes(*(numbers.shape for numbers in coordinates))
    n = math.prod(given)
    is_raster = len(given) == len(coordinates) and n == math.prod(c.size for c in coordinates)
    axes = []
    for k, numbers in enumerate(coordinates):
        is_time = timed and k == 0
        axis = _lattice(numbers, _SPARSEST_GRID * n, is_time)
        if axis is None or axis.size < 2:
            return None
        if is_raster and not is_time and np.all(np.diff(axis.index.ravel()) == -1):
            axis = Lattice(axis.stop, axis.start, axis.size, axis.size - 1 - axis.index)
        axes.append(axis)
    shape = [axis.size for axis in axes]
    if math.prod(shape) > _SPARSEST_GRID * n:
        return None
    cells = np.ravel_multi_index([axis.index for axis in axes], shape).ravel()
    mask = np.zeros(shape, bool)
    mask.flat[cells] = True
    if np.count_nonzero(mask) < n:
        return None
    if not is_raster and 2 * n <= mask.size:  # a transect across a grid is not a grid
        indices = np.array(np.nonzero(mask))
        if np.linalg.matrix_rank(indices - indices[:, :1]) < len(axes):
            return None
    order = None if is_raster and np.all(cells[1:] > cells[:-1]) else np.argsort(cells)
    grid = Grid(mask, tuple(axis.step for axis in axes))
    return Domain(grid, (), order, tuple(float(axis.start) for axis in axes))


def _as_globe(longitude: Floats, latitude: Floats) -> Domain | None:
    n = np.broadcast(longitude, latitude).size
    row: Integers
    latitudes, row = np.unique(latitude, return_inverse=True)
    if even := find_lattice(latitudes, 2 * len(latitudes)):
        ends = np.clip([even.start, even.stop], -90, 90)
        ends = np.where(np.abs(latitudes[[0, -1]]) == 90, latitudes[[0, -1]], ends)
        latitudes, row = np.linspace(ends[0], ends[1], even.size), even.index[row]
    along = _lattice(longitude, _SPARSEST_GRID * n // len(latitudes))
    if along is None or n <= 2 * len(np.unique(row)):
        return None
    rows, positions = _flat([row.reshape(latitude.shape), along.index])
    taken = np.zeros((len(latitudes), along.size), bool)
    taken[rows, positions] = True
    if np.count_nonzero(taken) < n:
        return None
    step, around = along.step, round(360 / along.step)
    if along.size >= around > 0 and abs(around * step - 360) < 0.01 * step:
        step = 360 / around  # a ring closes exactly, however its longitudes were rounded
    return Domain(Globe(latitudes, along.size, rows, positions, step, float(along.start)), ())


def _as_stack(days: Floats, space: Sequence[Floats], spherical: bool) -> Domain | None:
    n, of_map = np.broadcast(days, *space).size, np.broadcast(*space)
    if of_map.size < n:
        place = np.arange(of_map.size).reshape(of_map.shape)
    else:  # a list, in which places recur
        distinct, place = np.unique(np.array(_flat(space)), axis=1, return_inverse=True)
        space, place = list(distinct), place.reshape(of_map.shape)
    found = _as_globe(*space) if spherical else _as_grid(space)
    if found is None:
        return None
    layout = found.layout
    if found.order is not None:
        place = np.argsort(found.order)[place]
    times, step = np.unique(days, return_inverse=True)
    if even := find_lattice(times, _SPARSEST_GRID * len(times), exact=True):
        used, step = np.unique(even.index[step], return_inverse=True)
        times = even.points[used]
    if len(times) * math.prod(layout.shape) > _SPARSEST_GRID * n:
        return None
    steps, places = _flat([step.reshape(days.shape), place])
    cells, order = steps * layout.size + places, None
    if not np.all(cells[1:] > cells[:-1]):
        order = np.argsort(cells)
        if not np.diff(cells[order]).all():
            return None
        steps, places = steps[order], places[order]
    origin = (0.0, *found.origin) if found.origin else ()
    return Domain(Stack(times, layout, steps, places), (), order, origin)
