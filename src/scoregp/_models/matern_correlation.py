"""The Matern correlation M of any smoothness nu, as a function of s = (r / range)^2.

M(s) = E exp(-s / 2g), where g has a gamma law with mean 1 and shape nu. The trapezoidal rule
in log g gives M and both derivatives to rounding error. Polynomials on short pieces of s then
hold the result, because millions of evaluations follow each change of nu. The leading bits of s
name its piece, so no logarithm is taken.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import digamma

from scoregp._compute import jit
from scoregp._errors import InputError
from scoregp._types import Floats, Integers

_LOWEST, _HIGHEST = -116, 23  # powers of two; M is 1 below and 0 above
_BITS, _DEGREE = 4, 7  # sixteen pieces to an octave
_OCTAVE_DEGREE = 13
_SHIFT = 52 - _BITS
_FIRST_PIECE = (1023 + _LOWEST) << _BITS


class Mixture(NamedTuple):
    """M(s) = sum of weights * exp(-s / (2 widths^2)) for s > 0. The widths ascend."""

    widths: Floats
    weights: Floats
    slopes: Floats  # of the weights in nu


def check_smoothness(nu: float | None) -> None:
    if nu is not None and not 0.01 <= nu <= 1000:
        raise InputError("smoothness must be from 0.01 to 1000.")


def matern_correlation(
    s: Floats, nu: float, with_smoothness: bool = False, narrowest: int | None = None
) -> Floats:
    """Rows: M, its derivative in log s, and (if asked) its derivative in nu.

    With `narrowest`, only that many of the mixture's Gaussians are summed.
    """
    s = np.ascontiguousarray(s, dtype=float)
    rows = np.empty((2 + with_smoothness, len(s)))
    _evaluate_pieces(_pieces(nu, narrowest).ravel(), s.view(np.int64), rows)
    return rows


def gaussian_mixture(nu: float) -> Mixture:
    step = _step(nu)
    t = _nodes(step)
    log_density = t - np.expm1(t)
    # The law's mass is summed rather than taken from the gamma function, so that M(0+) is 1
    # to the last digit; below the first node the terms are a geometric series.
    weights = np.exp(nu * log_density)
    weights /= weights.sum() + weights[0] / math.expm1(nu * step)
    weights[weights < 1e-150] = 0.0  # their products would be subnormal numbers, which are slow
    return Mixture(np.exp(t / 2), weights, weights * (log_density + math.log(nu) - digamma(nu)))


def _step(nu: float) -> float:
    return 0.125 / math.ceil(math.sqrt(nu / 16))  # the law narrows as nu grows


def _nodes(step: float) -> Floats:
    return np.arange(-86.0 if step == 0.125 else -8.0, 9.0, step)


@functools.lru_cache(maxsize=32)
def _pieces(nu: float, narrowest: int | None) -> Floats:
    """Polynomial coefficients, of shape (pieces, 3, degree + 1), highest power first."""
    _, weights, slopes = gaussian_mixture(nu)
    kept = len(weights) if narrowest is None else narrowest
    ratio, gaussians = (table[:kept] for table in _gaussians(_step(nu)))
    values, changes = np.stack([weights[:kept], slopes[:kept]]) @ gaussians
    octaves = np.stack([values, -weights[:kept] @ ratio, changes]).reshape(-1, _OCTAVE_DEGREE + 1)
    level = octaves[:, :1]  # taken out, so that only the change within an octave is rounded
    inner = ((octaves - level) @ _octave_to_pieces()).reshape(len(octaves), -1, _DEGREE + 1)
    inner[..., -1] += level
    pieces = np.zeros((inner.size // (3 * (_DEGREE + 1)) + 2, 3, _DEGREE + 1))
    pieces[1:-1] = inner.reshape(3, -1, _DEGREE + 1).swapaxes(0, 1)
    pieces[0, :, -1] = 1 - weights[kept:].sum(), 0.0, -slopes[kept:].sum()
    return pieces


@functools.cache
def _octave_to_pieces() -> Floats:
    """From values at an octave's Chebyshev nodes in log s to the coefficients of its pieces."""
    series, nodes = np.polynomial.chebyshev, np.polynomial.chebyshev.chebpts1(_DEGREE + 1)
    s = 1 + (np.arange(2**_BITS)[:, None] + (nodes + 1) / 2) / 2**_BITS
    known = series.chebvander(series.chebpts1(_OCTAVE_DEGREE + 1), _OCTAVE_DEGREE)
    values = series.chebvander(2 * np.log2(s) - 1, _OCTAVE_DEGREE) @ np.linalg.inv(known)
    return np.linalg.solve(np.vander(nodes), values).reshape(-1, _OCTAVE_DEGREE + 1).T


@functools.lru_cache(maxsize=1)
def _gaussians(step: float) -> tuple[Floats, Floats]:
    """e exp(-e) and exp(-e) for e = s / 2g, with a row for each g and the octaves' nodes across."""
    nodes = (np.polynomial.chebyshev.chebpts1(_OCTAVE_DEGREE + 1) + 1) / 2
    s = 2 ** (np.arange(_LOWEST, _HIGHEST)[:, None] + nodes).ravel()
    exponent = np.minimum(np.outer(0.5 * np.exp(-_nodes(step)), s), 300.0)
    gaussians = np.exp(-exponent)
    return exponent * gaussians, gaussians


@jit
def _evaluate_pieces(flat: Floats, bits: Integers, rows: Floats) -> None:
    length = _DEGREE + 1
    last = len(flat) // (3 * length) - 1
    for k in range(len(bits)):
        piece = 3 * length * min(max((bits[k] >> _SHIFT) - _FIRST_PIECE + 1, 0), last)
        x = (bits[k] & (2**_SHIFT - 1)) * 2.0 ** (1 - _SHIFT) - 1
        value = slope = 0.0
        for power in range(length):
            value = value * x + flat[np.uint64(piece + power)]
            slope = slope * x + flat[np.uint64(piece + length + power)]
        rows[0, k], rows[1, k] = value, slope
        if len(rows) == 3:
            change = 0.0
            for power in range(length):
                change = change * x + flat[np.uint64(piece + 2 * length + power)]
            rows[2, k] = change
