"""The panels of `Prediction.plot` and `Fit.plot`: maps at one time, series, and a variogram."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from scoregp._errors import InputError
from scoregp._inputs.data import Data
from scoregp._inputs.domains import Placement
from scoregp._kriging.conditioned import Conditioned
from scoregp._kriging.holdout import passing_gaps
from scoregp._kriging.laws import Laws
from scoregp._kriging.request import Asked, Request, own_request, request_at
from scoregp._labels.record import Labels
from scoregp._progress import silent
from scoregp._results.diagnostics import draw_variogram
from scoregp._results.panels import draw_maps, draw_series, draw_zones, subplots
from scoregp._results.views import View
from scoregp._results.zones import ZONE

_MESH = 60  # points a side, of the map that is predicted between scattered sites


def plot_prediction(laws: Laws, at: Placement, labels: Labels, time: Any, station: Any) -> Figure:
    if not at.columns:
        raise InputError("There is nothing to draw of one number. Print it.")
    view = View.of(at, time, laws.is_predicted, ~np.isnan(laws.mean))
    if view.is_series:
        figure, panel = subplots(1, 1, (10, 4.2))
        if at.columns[0].axis.name == ZONE:
            draw_zones(panel, laws, labels.cells[ZONE].values, labels.units)
        else:
            draw_series(panel, view.series(laws, labels, station), labels.units)
        return figure
    figure, panels = _panels(1, view.has_stations or station is not None)
    draw_maps(panels, view.maps(laws.mean, laws.sd), view.words, labels.units, laws.link)
    if len(panels) > 2:
        draw_series(panels[2], view.series(laws, labels, station), labels.units)
    return figure


def plot_fit(
    source: Conditioned, effort: float, laws: Laws | None, time: Any, station: Any
) -> Figure:
    data, values = source.process.data, source.values()
    gaps = np.isnan(values) if source.layout() else data.like_values(passing_gaps(data))
    view = View.of(data.placement, time, gaps, gaps | ~np.isnan(values))

    def predict(request: Any) -> Laws:
        return source.predict(request, effort, 0, silent).laws

    if laws is None and source.layout():
        laws = predict(source.request(Asked()))
    elif laws is None:
        wanted = gaps & (view.marks().reshape(gaps.shape) | view.has_stations)
        laws = predict(own_request(data, data.at_sites(wanted)))
    if laws.mean.shape != values.shape:
        raise InputError(
            "plot draws the filled data: the result of predict without coords or like."
        )
    figure, panels = _panels(2, view.has_stations or station is not None)
    maps = view.maps(values, laws.mean, laws.sd)
    if not (data.domain.layout.on_lattice or data.covariates):
        mesh = _mesh(data, view)
        between = predict(mesh)
        maps[1:] = View.of(mesh.placement).maps(between.mean, between.sd)
    draw_maps(panels, maps, view.words, data.labels.units, data.link)
    draw_variogram(panels[3], source.samples(Asked(), silent)[0][0])
    if len(panels) > 4:
        draw_series(panels[4], view.series(laws, data.labels, station), data.labels.units)
    return figure


def _panels(rows: int, has_series: bool) -> tuple[Figure, list[Axes]]:
    """Two to a row, and below them one for a series."""
    figure, panels = subplots(
        rows + has_series,
        2,
        (10, 0.2 + 4 * rows + 3 * has_series),
        squeeze=False,
        height_ratios=[4] * rows + [3] * has_series,
    )
    if not has_series:
        return figure, list(panels.flat)
    for panel in panels[-1]:
        panel.remove()
    wide = figure.add_subplot(panels[0, 0].get_gridspec()[-1, :])
    return figure, [*panels[:-1].flat, wide]


def _mesh(data: Data, view: View) -> Request:
    """Over the sites, at the time that is shown."""
    count = _MESH if len(view.flat) > 1 else 8 * _MESH
    lines = []
    for column in data.placement.columns:
        numbers = column.unwrapped().numbers
        line = np.linspace(np.nanmin(numbers), np.nanmax(numbers), count)
        lines.append(np.array([view.level]) if column is view.third else line)
    shape = tuple(map(len, lines))
    return request_at(data, data.placement.of_others(np.ix_(*lines), shape), np.ones(shape, bool))
