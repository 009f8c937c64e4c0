"""The four panels of `Fit.plot`."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from scoregp._inputs.pose import pose
from scoregp._kriging.fitted import Fitted
from scoregp._results.layers import Layer, maps_of
from scoregp._results.prediction import Prediction
from scoregp._results.variogram import variograms

_BLUE = "#0072B2"


def plot_fit(fitted: Fitted, prediction: Prediction | None, time: Any) -> Figure:
    data, maps = fitted.data, maps_of(fitted, prediction, time)
    figure, axes = plt.subplots(2, 2, figsize=(10, 8), layout="constrained")
    units = str((data.labels or {"attrs": {}})["attrs"].get("units", ""))
    seen = maps.layers[0].values
    seen = seen if np.isfinite(seen).any() else data.values
    norm = (LogNorm if data.transform else Normalize)(
        float(np.nanmin(seen)), float(np.nanmax(seen))
    )
    styles: list[dict[str, Any]] = [{"norm": norm}, {"norm": norm}, {"vmin": 0.0, "cmap": "magma"}]
    titles = ("Data", "Filled", "Standard deviation")
    for panel, layer, title, style in zip(axes.flat, maps.layers, titles, styles, strict=False):
        _draw(panel, layer, style, units)
        panel.set_title(title, parse_math=False)
        panel.set_xlabel(maps.x_label, parse_math=False)
        panel.set_ylabel(maps.y_label or units or "value", parse_math=False)
    if maps.at:
        figure.suptitle(f"Maps at {maps.at}", parse_math=False)
    _draw_variogram(axes[1, 1], fitted)
    return figure


def _draw(panel: Axes, layer: Layer, style: dict[str, Any], units: str) -> None:
    if layer.y is None:
        panel.plot(layer.x, layer.values, ".", color=_BLUE, markersize=3)
        return
    if layer.values.ndim == 2:
        shown: Any = panel.pcolormesh(layer.x, layer.y, layer.values, rasterized=True, **style)
        panel.set_facecolor("0.6")  # gaps show through
    else:
        size = np.clip(20_000 / len(layer.x), 1, 30)
        shown = panel.scatter(
            layer.x, layer.y, size, layer.values, linewidths=0, rasterized=True, **style
        )
    if 1 / 4 < np.ptp(layer.x) / (np.ptp(layer.y) or 1e-300) < 4:
        panel.set_aspect("equal")
    panel.figure.colorbar(shown, ax=panel, shrink=0.85).set_label(units, parse_math=False)


def _draw_variogram(panel: Axes, fitted: Fitted) -> None:
    data, params = fitted.data, fitted.params
    problem = pose(data, fitted.model, fitted.mean, False)[0]
    points, label = problem.layout.points, "chord (km)" if data.domain.spherical else "distance"
    if problem.model._is_timed:  # space and time share no unit
        points, label = problem.kernel(params).metric(points), "distance (ranges)"
    distance, empirical, expected = variograms(problem, params, points)
    panel.plot(distance, empirical, "o", color="black", label="empirical")
    panel.plot(distance, expected, color=_BLUE, label="fitted")
    title = "Variogram of the Laplacian" if problem.model._filter_passes else "Variogram"
    title += " (of logarithms)" if data.transform else ""
    panel.set(title=title, xlabel=label, ylabel="semivariance", xlim=0, ylim=0)
    panel.legend()
