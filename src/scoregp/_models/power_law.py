"""The power law (4.5), and the two proper covariances through which we use it."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from scipy import ndimage
from scipy.special import comb, digamma, exprel, gamma

from scoregp._compute import batches, in_threads, jit
from scoregp._errors import InputError
from scoregp._models.base import Model, Profile
from scoregp._models.parameters import Kind, Parameter, Sizes
from scoregp._types import Floats, Params

_LENGTHS = ("length_0", "length_1", "length_2")
_NEAR = 1 / 9  # the series of `stencil_sum` is used where q is below this for the whole stencil
_ORDERS = 16  # enough for rounding error at that border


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


def stencil_sum(x: Floats, offsets: Floats, weights: Floats, a: float, tau: int) -> Floats:
    """Rows: the filtered covariance, its derivative in a, and those in each log length.

    With s = r^2 and a = alpha / 2, the covariance at lag x is the sum over a stencil of
    w_h Gamma(-a) s(x + h)^a. The stencil removes polynomials of degree below 4 tau. Near the origin
    we sum it as it stands, less an even power that cancels the pole of Gamma. Further out we expand
    s(x + h)^a = s^a (1 + b + q)^a, with b = 2 x.h / s and q = h.h / s, and drop the terms that the
    stencil removes instead of letting them cancel.

    Both `x` and `offsets` have shape (axes, count) and are in units of the lengths.
    """
    rows = np.zeros((2 + len(x), x.shape[1]))
    widest = float((offsets**2).sum(axis=0).max())
    series = _series_coefficients(a, tau)
    # The series keeps even powers of b only, so h and -h agree; h = 0 adds nothing.
    half = slice(0, len(weights) // 2)
    h, w = np.ascontiguousarray(offsets[:, half]), 2 * weights[half]
    x = np.ascontiguousarray(x)
    in_threads(
        lambda part: _far_sum(x, h, w, a, series, 2 * tau, widest, rows, part.start, part.stop),
        batches(x.shape[1], 50_000),
    )
    near = np.flatnonzero(np.einsum("ak,ak->k", x, x) * _NEAR <= widest)
    rows[:, near] = 0.0
    for offset, weight in zip(offsets.T, weights, strict=True):
        rows[:, near] += weight * regular_power(x[:, near] + offset[:, None], a, 2 * tau - 1)
    return rows


def regular_power(x: Floats, a: float, highest: int) -> Floats:
    """Gamma(-a) (s^a - s^k), for the whole k from 1 to `highest` that is nearest to a.

    It is smooth through a = k. Rows are as in `stencil_sum`.
    """
    k = min(max(round(a), 1), highest)
    s = np.einsum("ak,ak->k", x, x)
    log_s = np.log(s, out=np.zeros_like(s), where=s > 0)
    poles = np.arange(k) - a
    factor = -gamma(k + 1 - a) / poles.prod()  # Gamma(-a) (a - k)
    z = (a - k) * log_s
    quotient = log_s * exprel(z)  # (s^(a - k) - 1) / (a - k)
    value = factor * s**k * quotient
    in_a = value * ((1 / poles).sum() - digamma(k + 1 - a))
    in_a += factor * s**k * log_s**2 * _exprel_slope(z)
    in_s = factor * s ** (k - 1) * (k * quotient + np.exp(z))
    return np.vstack([value, in_a, -2 * x**2 * in_s])


def _exprel_slope(z: Floats) -> Floats:
    """The derivative of (e^z - 1) / z."""
    small = np.abs(z) < 0.5
    series = np.polyval([(j + 1) / math.factorial(j + 2) for j in reversed(range(15))], z)
    return np.where(small, series, (np.exp(z) - exprel(z)) / np.where(small, 1.0, z))


def _series_coefficients(a: float, tau: int) -> Floats:
    """At [t, u], the coefficient of b^2u q^(t - u) in Gamma(-a) (1 + b + q)^a; and its slope."""
    t, u = np.indices((2 * tau + _ORDERS,) * 2)
    j = np.maximum(t + u, 2 * tau)
    value = (-1.0) ** j * gamma(j - a) / gamma(j + 1) * comb(j, 2 * u)
    return np.stack([value, -digamma(j - a) * value])


@jit
def _far_sum(
    x: Floats,
    offsets: Floats,
    weights: Floats,
    a: float,
    series: Floats,
    first_order: int,
    widest: float,
    rows: Floats,
    start: int,
    stop: int,
) -> None:
    for k in range(start, stop):
        s = 0.0
        for axis in range(len(x)):
            s += x[axis, k] ** 2
        if s * _NEAR <= widest:
            continue
        log_s = math.log(s)
        power = math.exp(a * log_s)
        orders = min(_ORDERS, 1 + int(30 / (log_s - math.log(widest))))
        for h in range(len(weights)):
            b = q = 0.0
            for axis in range(len(x)):
                b += 2 * x[axis, k] * offsets[axis, h] / s
                q += offsets[axis, h] ** 2 / s
            ratio = b * b / q
            value = in_a = in_ratio = in_log_q = 0.0
            for t in range(first_order + orders - 1, first_order - 1, -1):
                term = term_in_a = term_in_ratio = 0.0
                for u in range(t, -1, -1):
                    term_in_ratio = term_in_ratio * ratio + term
                    term = term * ratio + series[0, t, u]
                    term_in_a = term_in_a * ratio + series[1, t, u]
                value = value * q + term
                in_a = in_a * q + term_in_a
                in_ratio = in_ratio * q + term_in_ratio
                in_log_q = in_log_q * q + t * term
            scale = weights[h] * power * q**first_order
            rows[0, k] += scale * value
            rows[1, k] += scale * (in_a + log_s * value)
            for axis in range(len(x)):
                d_log_s = -2 * x[axis, k] ** 2 / s
                d_log_q = -2 * offsets[axis, h] ** 2 / (s * q) - d_log_s
                d_b = -4 * x[axis, k] * offsets[axis, h] / s - b * d_log_s
                d_ratio = 2 * b * d_b / q - ratio * d_log_q
                rows[2 + axis, k] += scale * (
                    a * d_log_s * value + in_log_q * d_log_q + in_ratio * d_ratio
                )
