"""The panels of `Posterior.plot`."""

from itertools import product
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from scoregp._results.figures import BLUE, subplots
from scoregp._types import Floats

_BINS, _POINTS = 30, 1000


def plot_posterior(draws: dict[str, Floats], weights: Floats, prior: dict[str, Any]) -> Figure:
    names, side = list(draws), 1.5 + 1.8 * len(draws)
    figure, axes = subplots(len(names), len(names), (side, side), squeeze=False)
    shown = np.searchsorted(np.cumsum(weights), (np.arange(_POINTS) + 0.5) / _POINTS)
    bins = {name: _bins(draws[name], weights) for name in names}
    for (row, up), (column, across) in product(enumerate(names), repeat=2):
        panel, (edges, scale) = axes[row, column], bins[across]
        if column > row:
            panel.remove()
            continue
        if column == row:
            shares = np.histogram(draws[across], edges, weights=weights)[0]
            panel.stairs(shares, edges, fill=True, color=BLUE, alpha=0.7, label="posterior")
            panel.stairs(np.diff(prior[across].cdf(edges)), edges, color="black", label="prior")
            panel.set_yticks([])
        else:
            panel.scatter(draws[across][shown], draws[up][shown], 4, BLUE, alpha=0.4, linewidths=0)
            panel.set(yscale=bins[up][1], ylim=bins[up][0][[0, -1]])
            _few_ticks(panel.yaxis, *bins[up])
            panel.set_ylabel(up * (column == 0), parse_math=False)
        panel.set(xscale=scale, xlim=edges[[0, -1]])
        _few_ticks(panel.xaxis, edges, scale)
        panel.set_xlabel(across * (up == names[-1]), parse_math=False)
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="upper right")
    return figure


def _bins(draws: Floats, weights: Floats) -> tuple[Floats, str]:
    """Their edges and scale. They leave out the thinnest tails."""
    low, high = np.quantile(draws, [0.002, 0.998], weights=weights, method="inverted_cdf")
    if 0 < 5 * low < high:
        return np.geomspace(low, high, _BINS + 1), "log"
    return np.histogram_bin_edges([low, high], _BINS), "linear"


def _few_ticks(axis: Axis, edges: Floats, scale: str) -> None:
    if scale == "log":
        subs = (1.0, 3.0) if edges[-1] < 100 * edges[0] else (1.0,)
        axis.set_major_locator(LogLocator(subs=subs, numticks=4))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")
    else:
        axis.set_major_locator(MaxNLocator(3))
