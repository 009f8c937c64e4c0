"""The power law (4.5), and the two proper covariances through which we use it."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from scipy import ndimage
from scipy.special import gamma

from scoregp._errors import InputError
from scoregp._models.base import Model, Profile
from scoregp._models.parameters import Kind, Parameter, Sizes
from scoregp._models.power_law_filtered import regular_power, stencil_sum
from scoregp._types import Floats, Params

_LENGTHS = ("length_0", "length_1", "length_2")


@dataclass(frozen=True, repr=False)
class PowerLaw(Model):
    """The generalized covariance ``Gamma(-alpha / 2) * r**alpha``, smooth through even alpha.

    Here ``r**2`` is the sum over the axes of ``(lag / length)**2``. The field has no variance
    of its own. On a grid, a fit applies the discrete Laplacian and uses the cells where that
    is possible; at scattered sites it uses REML with a linear mean.

    Args:
        alpha: The exponent, between 0 and ``4 * laplacians``.
        length_0: The length scale along array axis 0.
        length_1: The same for axis 1.
        length_2: The same for axis 2.
        nugget: The variance of independent noise. Pass None to estimate it.
        laplacians: How many times to apply the Laplacian, 1 to 3.
    """

    alpha: float | None = None
    length_0: float | None = None
    length_1: float | None = None
    length_2: float | None = None
    _: KW_ONLY
    nugget: Any = 0.0
    laplacians: int = 1

    def __post_init__(self) -> None:
        self._check(("alpha", *_LENGTHS))
        if np.ndim(self.nugget) > 0:
            raise InputError("PowerLaw takes one nugget for all cells, not an array.")
        if self.laplacians not in (1, 2, 3):
            raise InputError(f"laplacians must be 1, 2 or 3; got {self.laplacians!r}.")
        if self.alpha is not None and self.alpha >= 4 * self.laplacians:
            raise InputError(
                f"alpha must be below 4 * laplacians = {4 * self.laplacians}; got {self.alpha}. "
                "Raise laplacians."
            )

    @property
    def _kinds(self) -> Mapping[str, Kind]:
        lengths = dict.fromkeys(_LENGTHS, Kind.UNIT_LENGTH)
        return {"alpha": Kind.EXPONENT, "nugget": Kind.NOISE} | lengths

    @property
    def _is_intrinsic(self) -> bool:
        return True

    def _filtered(self, spacing: tuple[float, ...]) -> Model:
        return FilteredPowerLaw(self, spacing)

    def _proper(self, extent: Floats) -> Model:
        if self.laplacians > 1:
            raise InputError(
                "A power law with more than one Laplacian can only be fitted, on a grid; to be "
                "predicted or simulated it needs laplacians=1."
            )
        return BoundedPowerLaw(self, tuple(extent))

    def _parameters(self, sizes: Sizes) -> list[Parameter]:
        for name in _LENGTHS[sizes.dimension :]:
            if getattr(self, name) is not None:
                raise InputError(f"{name} was given, but the data have no such axis.")
        noise = Parameter("nugget", Kind.NOISE, self.nugget, 0.0, math.inf, sizes.variance)
        return [
            Parameter("alpha", Kind.EXPONENT, self.alpha, 0.1, 4 * self.laplacians - 0.02, 0.4),
            *(
                # On this scale the ridge of Figure 2 is straight.
                Parameter(
                    name, Kind.UNIT_LENGTH, getattr(self, name), 0, math.inf, 1.0, "alpha", step
                )
                for name, step in zip(_LENGTHS, sizes.spacing, strict=False)
            ),
            *[noise] * (self.nugget != 0),
        ]

    def _covariance(self, lags: Floats, params: Params, wrt: Sequence[str]) -> Floats:
        """(4.5), up to an even polynomial that no authorized combination of values can see."""
        rows = regular_power(self._metric(lags, params), params["alpha"] / 2, 1)
        return _by_name(rows, params, wrt)

    def _starts(self, sizes: Sizes) -> list[dict[str, float]]:
        return [
            {"alpha": alpha, "nugget": 0.01 * sizes.variance}
            | {
                name: float(step * sizes.variance ** (-1 / alpha))
                for name, step in zip(_LENGTHS, sizes.spacing, strict=False)
            }
            for alpha in np.arange(0.5, 4 * self.laplacians - 0.4, 0.5).tolist()
        ]

    def _metric(self, points: Floats, params: Params) -> Floats:
        return points / np.array([params[name] for name in _LENGTHS[: len(points)]])[:, None]

    def _scaling(self, params: Params) -> dict[str, float]:
        lengths = {name: -1 / params["alpha"] for name in _LENGTHS if name in params}
        return lengths | super()._scaling(params)


def _by_name(rows: Floats, params: Params, wrt: Sequence[str]) -> Floats:
    """Turn derivatives in alpha / 2 and in the log lengths into those that `wrt` names."""
    named = np.zeros((1 + len(wrt), rows.shape[1]))
    named[0] = rows[0]
    for row, name in zip(named[1:], wrt, strict=True):
        if name == "alpha":
            row[:] = rows[1] / 2
        elif name in _LENGTHS:
            row[:] = rows[2 + _LENGTHS.index(name)] / params[name]
    return named


@dataclass(frozen=True)
class _Derived(Model):
    """A covariance that has the parameters of a power law."""

    raw: PowerLaw

    @property
    def _kinds(self) -> Mapping[str, Kind]:
        return self.raw._kinds

    def _parameters(self, sizes: Sizes) -> list[Parameter]:
        return self.raw._parameters(sizes)

    def _starts(self, sizes: Sizes) -> list[dict[str, float]]:
        return self.raw._starts(sizes)

    def _metric(self, points: Floats, params: Params) -> Floats:
        return self.raw._metric(points, params)

    def _scaling(self, params: Params) -> dict[str, float]:
        return self.raw._scaling(params)


@dataclass(frozen=True)
class FilteredPowerLaw(_Derived):
    """The stationary covariance of a gridded power law after its Laplacians (section 4.3)."""

    spacing: tuple[float, ...]

    @property
    def _filter_passes(self) -> int:
        return self.raw.laplacians

    def _covariance(self, lags: Floats, params: Params, wrt: Sequence[str]) -> Floats:
        tau, spacing = self.raw.laplacians, np.abs(self.spacing)[:, None]
        stencil = laplacian_stencil(len(lags), 2 * tau)
        offsets = np.array(np.nonzero(stencil)) - 2 * tau
        rows = stencil_sum(
            self._metric(lags, params),
            self._metric(spacing.astype(float) * offsets, params),
            stencil[stencil != 0],
            params["alpha"] / 2,
            tau,
        )
        rows = _by_name(rows, params, wrt)
        if "nugget" in params:  # the filter spreads white noise over its stencil
            cells = np.rint(lags / spacing).astype(int)
            inside = np.flatnonzero((np.abs(cells) <= 2 * tau).all(axis=0))
            noise = self.raw._white_noise(params, wrt)
            rows[:, inside] += np.outer(noise, stencil[tuple(cells[:, inside] + 2 * tau)])
        return rows

    def _white_noise(self, params: Params, wrt: Sequence[str]) -> Floats:
        return np.zeros(1 + len(wrt))


@dataclass(frozen=True)
class BoundedPowerLaw(_Derived):
    """A proper covariance on a box that differs from the power law by c0 + c1 r^2.

    Under an unknown linear mean it therefore gives the power law's own kriging and REML. The
    power law is a mixture of Gaussian covariances, and the two terms are what remains of those
    much wider than the box. Derivatives hold c0 and c1 still, since neither matters.
    """

    extent: tuple[float, ...]

    def _covariance(self, lags: Floats, params: Params, wrt: Sequence[str]) -> Floats:
        a = params["alpha"] / 2
        widest = 2 * float((self._metric(np.array(self.extent)[:, None], params) ** 2).sum())
        # In units of the box, the terms cancel no more than they must.
        x = self._metric(lags, params) / math.sqrt(widest)
        rows = regular_power(x, a, 1)
        offset = a - 1 if abs(a - 1) > 1e-6 else 1e-6
        # As alpha nears 4, a term in r^4 grows, which larger c0 and c1 must outweigh.
        c0, c1 = 1 / a + 4 / (2 - a) ** 3, gamma(-1 - offset) - 1 / offset - 2 / (2 - a) ** 2
        rows[0] += c0 + c1 * np.einsum("ak,ak->k", x, x)
        rows[1] += math.log(widest) * rows[0]
        return _by_name(widest**a * rows, params, wrt)

    def _profiles(self, points: Floats, params: Params) -> list[Profile]:
        box = np.linalg.norm(self._metric(np.array(self.extent)[:, None], params))
        axis = np.eye(len(points))[0] * box * params["length_0"]

        def profile(s: Floats) -> Floats:
            return self._covariance(np.outer(axis, np.sqrt(s)), params, ())[0]

        return [(profile, self._metric(points, params) / box)]

    def _variogram(self, lags: Floats, zero: Floats, params: Params) -> Floats:
        """The power law's own, if it has one, without our arbitrary term in r^2."""
        alpha, r = params["alpha"], np.linalg.norm(self._metric(lags, params), axis=0)
        return -gamma(-alpha / 2) * r**alpha if alpha < 2 else np.full(len(r), np.nan)


@functools.cache
def laplacian_stencil(dimension: int, times: int) -> Floats:
    """The weights of the discrete Laplacian applied `times` times, centred in a cube."""
    stencil = np.zeros((2 * times + 1,) * dimension)
    stencil[(times,) * dimension] = 1.0
    for _ in range(times):
        stencil = ndimage.laplace(stencil, mode="constant")
    return stencil


def apply_laplacian(values: Floats, times: int) -> Floats:
    """Filter a grid. It loses `times` cells at each edge, and gaps grow by as many."""
    for _ in range(times):
        values = ndimage.laplace(values)[(slice(1, -1),) * values.ndim]
    return values
