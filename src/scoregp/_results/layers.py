"""What the three maps of `Fit.plot` show: the data, the predictions and their sd."""

from collections.abc import Callable
from typing import Any

import numpy as np

from scoregp._errors import InputError
from scoregp._inputs.arrange import scattered
from scoregp._inputs.data import Data
from scoregp._kriging.fitted import Fitted
from scoregp._labels.axes import Axis
from scoregp._labels.matching import numbers_along
from scoregp._layouts.base import Layout
from scoregp._layouts.places import revisits_places
from scoregp._models.kernel import Kernel
from scoregp._results.maps import Layer, Maps
from scoregp._results.prediction import Prediction
from scoregp._results.request import NewPlaces, Request, gaps_request, new_request
from scoregp._types import Floats, Mask

Predictor = Callable[[Request], Prediction]

_MESH = 60  # points a side, of the map that is predicted between scattered sites
_DEGREES = ("longitude (degrees)", "latitude (degrees)")


def maps_of(fitted: Fitted, prediction: Prediction | None, time: Any, predict: Predictor) -> Maps:
    data, layout = fitted.data, fitted.data.domain.layout
    has_maps = data.domain.timed and len(data.domain.axes) == 3
    if time is not None and not has_maps:
        raise InputError("time picks one of the maps of a SpaceTime fit, and this fit has none.")
    day = None if time is None else _day(data, time)
    if not layout.on_lattice:
        return _of_sites(fitted, day, predict)
    wanted, shown, at = ~data.observed, np.ones(layout.size, bool), ""
    if has_maps or (len(layout.shape) == 3 and not data.domain.timed):
        shown, seen, at = _slice(data, day)
        wanted &= shown & (seen | (not has_maps))
    laws = (prediction or predict(gaps_request(fitted, wanted)))._laws
    if laws.mean.shape != data.values.shape:
        raise InputError(
            "plot draws the filled data: the result of predict without coords or like."
        )
    arrays = [data.at_sites(np.asarray(a))[shown] for a in (data.values, laws.mean, laws.sd)]
    return _of_cells(data, layout.select(shown), arrays, at)


def _runs_east(data: Data, name: str) -> bool:
    return any(axis.name == name and axis.direction == "x" for axis in data.domain.axes)


def _time_axis(data: Data) -> Axis:
    return next(axis for axis in data.domain.axes if axis.role == "time")


def _day(data: Data, time: Any) -> float:
    axis = _time_axis(data)
    if (days := axis.days(numbers_along(axis, time))).size != 1:
        raise InputError(f"time must be one date or number; got {time!r}.")
    return float(days.item())


def _day_in_words(data: Data, day: float) -> str:
    axis = _time_axis(data)
    return axis.in_words(axis.clock.from_days(np.array([day]))[0] if axis.clock else day)


def _slice(data: Data, day: float | None) -> tuple[Mask, Mask, str]:
    """The sites of one slice of a cube, those at places that are ever seen, and its name.

    The default is the middle of a volume, or the time at which nearest to half is hidden.
    """
    domain, layout = data.domain, data.domain.layout
    steps, places = layout.indices[0], layout.map_of_places()[1]
    visits, levels = np.bincount(places, data.observed), domain.points(layout)[0]
    if not domain.timed:
        chosen = np.argmin(np.abs(steps - (steps.max() + 1) // 2))
        return (
            steps == steps[chosen],
            visits[places] > 0,
            f"{domain.axis_names[0]} = {levels[chosen]:g}",
        )
    clear = np.bincount(steps, data.observed)[steps] / np.count_nonzero(visits)
    unsuited = np.abs(clear - 0.5) + (clear == 0) if day is None else np.abs(levels - day)
    chosen = np.argmin(unsuited)
    return steps == steps[chosen], visits[places] > 0, _day_in_words(data, levels[chosen])


def _of_cells(data: Data, layout: Layout, arrays: list[Floats], at: str) -> Maps:
    """The arrays hold a value for each site of the layout. With `at`, its first axis is fixed."""
    domain, axes = data.domain, layout.rulers
    names = layout.ruler_names or domain.axis_names
    if domain.origin:
        axes = [origin + axis for origin, axis in zip(domain.origin, axes, strict=True)]
    indices = layout.indices[-2:]
    axes = axes[-len(indices) :]
    meshes = np.full((len(arrays), *map(len, axes)), np.nan)
    for mesh, array in zip(meshes, arrays, strict=True):
        mesh[indices] = array
    if len(axes) == 1 or len(axes[0]) == 1:
        return Maps([Layer(axes[-1], None, mesh.ravel()) for mesh in meshes], names[-1], "")
    is_listed = data.values.squeeze().ndim == 1 and not _runs_east(data, names[-1])
    if _runs_east(data, names[-2]) or is_listed:
        return Maps([Layer(axes[0], axes[1], mesh.T) for mesh in meshes], names[-2], names[-1], at)
    return Maps([Layer(axes[1], axes[0], mesh) for mesh in meshes], names[-1], names[-2], at)


def _of_sites(fitted: Fitted, day: float | None, predict: Predictor) -> Maps:
    """The sites, then predictions on a mesh; or at the sites, where covariates allow no other."""
    data, domain = fitted.data, fitted.data.domain
    rows, names = list(domain.layout.points), list(domain.axis_names)
    if domain.spherical:
        x, y, z = rows[-3:]
        rows[-3:] = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
        names[-3:] = _DEGREES
        if np.ptp(rows[-2] % 360) < np.ptp(rows[-2]) - 10:  # a region across the date line
            rows[-2] %= 360
    first = int(domain.timed and len(rows) == 3)  # of the axes that are drawn
    order = list(range(len(rows)))
    if len(rows) > 1 and _runs_east(data, names[first + 1]):
        order[first : first + 2] = first + 1, first
    rows, names = [rows[k] for k in order], [names[k] for k in order]
    across, up = rows[first], rows[first + 1] if len(rows) > 1 else None
    labels = names[first], "" if up is None else names[first + 1]
    values = data.at_sites(data.values)
    if data.covariates:
        laws = predict(gaps_request(fitted, ~data.observed))._laws
        arrays = [values, data.at_sites(laws.mean), data.at_sites(laws.sd)]
        return Maps([Layer(across, up, array) for array in arrays], *labels)

    axes = [np.linspace(row.min(), row.max(), 8 * _MESH if up is None else _MESH) for row in rows]
    at, near = "", np.ones(len(values), bool)
    if first:
        day = np.quantile(rows[0], 0.5, method="lower") if day is None else day
        apart = np.abs(rows[0] - day)
        ranges = Kernel(fitted.model, fitted.params).metric(np.eye(len(domain.axis_names), 1))
        # A track needs a stretch of time to show. A station's other times would hide this one.
        stretch = 0.0 if revisits_places(domain.layout) else 0.5 / ranges[0, 0]
        near = apart <= max(stretch, apart[data.observed].min())
        axes[0], at = np.array([day]), _day_in_words(data, day)
    elif len(rows) == 3:
        axes[2] = np.median(rows[2], keepdims=True)
        at = f"{names[2]} = {axes[2][0]:.3g}"
    grids = np.meshgrid(*axes, indexing="ij")
    mesh = scattered([grids[k] for k in order], domain.spherical, domain.timed)
    filled = predict(new_request(fitted, NewPlaces(mesh, {}, np.ones(mesh.size, bool))))
    if up is None:
        layers = [Layer(axes[0], None, array) for array in (filled.mean, filled.sd)]
        return Maps([Layer(across, None, values), *layers], *labels)
    layers = [
        Layer(axes[first], axes[first + 1], array.reshape(_MESH, _MESH).T)
        for array in (filled.mean, filled.sd)
    ]
    return Maps([Layer(across[near], up[near], values[near]), *layers], *labels, at)
