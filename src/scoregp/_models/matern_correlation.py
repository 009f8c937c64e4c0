"""The Matern correlation M of any smoothness nu, as a function of s = (r / range)^2.

M(s) = E exp(-s / 2g), where g has a gamma law with mean 1 and shape nu. The trapezoidal rule
in log g gives M and both derivatives to rounding error. Polynomials on short pieces of log s
then hold the result, because millions of evaluations follow each change of nu.
"""

import functools
import math

import numpy as np
from scipy.special import digamma

from scoregp._compute import jit
from scoregp._types import Floats

SMOOTHNESS_LIMITS = (0.01, 1000.0)

_LOWEST, _HIGHEST, _WIDTH, _DEGREE = -80.0, 16.0, 0.5, 11
_NODES = np.cos(np.pi * (np.arange(_DEGREE + 1) + 0.5) / (_DEGREE + 1))


def matern_correlation(s: Floats, nu: float, with_smoothness: bool = False) -> Floats:
    """Rows: M, its derivative in log s, and (if asked) its derivative in nu."""
    if with_smoothness or nu not in (0.5, 1.5, 2.5):
        rows = np.empty((2 + with_smoothness, len(s)))
        _evaluate_pieces(_pieces(nu), s, rows)
        return rows
    x = np.sqrt(2 * nu * s)
    decay = np.exp(-x)
    if nu == 0.5:
        return np.stack([decay, -0.5 * x * decay])
    if nu == 1.5:
        return np.stack([(1 + x) * decay, -1.5 * s * decay])
    return np.stack([(1 + x + 5 / 3 * s) * decay, -5 / 6 * s * (1 + x) * decay])


@functools.lru_cache(maxsize=16)
def _pieces(nu: float) -> Floats:
    """Polynomial coefficients, of shape (pieces, 3, degree + 1), highest power first."""
    step = 0.125 / math.ceil(math.sqrt(nu / 16))  # the law narrows as nu grows
    t, ratio, gaussians = _gaussians(step)
    log_density = t - np.expm1(t)
    # The law's mass is summed rather than taken from the gamma function, so that M(0+) is 1
    # to the last digit; below the first node the terms are a geometric series.
    weights = np.exp(nu * log_density)
    weights /= weights.sum() + weights[0] / math.expm1(nu * step)
    slopes = weights * (log_density + math.log(nu) - digamma(nu))
    values = np.stack([gaussians @ weights, -ratio @ weights, gaussians @ slopes])
    values = values.reshape(3, -1, _DEGREE + 1).transpose(1, 0, 2)
    coefficients = np.linalg.solve(np.vander(_NODES), values.reshape(-1, _DEGREE + 1).T)
    return np.ascontiguousarray(coefficients.T).reshape(values.shape)


@functools.lru_cache(maxsize=1)
def _gaussians(step: float) -> tuple[Floats, Floats, Floats]:
    """Nodes t = log g, then e exp(-e) and exp(-e) for e = s / 2g at every node of log s."""
    t = np.arange(_LOWEST - 6 if step == 0.125 else -8.0, 9.0, step)
    centres = np.arange(_LOWEST, _HIGHEST, _WIDTH) + _WIDTH / 2
    log_s = (centres[:, None] + _WIDTH / 2 * _NODES).ravel()
    exponent = np.minimum(np.outer(np.exp(log_s), 0.5 * np.exp(-t)), 300.0)
    gaussians = np.exp(-exponent)
    return t, exponent * gaussians, gaussians


@jit
def _evaluate_pieces(pieces: Floats, s: Floats, rows: Floats) -> None:
    for k in range(len(s)):
        position = (max(math.log(s[k]), _LOWEST) - _LOWEST) / _WIDTH if s[k] > 0 else -1.0
        if position < 0 or position >= len(pieces):
            for row in range(len(rows)):
                rows[row, k] = 1.0 if row == 0 and position < 0 else 0.0
            continue
        piece = int(position)
        x = 2 * (position - piece) - 1
        value = slope = change = 0.0
        for power in range(_DEGREE + 1):
            value = value * x + pieces[piece, 0, power]
            slope = slope * x + pieces[piece, 1, power]
            change = change * x + pieces[piece, 2, power]
        rows[0, k], rows[1, k] = value, slope
        if len(rows) == 3:
            rows[2, k] = change
