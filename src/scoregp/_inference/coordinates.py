"""Coordinates in which the likelihood is simple: a scale, and the shape of the covariance.

The likelihood of c K follows from that of K without any further solve, so only the shape needs
exploring. A variance that may vanish, such as the nugget, is measured against the combination of
the other parameters that the data fix best, since the main variance may wander far along a ridge.
Its coordinate is a logarithm shifted so as to be finite at 0.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from scoregp._errors import InputError
from scoregp._estimation.problem import Evaluation, PosedProblem
from scoregp._estimation.space import Space
from scoregp._models.parameters import Kind
from scoregp._types import Floats, Mask


class Coordinates:
    """A *point* is a row: log c if the scale is free, the shape, then variances that may vanish.

    Their entries are the square roots of their coordinates, which keeps the density of a prior on
    a standard deviation bounded. Apart from those entries, the peak is the origin.
    """

    def __init__(self, problem: PosedProblem, peak: Evaluation) -> None:
        params, powers = peak.params, problem.scaling(peak.params)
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
