"""The four panels of `Fit.plot`."""

from dataclasses import dataclass
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from scoregp._inputs.data import Data
from scoregp._inputs.pose import pose
from scoregp._layouts.sites import Band, Globe, Grid, Scattered
from scoregp._models.power_law import FilteredPowerLaw
from scoregp._results.variogram import variograms
from scoregp._types import Floats

_MESH = 60  # points a side, of the map that is predicted between scattered sites
_BLUE = "#0072B2"


@dataclass(frozen=True)
class _Layer:
    """Values on a mesh (x and y are its axes), at points, or along a line (y is None)."""

    x: Floats
    y: Floats | None
    values: Floats


def plot_fit(fit: Any, prediction: Any) -> Figure:
    data: Data = fit._data
    if isinstance(data.domain.layout, Scattered):
        labels, layers = _scattered_layers(fit, data)
    else:
        filled = prediction or fit.predict()
        arrays = [data.values, np.asarray(filled.mean), np.asarray(filled.sd)]
        labels, layers = _gridded_layers(data, arrays)

    figure, axes = plt.subplots(2, 2, figsize=(10, 8), layout="constrained")
    units = str((data.labels or {"attrs": {}})["attrs"].get("units", ""))
    limits = {"vmin": np.nanmin(data.values), "vmax": np.nanmax(data.values)}
    styles: list[dict[str, Any]] = [limits, limits, {"vmin": 0.0, "cmap": "magma"}]
    titles = ("Data", "Filled", "Standard deviation")
    for panel, layer, title, style in zip(axes.flat, layers, titles, styles, strict=False):
        _draw(panel, layer, style, units)
        panel.set_title(title + labels[2], parse_math=False)
        panel.set_xlabel(labels[0], parse_math=False)
        panel.set_ylabel(labels[1] or units or "value", parse_math=False)
    _draw_variogram(axes[1, 1], fit, data)
    return figure


def _draw(panel: Axes, layer: _Layer, style: dict[str, Any], units: str) -> None:
    if layer.y is None:
        panel.plot(layer.x, layer.values, ".", color=_BLUE, markersize=3)
        return
    if layer.values.ndim == 2:
        shown: Any = panel.pcolormesh(layer.x, layer.y, layer.values, rasterized=True, **style)
    else:
        size = np.clip(20_000 / len(layer.x), 1, 30)
        shown = panel.scatter(
            layer.x, layer.y, size, layer.values, linewidths=0, rasterized=True, **style
        )
    if 1 / 4 < np.ptp(layer.x) / (np.ptp(layer.y) or 1e-300) < 4:
        panel.set_aspect("equal")
    panel.figure.colorbar(shown, ax=panel, shrink=0.85).set_label(units, parse_math=False)


def _gridded_layers(data: Data, arrays: list[Floats]) -> tuple[tuple[str, str, str], list[_Layer]]:
    """(x label, y label, end of the title), and one layer for each array."""
    layout, names, origin = data.domain.layout, data.domain.axis_names, data.domain.origin
    if isinstance(layout, Band):
        shape: tuple[int, ...] = (len(layout.latitudes), layout.length)
        axes = [layout.latitudes, layout.origin + layout.step * np.arange(layout.length)]
        names = ("latitude (degrees)", "longitude (degrees)")
        if not isinstance(layout, Globe):
            axes[1], names = axes[1] / 360, (names[0], "time (days)")
    else:
        assert isinstance(layout, Grid)
        shape = layout.mask.shape
        axes = [
            o + step * np.arange(m)
            for o, step, m in zip(origin, layout.spacing, shape, strict=True)
        ]
    meshes = np.full((len(arrays), *shape), np.nan)
    for mesh, array in zip(meshes, arrays, strict=True):
        mesh[layout.indices] = data.at_sites(array)
    if len(shape) == 1 or shape[0] == 1:
        return (names[-1], "", ""), [_Layer(axes[-1], None, mesh.ravel()) for mesh in meshes]
    where = ""
    if len(shape) == 3:
        meshes, where = meshes[:, shape[0] // 2], f" at {names[0]} = {axes[0][shape[0] // 2]:g}"
    if names[-2].lower() in ("x", "axis_0") and (data.domain.order is not None or data.labels):
        return (names[-2], names[-1], where), [
            _Layer(axes[-2], axes[-1], mesh.T) for mesh in meshes
        ]
    return (names[-1], names[-2], where), [_Layer(axes[-1], axes[-2], mesh) for mesh in meshes]


def _scattered_layers(fit: Any, data: Data) -> tuple[tuple[str, str, str], list[_Layer]]:
    """The sites, then predictions on a mesh; or at the sites, where covariates allow no other."""
    points, names, where = data.domain.layout.points, data.domain.axis_names, ""
    if data.domain.spherical:
        longitude, latitude = (
            np.arctan2(points[1], points[0]),
            np.arctan2(points[2], np.hypot(*points[:2])),
        )
        points, names = (
            np.degrees([longitude, latitude]),
            ("longitude (degrees)", "latitude (degrees)"),
        )
    x, y = points[0], points[1] if len(points) > 1 else None
    observed = _Layer(x, y, data.at_sites(data.values))
    if data.covariates:
        filled = fit.predict()
        layers = [_Layer(x, y, data.at_sites(np.asarray(a))) for a in (filled.mean, filled.sd)]
    else:
        axes = [
            np.linspace(row.min(), row.max(), 8 * _MESH if y is None else _MESH) for row in points
        ]
        if len(points) == 3:
            axes[2] = np.median(points[2], keepdims=True)
            where = f" (maps at {names[2]} = {axes[2][0]:.3g})"
        filled = fit.predict(np.reshape(np.meshgrid(*axes), (len(axes), -1)).T)
        layers = [
            _Layer(axes[0], None, a)
            if y is None
            else _Layer(axes[0], axes[1], a.reshape(_MESH, _MESH))
            for a in (filled.mean, filled.sd)
        ]
    return (names[0], "" if y is None else names[1], where), [observed, *layers]


def _draw_variogram(panel: Axes, fit: Any, data: Data) -> None:
    problem = pose(data, fit.model, fit.mean, fit.reml)[0]
    points, label = problem.layout.points, "chord (km)" if data.domain.spherical else "distance"
    if type(problem.layout) is Band:  # space and time share no unit
        points, label = problem.kernel(fit.params).metric(points), "distance (ranges)"
    distance, empirical, fitted = variograms(problem, fit.params, points)
    panel.plot(distance, empirical, "o", color="black", label="empirical")
    panel.plot(distance, fitted, color=_BLUE, label="fitted")
    filtered = isinstance(problem.model, FilteredPowerLaw)
    title = "Variogram of the Laplacian" if filtered else "Variogram"
    panel.set(title=title, xlabel=label, ylabel="semivariance", xlim=0, ylim=0)
    panel.legend()
