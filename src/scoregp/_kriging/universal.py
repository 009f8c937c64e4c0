"""Universal kriging: by Cholesky when that is cheap, and with products and solves otherwise."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from scoregp._cached import cached_property
from scoregp._compute import batches, in_threads
from scoregp._errors import InputError
from scoregp._estimation.exact import cholesky
from scoregp._estimation.probes import independent_probes
from scoregp._estimation.whitened import Whitened, batch_size
from scoregp._kriging.local import PROBES, Local, LocalKriging
from scoregp._kriging.targets import ObservedPart, Task
from scoregp._layouts.pairs import dense_matrices
from scoregp._operators.base import Operator
from scoregp._operators.choose import covariance_operator
from scoregp._operators.grid.embedding import embeds_cheaply, simulate_by_embedding
from scoregp._progress import Report
from scoregp._types import Floats
from scoregp._vecchia.factor import Factor
from scoregp._vecchia.search import find_groups

# Residuals allowed in the whitened system, where 1 is about one standard deviation at worst.
_MEAN_TOLERANCE, _FIELD_TOLERANCE = 0.05, 0.3
# A draw's solve errs independently of the draw, so only the square of its error counts.
_DRAW_TOLERANCE = 3.0


class Kriged(NamedTuple):
    mean: Floats
    sd: Floats
    sd_error: float


class Mean:
    """Generalized least squares, and what its error does to predictions.

    `solved` is K^-1 times the problem's columns, and `kriged` their simple kriging predictions.
    """

    def __init__(self, task: Task, solved: Floats, kriged: Floats) -> None:
        gram = solved[:-1] @ task.problem.columns.T if task.gram is None else task.gram
        root = np.linalg.cholesky(gram[:, :-1])
        left_over = np.linalg.solve(root, task.basis - kriged[:-1])
        of_residual = np.linalg.solve(root, gram[:, -1]) @ left_over + kriged[-1]
        self.prediction = task.trend.projection @ task.basis + of_residual
        self.error_loadings = left_over
        self.variance = (left_over**2).sum(axis=0)


def krige_by_cholesky(task: Task) -> Kriged:
    problem, kernel = task.problem, task.kernel
    observed, targets = np.flatnonzero(~task.unknown), np.flatnonzero(task.unknown)
    variance = kernel.at(task.joint.lags(targets, targets))[0] + kernel.white_noise[0]
    if kernel.known_noise is not None:
        variance += kernel.known_noise[targets]
    kriged = np.zeros((len(problem.columns), task.count))
    if not len(observed):  # as in a tile far out at sea
        mean = Mean(task, problem.columns, kriged)
        return Kriged(mean.prediction, np.sqrt(variance + mean.variance), 0.0)
    L = cholesky(dense_matrices(problem.layout, task.own_kernel)[0])
    solved = linalg.cho_solve((L, True), problem.columns.T).T
    for part in batches(task.count, 256):
        a, b = np.meshgrid(observed, targets[part], indexing="ij")
        cross = kernel.at(task.joint.lags(a.ravel(), b.ravel())).reshape(a.shape)
        kriged[:, part] = solved @ cross
        variance[part] -= (
            linalg.solve_triangular(L, cross, lower=True, check_finite=False) ** 2
        ).sum(0)
    mean = Mean(task, solved, kriged)
    return Kriged(mean.prediction, np.sqrt(np.maximum(variance, 0.0) + mean.variance), 0.0)


class Kriging:
    """The matrix-free path: one solve gives the mean, and tiles give the standard deviations.

    What a solve leaves over is kriged by the tiles too. That makes its effect small against each
    target's own standard deviation, however small that is.
    """

    def __init__(self, task: Task, report: Report) -> None:
        self.task, self._report = task, report
        self._kernel = task.own_kernel
        report("kriging")

    @cached_property
    def _W(self) -> Factor:
        layout = self.task.problem.layout
        return Factor(layout, self._kernel, find_groups(layout, self._kernel))

    def predict(self, sd_error: float, rng: np.random.Generator) -> Kriged:
        solved, local = self.simple(sd_error, rng)
        mean = Mean(self.task, solved, local.predictions)
        sd = np.sqrt(local.variance + mean.variance)
        return Kriged(mean.prediction, sd, float(local.error.max()))

    def simple(self, sd_error: float, rng: np.random.Generator) -> tuple[Floats, Local]:
        """K^-1 times the problem's columns, and their simple kriging."""
        # Finding tiles takes one thread, as much of a solve does.
        jobs: list[Callable[[], Any]] = [lambda: self._tiles, self._solve_columns]
        _ = self._W  # which both need
        solved, left = in_threads(lambda job: job(), jobs)[1]
        local = self._krige_locally(left, sd_error, rng)
        return solved, local._replace(predictions=local.predictions - left[:, self.task.unknown])

    def simulate(self, count: int, rng: np.random.Generator) -> Floats:
        """Draws from the conditional law at the targets, the mean's uncertainty included.

        Each is the prediction plus the error of kriging a field that was simulated at all sites.
        """
        task, columns = self.task, self.task.problem.columns
        left = np.empty((count + len(columns), task.joint.size))
        solved, left[count:] = self._solve_columns()
        self._simulate_fields(left[:count], rng)
        for part in batches(count, batch_size(task.joint.size)):
            self._report(f"conditional simulation {part.stop} of {count}")
            seen = left[part].take(task.observed, axis=1)
            left[part] -= self._kriged(self._solve(seen, _DRAW_TOLERANCE, 0.03))
        errors = left[:, task.unknown] - self._tiles.roughly(left)[0]
        mean = Mean(task, solved, -errors[count:])
        of_mean = rng.standard_normal((count, len(columns) - 1)) @ mean.error_loadings
        return mean.prediction + of_mean + errors[:count]

    def roughly(self) -> tuple[Floats, Floats]:
        """Predictions and their sd from the nearer observations alone, which takes no solve."""
        task = self.task
        kriged, variance = self._tiles.roughly(task.padded(task.problem.columns[-1:]))
        return task.trend.projection @ task.basis + kriged[0], np.sqrt(variance)

    def whitened_residuals(self) -> Floats:
        """Each value's error of prediction from its earlier neighbours, over that error's sd."""
        columns = self._whitened_columns()
        X, values = columns[:-1].T, columns[-1]
        return values - X @ np.linalg.lstsq(X, values)[0]

    @cached_property
    def _K(self) -> Operator:
        return self.task.operator()

    @cached_property
    def _system(self) -> Whitened:
        """Of the observed sites. The joint operator serves, unless its products are dearer."""
        layout, joint = self.task.problem.layout, self.task.joint
        if not joint.on_lattice and (layout.on_lattice or joint.size >= 1.5 * layout.size):
            K = covariance_operator(layout, self._kernel, loose=True)
            return Whitened(K, self._W, self._report)
        return Whitened(ObservedPart(self.task, self._K), self._W, self._report)

    @cached_property
    def _tiles(self) -> LocalKriging:
        return LocalKriging.of(self.task, self._W.left_over, self._report)

    def _whitened_columns(self) -> Floats:
        return self._W.times(self.task.problem.columns)

    def _solve(self, block: Floats, absolute: float, relative: float) -> Floats:
        return self._system.solve_covariance(block, absolute, relative)

    def _kriged(self, solved: Floats) -> Floats:
        """Simple kriging at all sites, from K^-1 times the observed part of some fields."""
        return self._K(self.task.padded(solved))

    def _solve_columns(self) -> tuple[Floats, Floats]:
        """K^-1 times the problem's columns; and the padded columns less `_kriged` of that."""
        columns = self.task.problem.columns
        solved = self._solve(columns, _MEAN_TOLERANCE, 1e-4)
        return solved, self.task.padded(columns) - self._kriged(solved)

    def _krige_locally(
        self, fields: Floats, sd_error: float, rng: np.random.Generator, weigh: bool = False
    ) -> Local:
        tiles = self._tiles
        return tiles.krige(fields, self._probes(rng, tiles.precision), sd_error, weigh)

    def _probes(self, rng: np.random.Generator, precision: type) -> Floats:
        """Fields that look like data at the observed sites, and are exactly kriged at the others.

        They are K W' u for random signs u. Their covariance K W'W K is close to K, and since
        K^-1 times them is W' u, they take no solve.
        """
        task, W, K = self.task, self._W, self._K
        probes: Floats = np.empty((task.joint.size, PROBES), precision)
        for part in batches(PROBES, max(batch_size(task.joint.size), 4)):
            self._report(f"probe {part.stop} of {PROBES}")
            signs = independent_probes(rng, part.stop - part.start, W.size).astype(float)
            probes[:, part] = K(task.padded(W.transposed_times(signs))).T
        return probes

    def _simulate_fields(self, out: Floats, rng: np.random.Generator) -> None:
        joint, kernel = self.task.joint, self.task.kernel
        if joint.as_grid() and embeds_cheaply(joint, kernel):
            with suppress(InputError):
                out[:] = simulate_by_embedding(joint, kernel, rng, len(out))
                return
        whitened = Whitened.build(joint, kernel, self._report, self._K)
        for part in batches(len(out), batch_size(joint.size)):
            self._report(f"simulating field {part.stop} of {len(out)}")
            out[part] = whitened.correlate(rng.standard_normal(out[part].shape), _FIELD_TOLERANCE)
