"""The default estimator's equations at given parameters, and the measurement of their noise."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from scoregp._estimation.controlled import (
    information_samples,
    log_determinant_sample,
    numbered_probes,
    trace_samples,
)
from scoregp._estimation.estimate import added_shares
from scoregp._estimation.problem import Evaluation
from scoregp._estimation.space import UNIDENTIFIED
from scoregp._estimation.vecchia import VecchiaEquations
from scoregp._estimation.whitened import Whitened, batch_size
from scoregp._operators.base import Operator
from scoregp._operators.choose import covariance_operator
from scoregp._solvers.cg import Solution
from scoregp._types import Floats, Mask, Params
from scoregp._vecchia.groups import Groups

STDERR_ERROR = 0.03  # the relative Monte Carlo error of a standard error, with 90% confidence


def fewest_probes(n: int) -> int:
    """Two give a spread; small problems get more because there they cost little."""
    return 2 * min(max(16_000 // n, 1), 8)


@dataclass(frozen=True)
class Measurement:
    """What probes say of the uncertainty. Matrices are on the position's scale, where they
    change slowly, so that one measurement serves nearby parameters too.
    """

    vecchia: Floats  # its information
    correction: Floats  # from that to the exact model's
    per_probe: Floats  # the covariance that one probe adds to the score
    stderr_error: float
    probes: int

    @property
    def probes_for_stderr(self) -> float:
        """About how many would bring the standard errors' own error within its limit."""
        spread = self.stderr_error / special.stdtrit(self.probes - 1, 0.95)
        return float(self.probes * (1.7 * spread / STDERR_ERROR) ** 2)


@dataclass
class _Batch:
    """Some probes, solved at `params`. The traces are dear, and wait until they are wanted."""

    params: Params
    solved: Floats
    logs: Floats  # for each probe, its estimate of log det A and of that one's variance
    traces: Floats | None = None
    # If the logarithms were carried from nearby, the change, along half of which they have moved.
    change: Floats | None = None

    def samples(self) -> Floats:
        assert self.traces is not None
        samples = np.column_stack([self.logs, self.traces])
        if self.change is not None:
            samples[:, 0] += self.traces @ self.change / 2
        return samples


class ControlledEquations:
    """The exact model's score, with the controlled trace estimator.

    `precision` is the standard deviation that probes may add, in standard errors. Every
    tolerance follows from it, since loose solves cause a bias that no spread of probes shows.
    """

    def __init__(self, vecchia: VecchiaEquations, seed: int, probes: int, precision: float) -> None:
        self.problem, self.vecchia = vecchia.problem, vecchia
        self.seed, self.probes, self.precision = seed, probes, precision
        self.measurement: Measurement | None = None
        self.loglik_variance = 0.0
        self._params: Params | None = None
        self._solved_columns: Floats | None = None
        self._kept: _Batch | None = None  # the first, at the latest parameters

    def regroup(self, groups: Groups) -> None:
        """Change the factor. That changes A, so only K can be kept."""
        params, operator = self._params, self._system.K
        self._release()
        self.measurement = self._solved_columns = self._kept = None
        self.vecchia.regroup(groups)
        assert params is not None
        self._set_up(params, operator)

    def _release(self) -> None:
        self._params = None
        vars(self).pop("_system", None)

    def _set_up(self, params: Params, operator: Operator | None = None) -> None:
        """Build the system at these parameters."""
        self._release()
        problem, factor = self.problem, self.vecchia.factor(params)
        rough = self.precision >= 0.05
        operator = operator or covariance_operator(problem.layout, problem.kernel(params), rough)
        self._system = Whitened(operator, factor, problem.report)
        self._grams: Floats | None = None
        self._samples: list[Floats] = []
        self._params = dict(params)

    def _solve_for_data(self) -> Floats:
        """The grams of `Problem.evaluation`, as in `solved_grams`."""
        system, columns = self._system, self.problem.columns
        W, rhs = system.W, system.W.times(columns)
        tolerances = np.append(0.05 * np.linalg.norm(rhs[:-1], axis=1), 0.5) * self.precision
        self._solved_columns = system.solve(rhs, tolerances, self._solved_columns).value
        solved = W.transposed_times(self._solved_columns)
        grams = system.K.products(solved, [0, *W.computed]) @ solved.T
        first = 2 * solved @ columns.T - grams[0]
        return np.concatenate([[first], np.tensordot(W.expansion, grams, 1)])

    def _solved_probes(
        self, numbers: slice, start: Floats | None = None
    ) -> tuple[Floats, Solution]:
        u = numbered_probes(self.seed, numbers, self.problem.layout.size)
        return u, self._system.solve(u, 2 * self.precision, start)

    def _batch(self, params: Params, numbers: slice) -> _Batch:
        """Close to the previous parameters, the first probes start from their last solutions.

        That leaves no quadrature, so log det A then moves along its own slope.
        """
        if params != self._params:
            self._set_up(params)
        space, kept = self.problem.space, self._kept
        if kept and numbers == slice(0, len(kept.solved)):
            if kept.params == params:
                return kept
            change = np.array([params[name] - kept.params[name] for name in space.names])
            step = np.abs(space.position(params) - space.position(kept.params))
            close = change @ self._system.W.information @ change < 1
            if close and np.all(step < 0.03 * space.strides) and kept.traces is not None:
                logs = kept.samples()[:, :2]
                logs[:, 0] += kept.traces @ change / 2
                solved = self._solved_probes(numbers, kept.solved)[1].value
                self._kept = _Batch(params, solved, logs, change=change)
                return self._kept
        u, solution = self._solved_probes(numbers)
        logs = np.array([log_determinant_sample(c, u.shape[1]) for c in solution.coefficients])
        batch = _Batch(params, solution.value, logs)
        if numbers.start == 0:
            self._kept = batch
        return batch

    def _first_batch(self, params: Params) -> _Batch:
        if self._kept and self._kept.params == params == self._params:
            return self._kept
        return self._batch(params, slice(0, min(self.probes, batch_size(self.problem.layout.size))))

    def misfit(self, params: Params) -> float:
        """How poor the factor is: one probe's variance of the log-likelihood, for each value."""
        return float(self._first_batch(params).logs[:, 1].mean() / 4 / self.problem.layout.size)

    def __call__(self, params: Params) -> Evaluation:
        if params != self._params:
            self._set_up(params)
        if self._grams is None:
            self._grams = self._solve_for_data()
        W, n = self._system.W, self.problem.layout.size
        while (done := len(self._samples)) < self.probes:
            numbers = slice(done, min(done + batch_size(n), self.probes))
            batch = self._batch(params, numbers) if done else self._first_batch(params)
            if batch.traces is None:
                u = numbered_probes(self.seed, slice(done, done + len(batch.solved)), n)
                batch.traces = trace_samples(self._system, u, batch.solved)
            self._samples.extend(batch.samples())
        means = np.mean(self._samples, axis=0)
        self.loglik_variance = means[1] / (4 * self.probes)
        log_determinant = W.log_determinant + np.delete(means, 1)
        return self.problem.evaluation(
            params, self._grams, log_determinant, self.information(params)
        )

    def information(self, params: Params) -> Floats:
        """Vecchia's, with the correction that was last measured."""
        known = self.vecchia.factor(params).information
        if self.measurement is None:
            return known
        return known + self.problem.space.unscaled(params, self.measurement.correction)

    def measure(self, params: Params, most: int) -> Measurement:
        """Probe the information until the standard errors are accurate, or `most` are used."""
        first = self._first_batch(params)
        system, space, n = self._system, self.problem.space, self.problem.layout.size
        known, x = system.W.information, first.solved
        basis = space.standard_basis(params, known)
        u = numbered_probes(self.seed, slice(0, len(x)), n)
        # A standard error that only says "undetermined" needs no accuracy.
        wanted = space.widths(params, known) < UNIDENTIFIED
        corrections: list[Floats] = []
        variances: list[Floats] = []
        while True:
            self.problem.report(f"standard errors, with {len(corrections) + len(u)} probes")
            samples = information_samples(system, u, x, basis, 0.03)
            if first.traces is None:
                first.traces = samples.traces
            corrections.extend(samples.corrections)
            variances.extend(samples.variances)
            count = len(corrections)
            error = _stderr_error(known + np.array(corrections), basis[0], wanted)
            if error <= STDERR_ERROR or count >= most:
                break
            u, solution = self._solved_probes(slice(count, count + min(count, batch_size(n), 8)))
            x = solution.value
        lost = self.problem.information_lost_to_mean(system.K, system.solve_covariance)
        matrices = known, np.mean(corrections, axis=0) - lost, np.mean(variances, axis=0)
        known, correction, per_probe = (space.scaled(params, matrix) for matrix in matrices)
        self.measurement = Measurement(known, correction, per_probe, error, count)
        return self.measurement

    def is_measured_at(self, params: Params) -> bool:
        """Whether the information has changed too little since to show in a standard error."""
        now = self.problem.space.scaled(params, self.vecchia.factor(params).information)
        then = self.measurement
        return then is not None and np.allclose(np.diag(then.vecchia), np.diag(now), 0.06, 0.0)

    def shares(self, params: Params) -> Floats:
        """The variance that one probe adds along each principal direction, over the MLE's."""
        assert self.measurement is not None
        space = self.problem.space
        per_probe = space.unscaled(params, self.measurement.per_probe)
        return added_shares(space, params, self.information(params), per_probe)


def _stderr_error(samples: Floats, directions: Floats, wanted: Mask) -> float:
    """A 90% bound on the relative error of the standard errors from the mean of these samples."""
    standard = directions.T @ samples @ directions
    values, vectors = np.linalg.eigh(standard.mean(axis=0))
    # In this basis the information is near 1, except along directions that nothing determines.
    rows = directions @ (vectors / np.maximum(values, 0.25) @ vectors.T)
    changes = np.einsum("ia,kab,ib->ki", rows, standard, rows) / np.vecdot(rows, directions)
    spread = changes.std(axis=0, ddof=1)[wanted].max(initial=0.0) / math.sqrt(len(samples)) / 2
    return float(special.stdtrit(len(samples) - 1, 0.95) * spread)
