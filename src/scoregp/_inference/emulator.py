"""An interpolant of the log-likelihood, in coordinates in which that is simple.

They are a scale, and the shape of the covariance. The likelihood of c K follows from that of K
without any further solve, so only the shape needs exploring. A variance that may vanish, such as
the nugget, is measured against the combination of the other parameters that the data fix best,
since the main variance may wander far along a ridge. Its coordinate is a logarithm shifted so as to
be finite at 0.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import linalg
from scipy.interpolate import RBFInterpolator
from scipy.spatial import KDTree

from scoregp._errors import InputError, NumericalError
from scoregp._estimation.problem import Evaluation, PosedProblem
from scoregp._estimation.space import Space
from scoregp._inference.likelihood import Likelihood
from scoregp._models.parameters import Kind
from scoregp._solvers import SINGULAR_REMEDY
from scoregp._types import Floats, Integers, Mask


class Coordinates:
    """A *point* is a row: log c if the scale is free, the shape, then variances that may vanish.

    Their entries are the square roots of their coordinates, which keeps the density of a prior on
    a standard deviation bounded. Apart from those entries, the peak is the origin.
    """

    def __init__(self, problem: PosedProblem, peak: Evaluation) -> None:
        params, powers = peak.params, problem.kernel(peak.params).scaling
        space = problem.space if powers is None else _with_a_main_variance(problem.space, peak)
        self._space, self._params = space, params
        self._main = main = np.array([not p.kind.may_vanish for p in space.free])
        self._origin = space.position(params)[main]
        self._curvature = space.curvature(params, peak.information, 2.0)
        self.has_scale = powers is not None
        self._basis = np.eye(main.sum())
        if powers is not None:
            growth = [powers.get(name, 0.0) * params[name] for name in space.names]
            direction = (space.inverse_jacobian(params) @ growth)[main]
            best_fixed = self._curvature[np.ix_(main, main)] @ direction
            self._basis = np.column_stack([direction, linalg.null_space(best_fixed[None])])
        self._last = [p for p in space.free if p.kind.may_vanish]
        self._at_peak = np.array([params[p.name] for p in self._last])
        # n values of noise with variance v carry an information of n / 2 v^2 about it.
        counts = np.array([problem.freedom / 2 if p.kind is Kind.NOISE else 1 for p in self._last])
        errors = np.diag(self._curvature)[~main] ** -0.5
        self._shifts = np.maximum(errors * np.sqrt(counts) - self._at_peak, errors)
        self.peak = np.append(0 * self._origin, np.sqrt(np.log1p(self._at_peak / self._shifts)))

    def values(self, points: Floats) -> tuple[dict[str, Floats], Floats]:
        """The estimated parameters at these points, and the log of the map's Jacobian."""
        free = [p for p in self._space.free if not p.kind.may_vanish]
        positions = self._origin + points[:, : len(free)] @ self._basis.T
        values = dict(zip((p.name for p in free), positions.T, strict=True))
        log_jacobian, log_scale = np.zeros(len(points)), points[:, 0] * self.has_scale
        with np.errstate(all="ignore"):  # far outside the limits, where `inside` is false
            for p in free:
                if p.moves == "log":
                    power = values.get(p.exponent or "", self._params.get(p.exponent or "", 1.0))
                    values[p.name] = p.unit * np.exp(values[p.name] / power)
                    log_jacobian += np.log(values[p.name] / power)
            for p, shift, root in zip(self._last, self._shifts, points.T[len(free) :], strict=True):
                values[p.name] = shift * np.exp(log_scale) * np.expm1(root**2)
                log_jacobian += log_scale + root**2 + np.log(root)
        return {name: values[name] for name in self._space.names}, log_jacobian

    def inside(self, values: dict[str, Floats]) -> Mask:
        """Which values are within the model's limits."""
        return np.all(
            [(p.lower <= values[p.name]) & (values[p.name] <= p.upper) for p in self._space.free], 0
        )

    def params(self, point: Floats) -> dict[str, float]:
        values = self.values(point[None])[0]
        return self._params | {name: float(value[0]) for name, value in values.items()}

    def shapes(self, points: Floats) -> Floats:
        """What the likelihood is a smooth function of, once the scale is known."""
        shapes = points.copy()
        shapes[:, len(self._basis) :] **= 2
        return shapes[:, int(self.has_scale) :]

    def laplace(self) -> Floats:
        """A rough covariance of the points under the likelihood."""
        count = len(self._basis)
        jacobian = np.zeros((len(self._main),) * 2)  # of the position
        jacobian[self._main, :count] = self._basis
        jacobian[~self._main, 0] = self._at_peak * self.has_scale
        jacobian[~self._main, count:] = np.diag(self._at_peak + self._shifts)
        scale = np.sqrt(np.diag(self._curvature))
        root = np.linalg.cholesky(self._curvature / np.outer(scale, scale))
        spread = np.linalg.inv(root.T @ (scale[:, None] * jacobian))
        # A square root has no slope to go by at 0, so take a secant.
        errors, roots = np.linalg.norm(spread[count:], axis=1), self.peak[count:]
        spread[count:] *= ((np.sqrt(roots**2 + errors) - roots) / errors)[:, None]
        return spread @ spread.T


def _with_a_main_variance(space: Space, peak: Evaluation) -> Space:
    """If every variance may vanish, the one that is surest not to carries the scale."""
    kinds = [p.kind for p in space.free]
    if Kind.VARIANCE in kinds or Kind.OPTIONAL_VARIANCE not in kinds:
        return space
    widths = space.widths(peak.params, peak.information)
    sureness = [
        peak.params[p.name] / width if p.kind.is_variance else -1.0
        for p, width in zip(space.free, widths, strict=True)
    ]
    free, k = list(space.free), int(np.argmax(sureness))
    if not sureness[k] > 0:
        raise InputError("Every variance but the nugget is estimated as 0. Use a simpler model.")
    free[k] = replace(free[k], kind=Kind.VARIANCE, stride=1.0)
    return Space(free)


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
