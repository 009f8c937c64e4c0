"""Universal kriging: by Cholesky when that is cheap, and with products and solves otherwise."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import linalg

from scoregp._compute import batches
from scoregp._errors import InputError
from scoregp._estimation.exact import cholesky
from scoregp._estimation.whitened import Whitened, batch_size
from scoregp._kriging.local import PROBES, LocalKriging
from scoregp._kriging.targets import Task
from scoregp._layouts.pairs import dense_matrices
from scoregp._layouts.sites import Grid
from scoregp._operators.embedding import simulate_by_embedding
from scoregp._progress import Report
from scoregp._types import Floats

# Residuals allowed in the whitened system, where 1 is about one standard deviation at worst.
_MEAN_TOLERANCE, _DRAW_TOLERANCE = 0.02, 0.3


class Kriged(NamedTuple):
    mean: Floats
    sd: Floats
    sd_error: float


def suits_cholesky(task: Task) -> bool:
    n = task.problem.layout.size
    return n <= 4000 and n * task.count <= 2e7


class _Mean:
    """Generalized least squares, and what its error does to predictions.

    `solved` is K^-1 times the problem's columns, and `kriged` their simple kriging predictions.
    """

    def __init__(self, task: Task, solved: Floats, kriged: Floats) -> None:
        gram = solved[:-1] @ task.problem.columns.T
        root = np.linalg.cholesky(gram[:, :-1])
        left_over = np.linalg.solve(root, task.basis - kriged[:-1])
        of_residual = np.linalg.solve(root, gram[:, -1]) @ left_over + kriged[-1]
        self.prediction = task.trend.projection @ task.basis + of_residual
        self.error_loadings = left_over
        self.variance = (left_over**2).sum(axis=0)


def krige_by_cholesky(task: Task) -> Kriged:
    problem, kernel = task.problem, task.kernel
    L = cholesky(dense_matrices(problem.layout, problem.kernel(kernel.params).alone)[0])
    solved = linalg.cho_solve((L, True), problem.columns.T).T
    observed, targets = np.flatnonzero(~task.unknown), np.flatnonzero(task.unknown)
    variance = kernel.at(task.joint.lags(targets, targets))[0] + kernel.white_noise[0]
    if kernel.known_noise is not None:
        variance += kernel.known_noise[targets]
    kriged = np.empty((len(solved), task.count))
    for part in batches(task.count, 256):
        a, b = np.meshgrid(observed, targets[part], indexing="ij")
        cross = kernel.at(task.joint.lags(a.ravel(), b.ravel())).reshape(a.shape)
        kriged[:, part] = solved @ cross
        variance[part] -= (
            linalg.solve_triangular(L, cross, lower=True, check_finite=False) ** 2
        ).sum(0)
    mean = _Mean(task, solved, kriged)
    return Kriged(mean.prediction, np.sqrt(np.maximum(variance, 0.0) + mean.variance), 0.0)


class Kriging:
    """The matrix-free path: one solve gives the mean, and tiles give the standard deviations.

    What a solve leaves over is kriged by the tiles too. That makes its effect small against each
    target's own standard deviation, however small that is.
    """

    def __init__(self, task: Task, report: Report) -> None:
        self.task, self._report = task, report
        problem = task.problem
        report("kriging")
        self.observed = Whitened.build(
            problem.layout, problem.kernel(task.kernel.params).alone, report
        )
        self._K = task.operator()
        self._solved = self.observed.solve_covariance(problem.columns, _MEAN_TOLERANCE, 1e-4)

    def predict(self, sd_error: float, rng: np.random.Generator) -> Kriged:
        task = self.task
        left = self._left_over(self._padded(task.problem.columns), self._solved)
        tiles = LocalKriging(task, self._report)
        local = tiles.krige(left, self._probes(rng, tiles.precision), sd_error)
        mean = _Mean(task, self._solved, local.predictions - left[:, task.unknown])
        return Kriged(mean.prediction, np.sqrt(local.variance + mean.variance), local.error)

    def simulate(self, count: int, rng: np.random.Generator) -> Floats:
        """Draws from the conditional law at the targets, the mean's uncertainty included.

        Each is the prediction plus the error of kriging a field that was simulated at all sites.
        """
        task, columns = self.task, self.task.problem.columns
        left = np.empty((count + len(columns), task.joint.size))
        left[count:] = self._left_over(self._padded(columns), self._solved)
        self._simulate_fields(left[:count], rng)
        for part in batches(count, batch_size(task.joint.size)):
            self._report(f"conditional simulation {part.stop} of {count}")
            seen = left[part][:, ~task.unknown]
            solved = self.observed.solve_covariance(seen, _DRAW_TOLERANCE, 0.01)
            left[part] = self._left_over(left[part], solved)
        errors = left[:, task.unknown] - LocalKriging(task, self._report).roughly(left)[0]
        mean = _Mean(task, self._solved, -errors[count:])
        of_mean = rng.standard_normal((count, len(columns) - 1)) @ mean.error_loadings
        return mean.prediction + of_mean + errors[:count]

    def _probes(self, rng: np.random.Generator, precision: type) -> Floats:
        """Columns that look like data at the observed sites, and are exactly kriged at the others.

        They are K W' u for random signs u. Their covariance K W'W K is close to K, and since
        K^-1 times them is W' u, they take no solve.
        """
        task, W = self.task, self.observed.W
        probes: Floats = np.empty((task.joint.size, PROBES), precision)
        for part in batches(PROBES, batch_size(task.joint.size)):
            self._report(f"probe {part.stop} of {PROBES}")
            signs = 2.0 * rng.integers(2, size=(part.stop - part.start, W.size), dtype=bool) - 1
            probes[:, part] = self._K(self._padded(W.transposed_times(signs))).T
        return probes

    def _padded(self, block: Floats) -> Floats:
        padded = np.zeros((len(block), self.task.joint.size))
        for row, values in zip(padded, block, strict=True):
            row[~self.task.unknown] = values
        return padded

    def _left_over(self, fields: Floats, solved: Floats) -> Floats:
        """Fields less their simple kriging, given roughly K^-1 times their observed part."""
        return fields - self._K(self._padded(solved))

    def _simulate_fields(self, out: Floats, rng: np.random.Generator) -> None:
        joint, kernel = self.task.joint, self.task.kernel
        if isinstance(joint, Grid):
            shape = np.array(joint.mask.shape)
            reach = kernel.model._reach(kernel.params, len(shape)) / np.abs(joint.spacing)
            # Beyond this, the embedding grows until the square root is the cheaper way.
            if np.all(reach <= 3 * shape):
                with suppress(InputError):
                    out[:] = simulate_by_embedding(joint, kernel, rng, len(out))
                    if kernel.known_noise is not None:
                        out += np.sqrt(kernel.known_noise) * rng.standard_normal(out.shape)
                    return
        whitened = Whitened.build(joint, kernel, self._report, self._K)
        for part in batches(len(out), batch_size(joint.size)):
            self._report(f"simulating field {part.stop} of {len(out)}")
            out[part] = whitened.correlate(rng.standard_normal(out[part].shape), _DRAW_TOLERANCE)
