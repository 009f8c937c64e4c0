"""The estimated parameters, on the scales on which a root finder moves them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import linalg

from scoregp._models.parameters import Parameter
from scoregp._types import Floats, Params

# Standard errors, in strides. The first gives a positive parameter a 95% interval that spans a
# factor of 350. Steps treat none as wider than the second.
UNIDENTIFIED, _WIDEST_ERROR = 1.5, 10.0
WIDE = 0.15  # such a direction rests on a few broad waves, which neighbours capture poorly


class Space:
    """Scores and information are in the parameters themselves; positions and steps are here."""

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        self.free = tuple(parameter for parameter in parameters if parameter.value is None)
        self.names = tuple(parameter.name for parameter in self.free)
        self.strides = np.array([parameter.stride for parameter in self.free])
        self._logs = np.array([parameter.moves == "log" for parameter in self.free], bool)
        self._units = np.array([parameter.unit for parameter in self.free])
        self.lower = self._position_of([parameter.lower for parameter in self.free])
        self.upper = self._position_of([parameter.upper for parameter in self.free])

    @cached_property
    def straightened(self) -> "Space":
        return _Straightened(self.free) if any(p.ridge or p.instant for p in self.free) else self

    def _position_of(self, values: Sequence[float]) -> Floats:
        scaled = np.array(values, float) / self._units
        with np.errstate(divide="ignore"):
            return np.log(scaled, out=scaled, where=self._logs)

    def _exponents(self, params: Params) -> Floats:
        return np.array([params[p.exponent] if p.exponent else 1.0 for p in self.free])

    def position(self, params: Params) -> Floats:
        return self._position_of([params[name] for name in self.names]) * self._exponents(params)

    def moved(self, params: Params, step: Floats) -> dict[str, float]:
        """The parameters after a step, kept within their limits."""
        position = np.clip(self.position(params) + step, self.lower, self.upper)
        linear = {name: position[i] for i, name in enumerate(self.names) if not self._logs[i]}
        position /= self._exponents({**params, **linear})
        values = np.exp(position, out=position, where=self._logs) * self._units
        return {**params, **dict(zip(self.names, values.tolist(), strict=True))}

    def room(self, params: Params) -> Floats:
        """The least and the greatest step that keep within the limits."""
        return np.array([self.lower, self.upper]) - self.position(params)

    def jacobian(self, params: Params) -> Floats:
        """The derivative of each parameter (row) in each coordinate of the position."""
        values = np.array([params[name] for name in self.names])
        exponents = self._exponents(params)
        jacobian = np.diag(np.where(self._logs, values / exponents, 1.0))
        position = self.position(params)
        for row, (parameter, place) in enumerate(zip(self.free, position, strict=True)):
            if parameter.exponent in self.names:
                column = self.names.index(parameter.exponent)
                jacobian[row, column] = -values[row] * place / exponents[row] ** 2
        return jacobian

    def scaled(self, params: Params, information: Floats) -> Floats:
        """A covariance of scores, such as the information, on the position's scale."""
        jacobian = self.jacobian(params)
        return jacobian.T @ information @ jacobian

    def carried(
        self, there: Params, information: Floats, params: Params, reach: float
    ) -> Floats | None:
        """The information from `there`, if `params` are near and within `reach` standard errors."""
        step, scaled = self.position(params) - self.position(there), self.scaled(there, information)
        if step @ scaled @ step >= reach**2 or np.any(np.abs(step) >= 0.2 * self.strides):
            return None
        inverse = self.inverse_jacobian(params)
        return inverse.T @ scaled @ inverse

    def change(self, old: Params, new: Params) -> float:
        """The longest move of any position, in strides."""
        moves = (self.position(new) - self.position(old)) / self.strides
        return float(np.abs(moves).max(initial=0.0))

    def inverse_jacobian(self, params: Params) -> Floats:
        return linalg.solve_triangular(self.jacobian(params), np.eye(len(self.names)), lower=True)

    def curvature(
        self, params: Params, information: Floats, widest: float = _WIDEST_ERROR
    ) -> Floats:
        """The information in positions, floored so that no error exceeds `widest` strides."""
        curvature = self.scaled(params, information)
        curvature += np.diag(1 / (widest * self.strides) ** 2)
        # Rounding or probe noise can leave a flat direction slightly negative.
        scale = np.sqrt(np.abs(np.diag(curvature)))
        values, vectors = np.linalg.eigh(curvature / np.outer(scale, scale))
        vectors *= scale[:, None]
        return vectors * np.maximum(np.abs(values), 1e-13) @ vectors.T

    def standard_basis(
        self, params: Params, information: Floats, widest: float = _WIDEST_ERROR
    ) -> tuple[Floats, Floats]:
        """Uncorrelated changes of one standard error each, as columns; and the inverse matrix."""
        root = linalg.cholesky(self.curvature(params, information, widest))
        directions = self.jacobian(params) @ linalg.solve_triangular(root, np.eye(len(root)))
        return directions, root @ self.inverse_jacobian(params)

    def standardized(self, params: Params, information: Floats, matrix: Floats) -> Floats:
        """A covariance of scores in standard errors, in which it changes slowly."""
        directions = self.standard_basis(params, information)[0]
        return directions.T @ matrix @ directions

    def unstandardized(self, params: Params, information: Floats, matrix: Floats) -> Floats:
        inverse = self.standard_basis(params, information)[1]
        return inverse.T @ matrix @ inverse

    def principal_axes(self, params: Params, information: Floats) -> tuple[Floats, Floats]:
        """Such changes that are also at right angles in strides, and their lengths in those."""
        directions = self.standard_basis(params, information)[0]
        moves = self.inverse_jacobian(params) @ directions / self.strides[:, None]
        _, lengths, turn = np.linalg.svd(moves)
        return directions @ turn.T, lengths

    def widths(self, params: Params, information: Floats) -> Floats:
        """Each parameter's standard error, in strides."""
        directions = self.standard_basis(params, information, 1e6)[0]
        return np.linalg.norm(self.inverse_jacobian(params) @ directions, axis=1) / self.strides

    def widest(self, params: Params, information: Floats) -> float:
        return float(self.widths(params, information).max(initial=0.0))

    def at_limit(self, params: Params) -> dict[str, str]:
        """The parameters that sit on a limit, each with "lower" or "upper"."""
        position, slack = self.position(params), 1e-9 * self._logs
        low, high = position <= self.lower + slack, position >= self.upper - slack
        return {
            name: "lower" if low[i] else "upper"
            for i, name in enumerate(self.names)
            if low[i] or high[i]
        }


class _Straightened(Space):
    """Positions in which the likelihood is closer to a parabola.

    A variance is measured by its part at short wavelengths, so that its ridge is straight. Its
    limits are then no box, though `moved` still keeps within them.

    A range in time is measured by -log(1 - r), with r = exp(-instant / range). That is its
    logarithm if it is long, and the correlation of successive times if it is short.
    """

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        super().__init__(parameters)
        self._plain = Space(parameters)
        self._ridges = {row: p.ridge for row, p in enumerate(self.free) if p.ridge}
        self._times = [row for row, p in enumerate(self.free) if p.instant]
        self._instants = np.array([self.free[row].instant for row in self._times])

    def _of_time(self, plain: Floats) -> tuple[Floats, Floats]:
        """The positions of the ranges in time, and their slopes in the plain ones."""
        x = np.minimum(self._instants * np.exp(-plain[self._times]), 25.0)
        return -np.log(-np.expm1(-x)), x / np.expm1(x)

    def _shift(self, params: Params) -> tuple[Floats, Floats]:
        """What the ridges add to the plain position, and the derivative of that."""
        shift, slopes = np.zeros(len(self.names)), np.zeros((len(self.names),) * 2)
        for row, ridge in self._ridges.items():
            shift[row], by_name = ridge.share(params)
            slopes[row] = [by_name.get(name, 0.0) for name in self.names]
        return shift, slopes

    def position(self, params: Params) -> Floats:
        position = self._plain.position(params) + self._shift(params)[0]
        position[self._times] = self._of_time(position)[0]
        return position

    def room(self, params: Params) -> Floats:
        """A correlation may not fall all the way at once, since at 0 it might have no slope."""
        room, here = self._plain.room(params), self._of_time(self._plain.position(params))[0]
        room[:, list(self._ridges)] = [[-np.inf], [np.inf]]
        ends = np.array([self._of_time(end)[0] for end in (self.lower, self.upper)])
        room[:, self._times] = np.maximum(ends, here / 4) - here
        return room

    def moved(self, params: Params, step: Floats) -> dict[str, float]:
        plain, step = self._plain.position(params), step.copy()
        times = np.maximum(self._of_time(plain)[0] + step[self._times], 1e-12)
        x = np.where(times < 1, -np.log(-np.expm1(-times)), -np.log1p(-np.exp(-times)))
        step[self._times] = (np.log(self._instants / x) - plain[self._times]) * (
            step[self._times] != 0
        )
        change = self._shift(self._plain.moved(params, step))[0] - self._shift(params)[0]
        return self._plain.moved(params, step - change)

    def jacobian(self, params: Params) -> Floats:
        straightened = np.eye(len(self.names)) - self._shift(params)[1]
        return self._plain.jacobian(params) @ straightened / self._scales(params)

    def inverse_jacobian(self, params: Params) -> Floats:
        sheared = np.eye(len(self.names)) + self._shift(params)[1]
        return self._scales(params)[:, None] * sheared @ self._plain.inverse_jacobian(params)

    def _scales(self, params: Params) -> Floats:
        scales = np.ones(len(self.names))
        scales[self._times] = self._of_time(self._plain.position(params))[1]
        return scales
