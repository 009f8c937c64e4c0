"""Simulated problems, and dense algebra written without the package, for many tests."""

import numpy as np
import pytest
from scipy import ndimage, optimize, special
from scipy.spatial.distance import cdist

import scoregp as sg
from scoregp._estimation.exact import estimate_exactly
from scoregp._estimation.matrix_free import estimate_matrix_free
from scoregp._estimation.problem import PosedProblem
from scoregp._estimation.vecchia import vecchia_start
from scoregp._layouts.sites import Grid
from scoregp._models.kernel import Kernel
from scoregp._models.power_law import FilteredPowerLaw, apply_laplacian
from scoregp._operators.base import Operator
from scoregp._operators.grid.embedding import embedded

POWER_LAW_TRUTH = {"alpha": 1.5, "length_0": 7.0, "length_1": 10.0}
OZONE_TRUTH = {"variance": 1246.0, "time_range": 1.846, "space_range": 9.743, "drift": -7.12}


def matern(r, variance, range, smoothness, **_):
    x = np.sqrt(2 * smoothness) * np.maximum(r, 1e-30) / range
    shape = x**smoothness * special.kv(smoothness, x)
    return variance * np.where(r > 0, shape * 2 ** (1 - smoothness) / special.gamma(smoothness), 1)


def covariance(points, params):
    return matern(cdist(points, points), **params) + params["nugget"] * np.eye(len(points))


def loglik(K, y, X=None, reml=False):
    """The Gaussian log-likelihood with the mean profiled out; for REML, that of the contrasts."""
    if X is not None and reml:
        contrasts = np.linalg.svd(X)[0][:, X.shape[1] :]
        return loglik(contrasts.T @ K @ contrasts, contrasts.T @ y)
    if X is not None:
        y = y - X @ np.linalg.solve(X.T @ np.linalg.solve(K, X), X.T @ np.linalg.solve(K, y))
    return -(len(y) * np.log(2 * np.pi) + np.linalg.slogdet(K)[1] + y @ np.linalg.solve(K, y)) / 2


def maximize(function, start):
    """Positive parameters that maximize a function of a dict, by a search without derivatives."""

    def named(logs):
        return dict(zip(start, np.exp(logs), strict=True))

    first, options = np.log(list(start.values())), {"xatol": 1e-5, "fatol": 1e-8}
    best = optimize.minimize(
        lambda x: -function(named(x)), first, method="Nelder-Mead", options=options
    )
    return named(best.x)


def krige(K, cross, variance, y, X, new_X):
    """Universal kriging from its bordered system."""
    system = np.block([[K, X], [X.T, np.zeros((X.shape[1],) * 2)]])
    rhs = np.vstack([cross, new_X.T])
    weights = np.linalg.solve(system, rhs)
    return y @ weights[: len(y)], np.sqrt(variance - (weights * rhs).sum(axis=0))


def with_clouds(field, share=0.25, width=2.0, seed=1):
    noise = np.random.default_rng(seed).standard_normal(field.shape)
    noise = ndimage.gaussian_filter(noise, width)
    return np.where(noise > np.quantile(noise, 1 - share), np.nan, field)


def cloudy_field(shape=(20, 22), range=4.0, smoothness=1.5, nugget=0.05, seed=0):
    return with_clouds(sg.simulate(sg.Matern(1.0, range, smoothness, nugget), shape, seed=seed))


def sites_and_values(field):
    return np.argwhere(np.isfinite(field)).astype(float), field[np.isfinite(field)]


def occluded_problem(m=32, radius=10.0, seed=0):
    """Section 5: the filtered power law on a grid with a round hole."""
    x = np.linspace(0, 100, m)
    raw = np.where(np.hypot(x[:, None] - 40, x - 60) > radius, 0.0, np.nan)
    grid = Grid(np.isfinite(apply_laplacian(raw, 1)), (100 / (m - 1),) * 2)
    model = FilteredPowerLaw(sg.PowerLaw(), grid.spacing)
    values = embedded(grid, Kernel(model, POWER_LAW_TRUTH))(np.random.default_rng(seed), 1)
    return PosedProblem(grid, model, values)


def distance_in_errors(fit, reference):
    """The largest difference between two fits' estimates, in standard errors."""
    return max(abs(fit.params[k] - reference.params[k]) / se for k, se in reference.stderr.items())


def assert_fit_lands_on_choleskys(problem, params, added_variance):
    """The matrix-free estimate is within a tenth of a standard error, in all parameters at once."""
    vecchia, start = vecchia_start(problem, params)
    fast = estimate_matrix_free(vecchia, start.last.params, 0, added_variance).root
    exact = estimate_exactly(problem, fast.params)
    miss = np.array([fast.params[name] - exact.root.params[name] for name in problem.space.names])
    assert fast.failure is None
    assert miss @ exact.information @ miss < 0.1**2


def some_slow(cases, *slow):
    """The cases, of which those named run only under `-m slow`."""
    return [pytest.param(case, marks=pytest.mark.slow if case in slow else ()) for case in cases]


class DenseOperator(Operator):
    """Stored matrices: the exact reference for the others."""

    def __init__(self, matrices):
        self.matrices = matrices
        self.layers, self.size = matrices.shape[:2]

    def products(self, block, layers):
        return block @ self.matrices[list(layers)]
