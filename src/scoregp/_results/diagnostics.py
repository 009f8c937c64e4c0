"""Pictures that check a model: its variogram, its held-out values and its posterior."""

from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, PercentFormatter
from scipy.spatial import KDTree
from scipy.special import ndtri

from scoregp._estimation.problem import PosedProblem
from scoregp._inputs.pose import pose
from scoregp._kriging.laws import Laws
from scoregp._kriging.process import Process
from scoregp._results.panels import BLUE, subplots
from scoregp._types import Floats, Params

_ANCHORS, _NEAR, _FAR, _BINS = 4000, 40, 120, 18
_MOST_POINTS = 20_000
_BARS, _POINTS = 30, 1000


def draw_variogram(panel: Axes, process: Process) -> None:
    data, params = process.data, process.params
    problem = pose(data, process.model, process.mean, False)[0]
    points, label = problem.layout.points, "chord (km)" if data.domain.spherical else "distance"
    if problem.model._is_timed:  # space and time share no unit
        points, label = problem.kernel(params).metric(points), "distance (ranges)"
    distance, empirical, expected = variograms(problem, params, points)
    panel.plot(distance, empirical, "o", color="black", label="empirical")
    panel.plot(distance, expected, color=BLUE, label="fitted")
    title = "Variogram of the Laplacian" if problem.model._filter_passes else "Variogram"
    title += f" ({data.link.transform})" * (not data.link.is_linear)
    panel.set(title=title, xlabel=label, ylabel="semivariance", xlim=0, ylim=0)
    panel.legend()


def variograms(problem: PosedProblem, params: Params, points: Floats) -> Floats:
    """Rows: the distance, the empirical semivariance and the fitted one, in bins of distance.

    Averaging the model over the pairs of each bin keeps the comparison fair under anisotropy.
    """
    rng, n = np.random.default_rng(0), problem.layout.size
    anchors = rng.permutation(n)[:_ANCHORS]
    near = KDTree(points.T).query(points.T[anchors], k=range(2, min(_NEAR, n) + 1))[1]
    partners = np.hstack([near, rng.integers(n, size=(len(anchors), _FAR))])
    a, b = np.repeat(anchors, partners.shape[1]), partners.ravel()
    distance = np.linalg.norm(points[:, a] - points[:, b], axis=0)
    wanted = (distance > 0) & (distance <= max(distance.max() / 2, np.median(distance)))
    a, b, distance = a[wanted], b[wanted], distance[wanted]

    lags, zero = problem.layout.lags(a, b), problem.layout.lags(a[:1], a[:1])
    fitted = problem.model._variogram(lags, zero, params) + problem.kernel(params).white_noise[0]
    if problem.known_noise is not None:
        fitted += (problem.known_noise[a] + problem.known_noise[b]) / 2
    empirical = (problem.columns[-1, a] - problem.columns[-1, b]) ** 2 / 2

    bins = (_BINS * np.sqrt(distance / distance.max())).astype(int).clip(max=_BINS - 1)
    counts = np.bincount(bins)
    sums = np.array([np.bincount(bins, row) for row in (distance, empirical, fitted)])
    filled = counts >= min(20, counts.max())
    return sums[:, filled] / counts[filled]


def plot_validation(truth: Floats, laws: Laws) -> Figure:
    figure, (values, levels, spreads) = subplots(1, 3, (11, 3.7))
    shown = slice(None, None, 1 + len(truth) // _MOST_POINTS)
    size = np.clip(5000 / len(truth), 1, 12)
    values.scatter(laws.mean[shown], truth[shown], size, BLUE, linewidths=0, rasterized=True)
    values.set(title="Held-out values", xlabel="predicted", ylabel="observed")
    if laws.link.is_exponential:
        values.set(xscale="log", yscale="log")

    stated = np.linspace(0, 0.99, 34)
    bands = ((laws.value_at(-z), laws.value_at(z)) for z in ndtri((1 + stated) / 2))
    levels.plot(
        stated, [np.mean((low <= truth) & (truth <= high)) for low, high in bands], color=BLUE
    )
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
        return np.geomspace(low, high, _BARS + 1), "log"
    return np.histogram_bin_edges([low, high], _BARS), "linear"


def _few_ticks(axis: Axis, edges: Floats, scale: str) -> None:
    if scale == "log":
        subs = (1.0, 3.0) if edges[-1] < 100 * edges[0] else (1.0,)
        axis.set_major_locator(LogLocator(subs=subs, numticks=4))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")
    else:
        axis.set_major_locator(MaxNLocator(3))
