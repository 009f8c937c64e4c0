"""The empirical variogram, and what the fitted model expects of the very same pairs."""

import numpy as np
from scipy.spatial import KDTree

from scoregp._estimation.problem import PosedProblem
from scoregp._types import Floats, Params

_ANCHORS, _NEAR, _FAR, _BINS = 4000, 40, 120, 18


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
