"""The mean: a linear combination of a constant, the coordinates and covariates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import linalg

from scoregp._errors import InputError
from scoregp._types import Floats

_DEPENDENT = 1e-11  # the share of a term left unexplained by the others, below which it is theirs

# Each direction in which a linear mean may slope, as the weight of each coordinate in it.
Slopes = dict[str, dict[str, float]]


def regressors(
    kind: str, axis_names: Sequence[str], points: Floats, covariates: Mapping[str, Floats]
) -> dict[str, Floats]:
    """The vectors that span the mean at these points, by name."""
    named = {} if kind == "zero" else {"intercept": np.ones(points.shape[1])}
    if kind == "linear":
        named |= dict(zip(axis_names, points, strict=True))
    return named | dict(covariates)


def _slopes(coordinates: dict[str, Floats]) -> Slopes:
    """The axes along which the sites vary; for a slanting line or plane, directions within it."""
    names = [name for name, row in coordinates.items() if np.ptp(row) > 1e-13 * np.abs(row).max()]
    if len(names) > 1:
        points = np.array([coordinates[name] for name in names])
        lengths = np.linalg.norm(points, axis=1)
        points -= points.mean(axis=1, keepdims=True)
        triangle = np.linalg.qr(points.T, mode="r")
        rank = np.count_nonzero(np.abs(np.diag(triangle)) > _DEPENDENT * lengths[: len(triangle)])
        if 0 < rank < len(names):
            directions = np.linalg.svd(triangle)[2][:rank]
            directions *= np.sign(directions[np.arange(rank), np.abs(directions).argmax(1)])[
                :, None
            ]
            terms = ["along_line"] if rank == 1 else [f"along_plane_{k}" for k in range(rank)]
            return {
                term: dict(zip(names, weights, strict=True))
                for term, weights in zip(terms, directions.tolist(), strict=True)
            }
    return {name: {name: 1.0} for name in names}


def _along(slopes: Slopes, named: dict[str, Floats], axes: Sequence[str]) -> dict[str, Floats]:
    """The regressors, with the coordinates along `slopes` in place of `axes`."""
    terms = {name: column for name, column in named.items() if name not in axes or name in slopes}
    return terms | {
        term: np.sum([weight * named[name] for name, weight in weights.items()], axis=0)
        for term, weights in slopes.items()
    }


@dataclass(frozen=True)
class Trend:
    """The regressors X = R' Q, where Q is orthonormal; fits see Q and the residual from it."""

    names: list[str]
    triangle: Floats
    projection: Floats  # of the values on Q
    slopes: Slopes = field(default_factory=dict)

    @classmethod
    def remove(
        cls, named: dict[str, Floats], values: Floats, axes: Sequence[str] = ()
    ) -> tuple["Trend", Floats]:
        """The trend, and the columns of a `PosedProblem`. The terms in `axes` are coordinates."""
        slopes = _slopes({name: named[name] for name in axes})
        named = _along(slopes, named, axes)
        # A constant covariate takes the intercept's place.
        constant = [name for name, column in named.items() if np.ptp(column) == 0]
        keep = next((name for name in reversed(constant) if named[name][0] == 1), None)
        names = [name for name in named if name not in constant or name == keep]
        if not names:
            return cls([], np.empty((0, 0)), np.empty(0)), values[None]
        X = np.array([named[name] for name in names])
        Q, triangle = linalg.qr(X.T, mode="economic")
        lengths = np.linalg.norm(X, axis=1)
        for name, pivot, length in zip(names, np.diag(triangle), lengths, strict=True):
            if abs(pivot) <= _DEPENDENT * length:
                raise InputError(
                    f"In the mean, {name} is a linear combination of the terms before it "
                    f"({', '.join(names[: names.index(name)])}). Leave out a covariate."
                )
        projection = values @ Q
        residual = values - Q @ projection
        columns = np.ascontiguousarray(np.vstack([Q.T, residual]))
        return cls(names, triangle, projection, slopes), columns

    def basis(self, named: dict[str, Floats], count: int) -> Floats:
        """Q at `count` other sites."""
        named = _along(self.slopes, named, ())
        X = np.reshape([named[name] for name in self.names], (len(self.names), count))
        return self._inverse.T @ X

    def columns(self, named: dict[str, Floats], values: Floats) -> Floats:
        """Those of a `PosedProblem` at other sites, where Q is not orthonormal."""
        Q = self.basis(named, len(values))
        return np.vstack([Q, values - self.projection @ Q])

    def given(self, gram: Floats) -> "Trend":
        """In the basis that is orthonormal in K^-1, and with the generalized least-squares fit.

        `gram` has the products of the mean's columns with all columns, in K^-1.
        """
        root = np.linalg.cholesky(gram[:, :-1])
        projection = root.T @ self.projection + np.linalg.solve(root, gram[:, -1])
        return replace(self, triangle=root.T @ self.triangle, projection=projection)

    def coefficients(self, on_basis: Floats, covariance: Floats) -> dict[str, tuple[float, float]]:
        """Those of X, each with its standard error, from those of the residual on Q."""
        values = self._inverse @ (self.projection + on_basis)
        errors = np.sqrt(np.vecdot(self._inverse @ covariance, self._inverse))
        return dict(
            zip(self.names, zip(values.tolist(), errors.tolist(), strict=True), strict=True)
        )

    @property
    def _inverse(self) -> Floats:
        return linalg.solve_triangular(self.triangle, np.eye(len(self.names)))
