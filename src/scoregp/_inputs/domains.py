"""Work out where values lie, from a spacing, from coordinates, or from a DataArray."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from scoregp._errors import InputError
from scoregp._inputs.data import Domain
from scoregp._inputs.lattice import Lattice, find_lattice
from scoregp._inputs.values import as_floats
from scoregp._layouts.sites import Globe, Grid, Scattered, on_earth
from scoregp._types import Floats

_SPARSEST_GRID = 30  # cells for each site, beyond which points on a lattice count as scattered
_EARTH_AXES = ("x_km", "y_km", "z_km")


def find_domain(
    values: Any, shape: tuple[int, ...], spacing: Any, coords: Any, distance: str
) -> Domain:
    """The domain of `sg.fit`'s arguments. Axes of length one are dropped."""
    if distance not in ("auto", "euclidean", "chordal"):
        raise InputError(f"distance must be 'auto', 'euclidean' or 'chordal'; got {distance!r}.")
    if coords is not None:
        if spacing is not None:
            raise InputError("Give spacing (for a grid) or coords (for sites), not both.")
        if sum(m > 1 for m in shape) > 1:
            raise InputError(f"With coords, values must be one-dimensional; got shape {shape}.")
        points = checked_points(coords, math.prod(shape))
        if distance == "chordal":
            return _on_sphere(*longitude_and_latitude(points))
        return _on_points(points, [f"axis_{k}" for k in range(len(points))])
    if hasattr(values, "dims") and spacing is None:
        return _of_data_array(values.squeeze(), distance)
    if distance == "chordal":
        raise InputError(
            "Chordal distance needs longitudes and latitudes: pass a DataArray that has them, "
            "without spacing, or coords with the columns (longitude, latitude)."
        )
    steps = checked_spacing(1.0 if spacing is None else spacing, len(shape))
    kept = [k for k, m in enumerate(shape) if m > 1] or [0]
    grid = Grid(np.ones([shape[k] for k in kept], bool), tuple(steps[k] for k in kept))
    return Domain(grid, tuple(f"axis_{k}" for k in kept), origin=(0.0,) * len(kept))


def checked_spacing(spacing: Any, dimension: int) -> tuple[float, ...]:
    """One step for each axis. A negative step is a descending axis."""
    steps = as_floats(spacing, "spacing")
    if steps.shape not in ((), (dimension,)) or not np.all(np.isfinite(steps) & (steps != 0)):
        raise InputError(
            f"spacing must be one non-zero number, or one for each of {dimension} axes; "
            f"got {spacing!r}."
        )
    if steps.shape == () and steps < 0:
        raise InputError(f"A single spacing must be positive; got {spacing!r}.")
    return tuple(np.broadcast_to(steps, dimension).tolist())


def checked_points(coords: Any, count: int | None = None) -> Floats:
    """Coordinates of shape (n, d), turned into shape (d, n)."""
    points = as_floats(coords, "coords")
    points = points[:, None] if points.ndim == 1 else points
    if points.ndim != 2 or not 1 <= points.shape[1] <= 3 or count not in (None, len(points)):
        raise InputError(
            f"coords must have shape ({count or 'n'}, d), one row for each site and d from 1 to 3; "
            f"got {np.shape(coords)}."
        )
    if not np.isfinite(points).all():
        row = int(np.argwhere(~np.isfinite(points))[0, 0])
        raise InputError(f"Row {row} of the coordinates is not finite. Drop that site.")
    return np.ascontiguousarray(points.T)


def longitude_and_latitude(points: Floats) -> tuple[Floats, Floats]:
    if len(points) != 2 or np.abs(points[1]).max(initial=0) > 90:
        raise InputError(
            "On the sphere, coordinates are (longitude, latitude) in degrees, with latitudes "
            "from -90 to 90. For other coordinates use distance='euclidean'."
        )
    return points[0], points[1]


def _of_data_array(array: Any, distance: str) -> Domain:
    names = list(array.dims)
    extra = [
        name
        for name, coordinate in array.coords.items()
        if name not in names and coordinate.ndim == 1 and coordinate.dtype.kind in "iufM"
    ]
    listed = array.ndim == 1 and extra and names[0] not in array.coords
    if listed:
        names = extra
    axes = [_as_numbers(array[name]) for name in names]
    roles = [_geographic_role(array[name]) if name in array.coords else None for name in names]
    geographic = sorted(map(str, roles)) == ["latitude", "longitude"]
    if distance == "chordal" and not geographic:
        raise InputError(
            "Chordal distance needs exactly one longitude and one latitude axis; "
            f"the axes are {', '.join(map(str, names))}."
        )
    spherical = geographic and distance != "euclidean"
    if not listed and not spherical:
        regular = [find_lattice(axis, 2 * len(axis)) for axis in axes]
        signs = [_direction(axis, count) for axis, count in zip(regular, array.shape, strict=True)]
        if all(signs):
            steps = tuple(
                sign * axis.step for sign, axis in zip(signs, regular, strict=True) if axis
            )
            origin = tuple(float(axis[0]) for axis in axes)
            return Domain(
                Grid(np.ones(array.shape, bool), steps), tuple(map(str, names)), None, origin
            )
    if not listed:
        axes = [axis.ravel() for axis in np.meshgrid(*axes, indexing="ij")]
    points = checked_points(np.transpose(axes))
    if spherical:
        ordered = points[[roles.index("longitude"), roles.index("latitude")]]
        return _on_sphere(*longitude_and_latitude(ordered))
    return _on_points(points, list(map(str, names)))


def _direction(axis: Lattice | None, count: int) -> int:
    """1 or -1 if the coordinates run through every cell in order, otherwise 0."""
    for sign in (1, -1):
        if axis and np.array_equal(axis.index[::sign], np.arange(count)):
            return sign
    return 0


def _as_numbers(coordinate: Any) -> Floats:
    """Times count in days from the first; labels count 0, 1, 2 and so on."""
    values = coordinate.values
    if values.dtype.kind in "mM" or hasattr(values[0], "calendar"):
        return (values - values.min()).astype("timedelta64[ns]") / np.timedelta64(1, "D")
    numbers = values.astype(float) if values.dtype.kind in "iuf" else np.arange(float(len(values)))
    if not np.isfinite(numbers).all():
        raise InputError(f"The coordinate {coordinate.name} has values that are not finite.")
    return numbers


def _geographic_role(coordinate: Any) -> str | None:
    units, name = str(coordinate.attrs.get("units", "")).lower(), str(coordinate.name).lower()
    if units and not units.startswith("deg"):
        return None
    if units.endswith(("north", "n")) or name in ("lat", "latitude"):
        return "latitude"
    if units.endswith(("east", "_e")) or name in ("lon", "long", "longitude"):
        return "longitude"
    return None


def _on_points(points: Floats, names: Sequence[str]) -> Domain:
    """A grid if the points are distinct cells of one, and scattered sites otherwise."""
    n = points.shape[1]
    if n > 1 and not np.ptp(points, axis=1).any():
        raise InputError("All sites have the same coordinates.")
    axes = [axis for row in points if (axis := find_lattice(row, _SPARSEST_GRID * n))]
    shape = [axis.size for axis in axes]
    if len(axes) == len(points) and min(shape) > 1 and math.prod(shape) <= _SPARSEST_GRID * n:
        cells = np.ravel_multi_index([axis.index for axis in axes], shape)
        mask = np.zeros(shape, bool)
        mask.flat[cells] = True
        if np.count_nonzero(mask) == n:
            grid = Grid(mask, tuple(axis.step for axis in axes))
            return Domain(
                grid, tuple(names), np.argsort(cells), tuple(float(axis.start) for axis in axes)
            )
    return Domain(Scattered(points), tuple(names))


def _on_sphere(longitude: Floats, latitude: Floats) -> Domain:
    """Rows of latitude with even longitudes if there are such, and scattered sites otherwise."""
    n = len(latitude)
    latitudes, rows = np.unique(latitude, return_inverse=True)
    for unwrapped in (longitude, longitude % 360):  # a region may straddle the date line
        along = find_lattice(unwrapped, _SPARSEST_GRID * n // len(latitudes))
        if along and len(np.unique(rows * along.size + along.index)) == n > 2 * len(latitudes):
            globe = Globe(latitudes, along.size, rows, along.index, along.step, float(along.start))
            return Domain(globe, _EARTH_AXES, spherical=True)
    return Domain(Scattered(on_earth(latitude, longitude)), _EARTH_AXES, spherical=True)


def labels_of(values: Any) -> dict[str, Any] | None:
    """What it takes to give another array the coordinates of a DataArray."""
    if not hasattr(values, "dims"):
        return None
    packing = {"_FillValue", "missing_value", "scale_factor", "add_offset", "valid_range"}
    return {
        "dims": list(values.dims),
        "coords": {
            name: [list(c.dims), c.values, dict(c.attrs)] for name, c in values.coords.items()
        },
        "name": values.name,
        "attrs": {name: value for name, value in values.attrs.items() if name not in packing},
    }
