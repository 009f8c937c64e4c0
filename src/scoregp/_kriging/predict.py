"""Universal kriging: by Cholesky when that is cheap, and with products and solves otherwise."""

import warnings
from functools import cached_property

import numpy as np
from scipy import linalg

from scoregp._compute import batches
from scoregp._errors import ConvergenceWarning
from scoregp._estimation.exact import cholesky
from scoregp._estimation.whitened import Whitened, batch_size
from scoregp._kriging.local import LocalKriging
from scoregp._kriging.targets import Task
from scoregp._layouts.pairs import dense_matrices
from scoregp._operators.choose import covariance_operator
from scoregp._progress import Report
from scoregp._types import Floats

_FEWEST_DRAWS = 12
# Residuals allowed in the whitened system, where 1 is about one standard deviation at worst.
_MEAN_TOLERANCE, _DRAW_TOLERANCE = 0.005, 0.3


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


def krige_by_cholesky(task: Task) -> tuple[Floats, Floats]:
    """The predictions and their standard deviations, with no Monte Carlo error."""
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
    return mean.prediction, np.sqrt(np.maximum(variance, 0.0) + mean.variance)


class Kriging:
    """The matrix-free path. Errors of prediction are drawn by kriging simulated fields."""

    def __init__(self, task: Task, seed: int, report: Report) -> None:
        self.task, self._report = task, report
        self._rng = np.random.default_rng(seed)
        problem = task.problem
        report("kriging")
        self._observed = Whitened.build(
            problem.layout, problem.kernel(task.kernel.params).alone, report
        )
        self._K = covariance_operator(task.joint, task.kernel)
        self._local = LocalKriging(task)
        solved = self._observed.solve_covariance(problem.columns, _MEAN_TOLERANCE, 1e-4)
        self.mean = _Mean(task, solved, -self._errors(self._padded(problem.columns), solved))

    @cached_property
    def _joint(self) -> Whitened:
        return Whitened.build(self.task.joint, self.task.kernel, self._report, self._K)

    def _padded(self, block: Floats) -> Floats:
        padded = np.zeros((len(block), self.task.joint.size))
        padded[:, ~self.task.unknown] = block
        return padded

    def _errors(self, fields: Floats, solved: Floats) -> Floats:
        """Fields at the targets less their simple kriging, given K^-1 times the observed part.

        What the solve left over is kriged locally. That makes its effect small against each
        target's own standard deviation, however small that is.
        """
        return self._local.errors(fields - self._K(self._padded(solved)))

    def _draw(self, count: int) -> tuple[Floats, Floats]:
        """Simulated fields at all sites, and the errors of their simple kriging."""
        unknown = self.task.unknown
        noise = self._rng.standard_normal((count, len(unknown)))
        fields = self._joint.correlate(noise, _DRAW_TOLERANCE)
        solved = self._observed.solve_covariance(fields[:, ~unknown], _DRAW_TOLERANCE, 0.01)
        return fields, self._errors(fields, solved)

    def simulate(self, count: int) -> Floats:
        """Draws from the conditional law at the targets, the mean's uncertainty included."""
        loadings = self.mean.error_loadings
        draws = self.mean.prediction + self._rng.standard_normal((count, len(loadings))) @ loadings
        for part in batches(count, batch_size(self.task.joint.size)):
            self._report(f"conditional simulation {part.stop} of {count}")
            draws[part] += self._draw(part.stop - part.start)[1]
        return draws

    def standard_deviations(self, sd_error: float) -> tuple[Floats, float]:
        """The standard deviations, and the largest relative Monte Carlo error among them.

        The local predictor's error is the exact one's plus an independent part, and its variance
        is known. So either part's variance gives the other, and the smaller is the better guide.
        """
        local = self._local
        exact, excess = np.zeros((2, self.task.count))
        draws, error = 0, np.inf
        while draws < _FEWEST_DRAWS or error > sd_error:
            count = min(batch_size(self.task.joint.size), _FEWEST_DRAWS)
            fields, errors = self._draw(count)
            exact += (errors**2).sum(axis=0)
            excess += ((local.errors(fields) - errors) ** 2).sum(axis=0)
            draws += count
            # Each estimate's variance is twice its square over the number of draws.
            weight = excess**2 / (exact**2 + excess**2)
            error = float(np.sqrt(weight.max() / (2 * draws)))
            self._report(f"standard deviations to {error:.1%}, from {draws} draws")
        variance = weight * exact / draws + (1 - weight) * (local.sd**2 - excess / draws)
        if not np.all(variance > 0):
            message = "Rounding spoiled some standard deviations, which are NaN. Add a nugget."
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return np.sqrt(np.where(variance > 0, variance, np.nan) + self.mean.variance), error
