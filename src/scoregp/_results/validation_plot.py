"""The three panels of `Validation.plot`."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from scipy.special import ndtri

from scoregp._kriging.laws import Laws
from scoregp._results.figures import BLUE, subplots
from scoregp._types import Floats

_MOST_POINTS = 20_000


def plot_validation(truth: Floats, laws: Laws) -> Figure:
    figure, (values, levels, spreads) = subplots(1, 3, (11, 3.7))
    shown = slice(None, None, 1 + len(truth) // _MOST_POINTS)
    size = np.clip(5000 / len(truth), 1, 12)
    values.scatter(laws.mean[shown], truth[shown], size, BLUE, linewidths=0, rasterized=True)
    values.set(title="Held-out values", xlabel="predicted", ylabel="observed")
    if laws.transform:
        values.set(xscale="log", yscale="log")

    stated = np.linspace(0, 0.99, 100)
    misses = np.sort(np.abs(laws.standardized(truth)))
    levels.plot(stated, np.searchsorted(misses, ndtri((1 + stated) / 2)) / len(truth), color=BLUE)
    levels.set(title="Coverage of intervals", xlabel="stated", ylabel="reached")
    for axis in (levels.xaxis, levels.yaxis):
        axis.set_major_formatter(PercentFormatter(1))

    groups = np.array_split(np.argsort(laws.sd), np.clip(len(truth) // 50, 1, 10))
    sd, rmse = (
        [np.sqrt(np.mean(row[group] ** 2)) for group in groups]
        for row in (laws.sd, truth - laws.mean)
    )
    spreads.plot(sd, rmse, "o", color=BLUE)
    spreads.set(title="Errors, grouped by stated sd", xlabel="stated sd", ylabel="RMSE")
    spreads.update_datalim([(0, 0)])

    for panel in figure.axes:
        ends = min(*panel.dataLim.min), max(*panel.dataLim.max)
        panel.plot(ends, ends, color="black", linewidth=0.8)
    return figure
