"""The empirical variogram, and what the fitted model expects of the very same pairs."""

import numpy as np
from matplotlib.axes import Axes
from scipy.spatial import KDTree

from scoregp._estimation.problem import PosedProblem
from scoregp._inputs.pose import pose
from scoregp._kriging.process import Process
from scoregp._results.figures import BLUE
from scoregp._types import Floats, Params

_ANCHORS, _NEAR, _FAR, _BINS = 4000, 40, 120, 18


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
    title += " (of logarithms)" if data.transform else ""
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
