"""An interpolant of the log-likelihood through the points at which it has been evaluated."""

import math
from collections.abc import Callable

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.spatial import KDTree

from scoregp._errors import InputError, NumericalError
from scoregp._inference.coordinates import Coordinates
from scoregp._inference.likelihood import Likelihood
from scoregp._solvers.cg import SINGULAR_REMEDY
from scoregp._types import Floats, Integers


class Emulator:
    """A polyharmonic spline in the shape, exact for quadratics, times the exact law of the scale.

    With m values and the best scale b for a shape, the log-likelihood at scale c is that at b,
    less m (t + exp(-t) - 1) / 2, where t = log (c / b).
    """

    def __init__(self, likelihood: Likelihood, coordinates: Coordinates) -> None:
        self._likelihood, self._coordinates = likelihood, coordinates
        self._freedom = likelihood.problem.freedom
        self.dimension = len(coordinates.peak) - coordinates.has_scale
        self.fewest = (self.dimension + 1) * (self.dimension + 2) // 2
        self.points = np.empty((0, len(coordinates.peak)))
        self.logliks = np.empty(0)  # less the peak's; -inf where the covariance is singular
        self._log_scales = np.empty(0)
        self._whitening = np.eye(self.dimension)

    def add(self, points: Floats) -> Floats:
        """Evaluate the log-likelihood at these points, and return it."""
        likelihood, found = self._likelihood, np.tile([-np.inf, 0.0], (len(points), 1))
        for row, point in zip(found, points, strict=True):
            likelihood.problem.report(f"the posterior, evaluation {likelihood.evaluations + 1}")
            try:
                at = likelihood.value(self._coordinates.params(point))
            except NumericalError:
                continue
            row[0] = at.loglik - likelihood.peak.loglik
            if self._coordinates.has_scale:
                row[1] = point[0] + math.log(at.quadratic / self._freedom)
        self.points = np.vstack([self.points, points])
        self.logliks = np.append(self.logliks, found[:, 0])
        self._log_scales = np.append(self._log_scales, found[:, 1])
        return found[:, 0]

    def focus(self, points: Floats, weights: Floats) -> None:
        """Measure distances by the spread of these weighted points."""
        if self.dimension:
            shapes = self._coordinates.shapes(points)
            covariance = np.atleast_2d(np.cov(shapes.T, aweights=weights))
            self._whitening = np.linalg.inv(np.linalg.cholesky(covariance)).T

    def interpolate(self, reference: float) -> None:
        """Fit the splines. `reference` is the log-likelihood where the posterior is highest."""
        good = np.isfinite(self.logliks)
        if good.sum() < self.fewest:
            raise InputError(
                "The covariance is singular to rounding error over much of the posterior. "
                + SINGULAR_REMEDY
            )
        heights = self.logliks + self._lost_to_scale(self.points, self._log_scales)
        # Cliffs far below the posterior would make a spline ring, so they are flattened.
        self._floor, depth = reference - 2 * (knee := 4.0 + self.dimension), 2 * knee
        below = np.where(good, np.maximum(self._floor - heights, 0.0), depth) / depth
        heights = np.where(below > 0, self._floor - depth * np.log1p(below), heights)
        self._depth = depth
        self._height = self._spline(self.points, heights)
        self._log_scale = self._spline(self.points[good], self._log_scales[good])

    def __call__(self, points: Floats) -> Floats:
        """The log-likelihood, less the peak's."""
        places = self._places(points)
        heights = np.minimum(self._height(places), 0.5)  # no extrapolation outdoes the peak
        below = np.clip((self._floor - heights) / self._depth, 0.0, 50.0)
        heights = np.where(below > 0, self._floor - self._depth * np.expm1(below), heights)
        # Far from every evaluation a spline can say anything. Exploration moves this fence out.
        heights -= 2 * np.maximum(self._distances(places) - math.sqrt(self.dimension) - 2, 0) ** 2
        if not self._coordinates.has_scale:
            return heights
        return heights - self._lost_to_scale(points, self._log_scale(places))

    def least_known(self, points: Floats, importance: Floats, count: int) -> Integers:
        """Choose points one by one, each the farthest for its importance from all before it."""
        places = self._places(points)
        distances, chosen = self._distances(places), []
        for _ in range(count):
            chosen.append(best := int(np.argmax(importance * distances**3)))
            distances = np.minimum(distances, np.linalg.norm(places - places[best], axis=1))
        return np.array(chosen, int)

    def _places(self, points: Floats) -> Floats:
        return self._coordinates.shapes(points) @ self._whitening

    def _distances(self, places: Floats) -> Floats:
        """To the nearest evaluation."""
        if not self.dimension:
            return np.zeros(len(places))
        return KDTree(self._places(self.points)).query(places)[0]

    def _spline(self, points: Floats, values: Floats) -> Callable[[Floats], Floats]:
        if not self.dimension:
            return lambda places: np.full(len(places), values[0])
        # The little smoothing keeps the solves' rounding from being taken for curvature.
        return RBFInterpolator(self._places(points), values, smoothing=0.001, kernel="quintic")

    def _lost_to_scale(self, points: Floats, best: Floats) -> Floats:
        if not self._coordinates.has_scale:
            return np.zeros(len(points))
        t = np.clip(points[:, 0] - best, -100.0, None)
        return self._freedom * (t + np.expm1(-t)) / 2
