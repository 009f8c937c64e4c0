"""Coordinates in which the likelihood is simple: a scale, and the shape of the covariance.

The likelihood of c K follows from that of K without any further solve, so only the shape needs
exploring. The nugget is measured against the combination of the other parameters that the data
fix best, since the variance itself may wander far along a ridge. Its coordinate is a logarithm
shifted so as to be finite at 0.
"""

import math

import numpy as np
from scipy import linalg

from scoregp._estimation.problem import Evaluation, Problem
from scoregp._types import Floats, Mask


class Coordinates:
    """A *point* is a row: log c if the scale is free, then the shape, with the nugget last.

    The nugget's entry is the square root of its coordinate, which keeps the density of a prior
    on its standard deviation bounded. Apart from that entry, the peak is the origin.
    """

    def __init__(self, problem: Problem, peak: Evaluation) -> None:
        space, params = problem.space, peak.params
        self._space, self._params = space, params
        self._main = main = np.array([name != "nugget" for name in space.names])
        self._origin = space.position(params)[main]
        self._curvature = space.curvature(params, peak.information, 2.0)
        self.has_nugget = not main.all()
        powers = problem.scaling(params)
        self.has_scale = powers is not None
        self._basis = np.eye(main.sum())
        if powers is not None:
            growth = [powers.get(name, 0.0) * params[name] for name in space.names]
            direction = (space.inverse_jacobian(params) @ growth)[main]
            best_fixed = self._curvature[np.ix_(main, main)] @ direction
            self._basis = np.column_stack([direction, linalg.null_space(best_fixed[None])])
        self.peak = np.zeros(len(main))
        if self.has_nugget:
            # n values of variance v carry an information of n / 2 v^2 about it.
            error = 1 / math.sqrt(self._curvature[~main, ~main].item())
            self._shift = max(error * math.sqrt(problem.freedom / 2) - params["nugget"], error)
            self.peak[-1] = math.sqrt(math.log1p(params["nugget"] / self._shift))

    def values(self, points: Floats) -> tuple[dict[str, Floats], Floats]:
        """The estimated parameters at these points, and the log of the map's Jacobian."""
        free = [p for p in self._space.free if p.name != "nugget"]
        positions = self._origin + points[:, : len(free)] @ self._basis.T
        values = dict(zip((p.name for p in free), positions.T, strict=True))
        log_jacobian = np.zeros(len(points))
        with np.errstate(all="ignore"):  # far outside the limits, where `inside` is false
            for p in free:
                if p.moves == "log":
                    power = values.get(p.exponent or "", self._params.get(p.exponent or "", 1.0))
                    values[p.name] = p.unit * np.exp(values[p.name] / power)
                    log_jacobian += np.log(values[p.name] / power)
            if self.has_nugget:
                root, log_scale = points[:, -1], points[:, 0] * self.has_scale
                values["nugget"] = self._shift * np.exp(log_scale) * np.expm1(root**2)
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
        shapes = points[:, int(self.has_scale) :].copy()
        if self.has_nugget:
            shapes[:, -1] **= 2
        return shapes

    def laplace(self) -> Floats:
        """A rough covariance of the points under the likelihood."""
        jacobian = np.zeros((len(self._main),) * 2)  # of the position
        jacobian[self._main, : len(self._basis)] = self._basis
        if self.has_nugget:
            nugget = self._params["nugget"]
            jacobian[~self._main, 0] = nugget * self.has_scale
            jacobian[~self._main, -1] = nugget + self._shift
        scale = np.sqrt(np.diag(self._curvature))
        root = np.linalg.cholesky(self._curvature / np.outer(scale, scale))
        spread = np.linalg.inv(root.T @ (scale[:, None] * jacobian))
        if self.has_nugget:  # a square root has no slope to go by at 0, so take a secant
            error, root = float(np.linalg.norm(spread[-1])), self.peak[-1]
            spread[-1] *= (math.sqrt(root**2 + error) - root) / error
        return spread @ spread.T
