"""Work out what a fit's coordinates mean for its model, and the domain that they make."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from scoregp._errors import InputError, check_choice
from scoregp._inputs.arrange import Domain, in_plane, in_space_and_time, in_sweeps, on_sphere
from scoregp._labels.adopt import Labelled
from scoregp._labels.axes import Axis, Column
from scoregp._labels.coordinates import geographic, map_of, suits_space_time
from scoregp._labels.gaps import as_floats
from scoregp._labels.roles import per_unit, role
from scoregp._layouts.sites import Grid
from scoregp._types import Floats, Mask

_EARTH_AXES = ("x_km", "y_km", "z_km")


@dataclass(frozen=True, eq=False)
class Placement:
    """The coordinates of each element of an array of `shape`, which has no axis of length 1."""

    columns: list[Column]
    shape: tuple[int, ...]
    spherical: bool = False
    timed: bool = False
    notes: tuple[str, ...] = ()
    spacing: tuple[float, ...] | None = None  # of an array that has no coordinates of its own
    flipped: tuple[int, ...] = ()  # the axes along which the layout runs against the array
    swept: bool = False  # whether these are a satellite's daily maps, as in section 6

    @property
    def is_raster(self) -> bool:
        """Whether there is one coordinate along each axis, as there is for a grid or a series."""
        along = sorted(sorted(column.along) for column in self.columns)
        return along == [[axis] for axis in range(len(self.shape))]

    def known(self, values: Floats) -> Mask | None:
        """Which elements have coordinates, if not all do. Only a gap may lack them."""
        known = np.ones(self.shape, bool)
        for column in self.columns:
            known &= np.isfinite(column.numbers)
            if (lost := ~known.ravel() & ~np.isnan(values.ravel())).any():
                index = np.argwhere(lost.reshape(values.shape))[0].tolist()
                raise InputError(
                    f"The coordinate {column.axis.name} is missing or not finite for the value at "
                    f"index {index}. Drop that site."
                )
        return None if known.all() else known.ravel()

    def in_usual_order(self) -> "Placement":
        """The same, in whatever order and direction the axes came."""
        columns = sorted(self.columns, key=lambda column: 0 if self.spherical else column.axis.rank)
        return replace(self, columns=_in_one_unit(columns)).ascending()

    def ascending(self) -> "Placement":
        falling = [c.along for c in self.columns if c.numbers.flat[0] > c.numbers.flat[-1]]
        flipped = {min(along) for along in falling if len(along) == 1 < len(self.shape)}
        return replace(self, flipped=tuple(flipped))

    def of_others(self, numbers: Sequence[Floats], shape: tuple[int, ...]) -> "Placement":
        """Of an array whose elements have these numbers along our axes."""
        single = tuple(k for k, length in enumerate(shape) if length == 1)[math.prod(shape) == 1 :]
        pairs = zip(self.columns, numbers, strict=True)
        columns = [Column(column.axis, row.squeeze(single)) for column, row in pairs]
        kept = tuple(length for k, length in enumerate(shape) if k not in single)
        return Placement(columns, kept, self.spherical, self.timed)

    def is_at(self, other: "Placement") -> bool:
        pairs = zip(self.columns, other.columns, strict=True)
        return self.shape == other.shape and all(
            np.allclose(ours.numbers, theirs.numbers, 1e-9, 1e-9, True) for ours, theirs in pairs
        )

    def across_and_up(self) -> list[Column]:
        """Those of a map. Unless names tell, an array's last runs across, or a list's first."""
        flat = map_of(self.columns)
        flat = flat[::-1] if self.is_raster else flat
        return sorted(flat, key=lambda column: {"x": 0, None: 1, "y": 2}[column.axis.direction])

    @property
    def time(self) -> Column | None:
        return next((column for column in self.columns if column.axis.role == "time"), None)

    def in_words(self, flat_index: int) -> str:
        """Where one element is."""
        if self.spacing is not None:
            return f"index {np.array(np.unravel_index(flat_index, self.shape)).tolist()}"
        return ", ".join(
            column.axis.in_words(np.broadcast_to(column.numbers, self.shape).item(flat_index))
            for column in self.columns
        )

    def domain(self, keep: Mask | None = None) -> Domain:
        """The fastest layout that holds these elements, or those to `keep`."""
        columns, kept = list(self.columns), None
        if self.swept:
            return in_sweeps(*(column.numbers.ravel() for column in columns))
        if keep is not None:
            kept = np.flatnonzero(keep)
            rows = (np.broadcast_to(c.numbers, self.shape).ravel()[keep] for c in columns)
            columns = [
                Column(column.axis, row) for column, row in zip(self.columns, rows, strict=True)
            ]
        elif self.flipped:
            numbered = np.arange(math.prod(self.shape)).reshape(self.shape)
            kept = np.flip(numbered, self.flipped).ravel()
            columns = [Column(c.axis, np.flip(c.numbers, self.flipped)) for c in columns]
        pair = geographic([column.axis for column in columns])
        if pair and np.abs(columns[pair[1]].numbers).max() <= 90:
            columns[pair[0]] = columns[pair[0]].unwrapped()
        axes = tuple(column.axis for column in columns)
        numbers = in_model_order(axes, [c.numbers for c in columns], self.spherical, self.timed)
        names = [axes[k].name for k in model_order(axes, self.spherical, self.timed)]
        if self.spacing is not None:
            grid = Grid(np.ones(self.shape, bool), self.spacing)
            found = Domain(grid, (), origin=(0.0,) * len(axes))
        elif self.timed:
            found = in_space_and_time(numbers[0], numbers[1:], self.spherical)
        else:
            found = on_sphere(*numbers) if self.spherical else in_plane(numbers)
        if kept is not None:
            found = replace(found, order=kept if found.order is None else kept[found.order])
        if self.spherical:
            names[self.timed :] = _EARTH_AXES
        return replace(
            found, axis_names=tuple(names), spherical=self.spherical, timed=self.timed, axes=axes
        )


def find_placement(given: Labelled, spacing: Any, distance: str, timed: bool | None) -> Placement:
    """From the arguments of `sg.fit`. If `timed` is None, dates and space make it true."""
    check_choice("distance", distance, ("auto", "euclidean", "chordal"))
    kept = [k for k, length in enumerate(given.shape) if length != 1] or [0]
    if not given.shape or len(kept) > 3:
        raise InputError(f"values must have 1 to 3 dimensions; their shape is {given.shape}.")
    notes: list[str] = []
    if given.listed and spacing is not None:
        raise InputError("Give spacing (for a grid) or coords (for sites), not both.")
    if given.listed:
        columns = list(given.listed)
    elif spacing is None and given.coordinates:
        notes = given.coordinates.notes(columns := given.coordinates.checked(timed, distance))
    else:
        return _of_plain_array(given.shape, kept, spacing, distance, bool(timed))
    if len(columns) > 3:
        raise InputError(
            f"The values have the coordinates {_listed(columns)}, and three is the most. "
            "Take a slice along one of them (--select), or name those to use (coords=, --coords)."
        )

    timed = suits_space_time(columns) if timed is None else timed
    if timed:
        columns = _with_one_time(columns, notes)
    space = [k for k, column in enumerate(columns) if not timed or column.axis.role != "time"]
    pair = geographic([column.axis for column in columns]) if len(space) == 2 else None
    if distance == "chordal" and not pair:
        if not given.listed or len(space) != 2:
            raise InputError(
                "Chordal distance needs exactly one longitude and one latitude, and for "
                f"SpaceTime() a time; the coordinates are {_listed(columns)}."
            )
        pair = east, north = space[0], space[1]
        columns[east] = Column(Axis(columns[east].axis.name, "longitude"), columns[east].numbers)
        columns[north] = Column(Axis(columns[north].axis.name, "latitude"), columns[north].numbers)
    spherical = bool(pair) and distance != "euclidean"
    if pair and spherical and not timed:
        columns = [columns[k] for k in pair]
    shape = tuple(given.shape[k] for k in kept)
    return Placement(_in_one_unit(columns), shape, spherical, timed, tuple(notes))


def swept_placement(maps: Any) -> Placement:
    """Of a DataArray whose axes are time, lat and lon. Days count from the first."""
    times = maps["time"].values
    time = Column.read("time", times.astype("datetime64[D]") if times.dtype.kind == "M" else times)
    if np.any(np.diff(time.numbers) < 1):
        raise InputError("The ozone data must have at most one map a day.")
    axes = time.axis, Axis("lat", "latitude"), Axis("lon", "longitude")
    days = np.round(time.numbers - time.numbers[0])
    lines = np.ix_(days, maps["lat"].values.astype(float), maps["lon"].values.astype(float))
    return Placement(list(map(Column, axes, lines)), maps.shape, timed=True, swept=True)


def _in_one_unit(columns: list[Column]) -> list[Column]:
    """A model takes all lengths in the unit of its first axis of space."""
    unit = next((column.axis.units for column in columns if column.axis.role != "time"), None)
    return [Column(replace(c.axis, scale=per_unit(c.axis.units, unit)), c.numbers) for c in columns]


def in_model_order(
    axes: Sequence[Axis], numbers: Sequence[Floats], spherical: bool, timed: bool
) -> list[Floats]:
    """The user's columns as a model takes them: days first, and longitude before latitude."""
    order = model_order(axes, spherical, timed)
    ordered = [numbers[k] * axes[k].scale for k in order]
    if timed:
        ordered[0] = axes[order[0]].days(ordered[0])
    if spherical and np.abs(ordered[-1]).max(initial=0) > 90:
        raise InputError(
            f"On the sphere, coordinates are ({', '.join(str(axis.role) for axis in axes)}) in "
            "degrees, with latitudes from -90 to 90. Check that the two are not swapped. If they "
            "are no degrees, call them x and y."
        )
    return ordered


def model_order(axes: Sequence[Axis], spherical: bool, timed: bool) -> list[int]:
    roles = [axis.role for axis in axes]
    time = [roles.index("time")] if timed else []
    pair = geographic(axes) if spherical else None
    return time + list(pair or (k for k in range(len(axes)) if k not in time))


def _of_plain_array(
    shape: tuple[int, ...], kept: list[int], spacing: Any, distance: str, timed: bool
) -> Placement:
    if distance == "chordal":
        raise InputError(
            "Chordal distance needs longitudes and latitudes: pass a DataArray that has them, "
            "without spacing, or coords with the columns (longitude, latitude)."
        )
    if timed and (kept[0] or len(kept) < 2):
        raise InputError(
            f"SpaceTime() needs several times along axis 0, and an axis of space; the shape is "
            f"{shape}. For one map or one series, use Matern()."
        )
    steps = checked_spacing(1.0 if spacing is None else spacing, len(shape))
    unit = "cells" if spacing is None else None
    indices = np.indices([shape[k] for k in kept], sparse=True)
    columns = [
        Column(Axis(f"axis_{k}", "time" if timed and not k else None, units=unit), steps[k] * index)
        for k, index in zip(kept, indices, strict=True)
    ]
    squeezed = tuple(shape[k] for k in kept)
    return Placement(columns, squeezed, timed=timed, spacing=tuple(steps[k] for k in kept))


def _with_one_time(columns: list[Column], notes: list[str]) -> list[Column]:
    """The same, with the role of time given to the likeliest column alone."""
    axes = [column.axis for column in columns]
    time = max(axes, key=lambda axis: (axis.has_dates, bool(axis.clock), axis.role == "time"))
    is_space = time.role not in ("time", None) or time.plane or role(time.name) in ("row", "col")
    if len(columns) < 2 or is_space:
        raise InputError(
            "SpaceTime() needs several times and one or two coordinates of space, but the "
            f"coordinates are {_listed(columns)}. Use Matern(), or call the time axis 'time'."
        )
    if time.role is None and not time.name.startswith("axis_"):
        notes.append(f"{time.name}, the first axis, is taken as time.")
    return [
        Column(replace(axis, role="time" if axis is time else None), column.numbers)
        if axis is time or axis.role == "time"
        else column
        for axis, column in zip(axes, columns, strict=True)
    ]


def _listed(columns: Sequence[Column]) -> str:
    return ", ".join(column.axis.name for column in columns)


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
