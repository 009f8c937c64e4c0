"""The panels of `Fit.plot`."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from scoregp._inputs.pose import pose
from scoregp._kriging.fitted import Fitted
from scoregp._results.figures import BLUE, subplots
from scoregp._results.layers import Predictor, maps_of
from scoregp._results.maps import draw_maps
from scoregp._results.prediction import Prediction
from scoregp._results.variogram import variograms


def plot_fit(
    fitted: Fitted, prediction: Prediction | None, time: Any, predict: Predictor
) -> Figure:
    maps = maps_of(fitted, prediction, time, predict)
    figure, axes = subplots(2, 2, (10, 8))
    data = fitted.data
    draw_maps(figure, maps, getattr(data.labels.cells, "attrs", {}), data.transform)
    _draw_variogram(axes[1, 1], fitted)
    return figure


def _draw_variogram(panel: Axes, fitted: Fitted) -> None:
    data, params = fitted.data, fitted.params
    problem = pose(data, fitted.model, fitted.mean, False)[0]
    points, label = problem.layout.points, "chord (km)" if data.domain.spherical else "distance"
    if problem.model._is_timed:  # space and time share no unit
        points, label = problem.kernel(params).metric(points), "distance (ranges)"
    distance, empirical, expected = variograms(problem, params, points)
    panel.plot(distance, empirical, "o", color="black", label="empirical")
    panel.plot(distance, expected, color=BLUE, label="fitted")
    title = "Variogram of the Laplacian" if problem.model._filter_passes else "Variogram"
    title += " (of logarithms)" if data.transform else ""
    panel.set(title=title, xlabel=label, ylabel="semivariance", xlim=0, ylim=0)
    panel.legend()
