"""The panels of `Fit.plot` and `Filled.plot`."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from scoregp._inputs.data import Data
from scoregp._inputs.pose import pose
from scoregp._kriging.fitted import Fitted
from scoregp._results.layers import Layer, Maps, Predictor, maps_of, maps_of_grid
from scoregp._results.prediction import Prediction
from scoregp._results.variogram import variograms

_BLUE = "#0072B2"


def plot_fit(
    fitted: Fitted, prediction: Prediction | None, time: Any, predict: Predictor
) -> Figure:
    maps = maps_of(fitted, prediction, time, predict)
    figure, axes = plt.subplots(2, 2, figsize=(10, 8), layout="constrained")
    _draw_maps(figure, fitted.data, maps)
    _draw_variogram(axes[1, 1], fitted)
    return figure


def plot_grid(data: Data, prediction: Prediction, time: Any) -> Figure:
    maps = maps_of_grid(data, prediction, time)
    figure, _ = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
    _draw_maps(figure, data, maps)
    return figure


def _draw_maps(figure: Figure, data: Data, maps: Maps) -> None:
    """The last layer is an sd. The others share the colours of the first."""
    units = str((data.labels or {"attrs": {}})["attrs"].get("units", ""))
    seen = maps.layers[0].values
    seen = seen if np.isfinite(seen).any() else data.values
    norm = (LogNorm if data.transform else Normalize)(
        float(np.nanmin(seen)), float(np.nanmax(seen))
    )
    styles: dict[str, dict[str, Any]] = {
        "Data": {"norm": norm},
        "Filled": {"norm": norm},
        "Standard deviation": {"vmin": 0.0, "cmap": "magma"},
    }
    titles = list(styles)[-len(maps.layers) :]
    for panel, layer, title in zip(list(figure.axes), maps.layers, titles, strict=False):
        _draw(panel, layer, styles[title], units)
        panel.set_title(title, parse_math=False)
        panel.set_xlabel(maps.x_label, parse_math=False)
        panel.set_ylabel(maps.y_label or units or "value", parse_math=False)
    if maps.at:
        figure.suptitle(f"Maps at {maps.at}", parse_math=False)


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
