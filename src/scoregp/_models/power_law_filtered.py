"""The power law (4.5) after a filter, without the cancellation that plain differencing suffers.

With s = r^2 and a = alpha / 2, the filtered covariance at lag x is the sum over a stencil of
w_h Gamma(-a) s(x + h)^a. The stencil removes polynomials of degree below 4 tau. Near the
origin we sum it as it stands, less an even power that cancels the pole of Gamma. Further out
we expand s(x + h)^a = s^a (1 + b + q)^a, with b = 2 x.h / s and q = h.h / s, and drop the terms
that the stencil removes instead of letting them cancel.
"""

import math

import numpy as np
from scipy.special import comb, digamma, exprel, gamma

from scoregp._compute import batches, in_threads, jit
from scoregp._types import Floats

_NEAR = 1 / 9  # the series is used where q is below this for the whole stencil
_ORDERS = 16  # enough for rounding error at that border


def stencil_sum(x: Floats, offsets: Floats, weights: Floats, a: float, tau: int) -> Floats:
    """Rows: the filtered covariance, its derivative in a, and those in each log length.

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
