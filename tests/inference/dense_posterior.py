"""The Matern 3/2 likelihood with a constant mean, written with NumPy alone."""

import numpy as np
from scipy import optimize
from scipy.spatial.distance import cdist

NAMES = ("variance", "range", "nugget")


def correlation(a, b, length):
    x = np.sqrt(3) * cdist(a, b) / length
    return (1 + x) * np.exp(-x)


def logliks(coords, values, variance, length, nugget, reml=True):
    """Up to a constant, for one range and any arrays of variances and nuggets."""
    eigenvalues, vectors = np.linalg.eigh(correlation(coords, coords, length))
    d = np.multiply.outer(variance, eigenvalues) + np.asarray(nugget)[..., None]
    z, x = values @ vectors, vectors.sum(axis=0)
    xx, xz, zz = ((a * b / d).sum(axis=-1) for a, b in ((x, x), (x, z), (z, z)))
    return -(np.log(d).sum(axis=-1) + reml * np.log(xx) + zz - xz**2 / xx) / 2


def highest(coords, values, start, reml, **held):
    """The maximum over the parameters that are not held."""
    free = [name for name in NAMES if name not in held]

    def loss(logs):
        params = dict(zip(free, np.exp(logs), strict=True)) | held
        return -logliks(coords, values, *(params[name] for name in NAMES), reml)

    return -optimize.minimize(loss, np.log([start[name] for name in free]), method="BFGS").fun


def quadrature(coords, values, prior, axes):
    """Posterior masses on a grid that is even in the logs, with an axis for each of NAMES."""
    variance, nugget = np.meshgrid(axes["variance"], axes["nugget"], indexing="ij")
    logs = np.stack([logliks(coords, values, variance, r, nugget) for r in axes["range"]], axis=1)
    for name, grid in zip(NAMES, np.ix_(*(axes[name] for name in NAMES)), strict=True):
        if name in prior:
            logs += prior[name].logpdf(grid) + np.log(grid)
    mass = np.exp(logs - logs.max())
    return mass / mass.sum()


def probability_below(mass, axes, name, value):
    marginal = mass.sum(axis=tuple(k for k in range(3) if NAMES[k] != name))
    return np.interp(np.log(value), np.log(axes[name]), np.cumsum(marginal) - marginal / 2)


def krige(coords, values, new, variance, length, nugget):
    """The mean and variance of ordinary kriging."""
    n = len(values)
    system = np.pad(variance * correlation(coords, coords, length), (0, 1), constant_values=1)
    system += np.diag([nugget] * n + [-1])
    right = np.vstack([variance * correlation(coords, new, length), np.ones(len(new))])
    weights = np.linalg.solve(system, right)
    return values @ weights[:n], variance + nugget - (weights * right).sum(axis=0)
