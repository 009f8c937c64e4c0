"""The default estimator's equations at given parameters, and the measurement of their noise."""

from dataclasses import dataclass

import numpy as np

from scoregp._estimation.controlled import log_determinant_sample, trace_samples
from scoregp._estimation.information_sampler import InformationSampler
from scoregp._estimation.probed import STDERR_ERROR, Measurement, ProbedEquations
from scoregp._estimation.probes import numbered_probes
from scoregp._estimation.problem import Evaluation, PosedProblem
from scoregp._estimation.space import UNIDENTIFIED
from scoregp._estimation.vecchia import VecchiaEquations
from scoregp._estimation.whitened import Whitened, batch_size
from scoregp._operators.base import Operator
from scoregp._operators.choose import covariance_operator
from scoregp._solvers.cg import BlockSolution
from scoregp._types import Floats, Params
from scoregp._vecchia.groups import Groups


def fewest_probes(n: int) -> int:
    """Two give a spread; small problems get more because there they cost little."""
    return 2 * min(max(16_000 // n, 1), 8)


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


class ControlledEquations(ProbedEquations):
    """The exact model's score, with the controlled trace estimator."""

    def __init__(self, vecchia: VecchiaEquations, seed: int, probes: int, precision: float) -> None:
        super().__init__(vecchia, seed, probes, precision)
        self._params: Params | None = None
        self._sampler: InformationSampler | None = None
        self._solved_columns: Floats | None = None
        self._kept: _Batch | None = None  # the first, at the latest parameters

    def afresh(self, problem: PosedProblem, precision: float) -> "ControlledEquations":
        vecchia = VecchiaEquations(problem, self.vecchia.groups)
        return ControlledEquations(vecchia, self.seed, self.probes, precision)

    def system(self, params: Params) -> Whitened:
        if params != self._params:
            self._set_up(params)
        return self._system

    def regroup(self, groups: Groups) -> None:
        """Change the factor. That changes A, so only K can be kept."""
        params, operator = self._params, self._system.K
        self._release()
        self.measurement = self._solved_columns = self._kept = None
        self.vecchia.regroup(groups)
        assert params is not None
        self._set_up(params, operator)

    def _release(self) -> None:
        self._params = self._sampler = None
        vars(self).pop("_system", None)

    def _set_up(self, params: Params, operator: Operator | None = None) -> None:
        """Build the system at these parameters."""
        self._release()
        problem, factor = self.problem, self.vecchia.factor(params)
        loose = self.precision >= 0.05
        operator = operator or covariance_operator(problem.layout, problem.kernel(params), loose)
        self._system = Whitened(operator, factor, problem.report)
        self._grams: Floats | None = None
        self._samples: list[Floats] = []
        self._params = dict(params)

    def _solve_for_data(self) -> Floats:
        """The grams of `PosedProblem.evaluation`, as in `solved_grams`."""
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
    ) -> tuple[Floats, BlockSolution]:
        u = numbered_probes(self.seed, numbers, self.problem.layout.size)
        return u, self._system.solve(u, 2 * self.precision, start)

    def _batch(self, params: Params, numbers: slice) -> _Batch:
        """Close to the previous parameters, the first probes start from their last solutions.

        That leaves no quadrature, so log det A then moves along its own slope.
        """
        self.system(params)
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
        self.system(params)
        if self._grams is None:
            self._grams = self._solve_for_data()
        return self.problem.evaluation(
            params, self._grams, self.log_determinant(params), self.information(params)
        )

    def log_determinant(self, params: Params) -> Floats:
        """log det K, and then each tr(K^-1 K_i)."""
        W, n = self.system(params).W, self.problem.layout.size
        while (done := len(self._samples)) < self.probes:
            numbers = slice(done, min(done + batch_size(n), self.probes))
            batch = self._batch(params, numbers) if done else self._first_batch(params)
            if batch.traces is None:
                u = numbered_probes(self.seed, slice(done, done + len(batch.solved)), n)
                batch.traces = trace_samples(self._system, u, batch.solved)
            self._samples.extend(batch.samples())
        means = np.mean(self._samples, axis=0)
        self.loglik_variance = means[1] / (4 * self.probes)
        return W.log_determinant + np.delete(means, 1)

    def measure(self, params: Params, most: int) -> Measurement:
        """A second call at the same parameters carries on from the first."""
        first = self._first_batch(params)
        system, space = self._system, self.problem.space
        known = system.W.information
        if self._sampler is None:
            self.problem.report("standard errors")
            # A standard error that only says "undetermined" needs no accuracy.
            wanted = space.widths(params, known) < UNIDENTIFIED
            probes = self.seed, first.solved, 2 * self.precision
            basis = space.standard_basis(params, known)
            self._sampler = InformationSampler(system, self.problem.layout, basis, wanted, *probes)
            self._lost = self.problem.information_lost_to_mean(system.K, system.solve_covariance)
            if first.traces is None:
                first.traces = self._sampler.first_traces
        sampler = self._sampler
        while sampler.error() > STDERR_ERROR and sampler.probes < most:
            self.problem.report(f"standard errors, after {sampler.probes} probes")
            sampler.extend()
        samples = sampler.corrections
        matrices = known, samples.mean(axis=0) - self._lost, sampler.variances.mean(axis=0)
        known, correction, per_probe = (space.scaled(params, matrix) for matrix in matrices)
        self.measurement = Measurement(known, correction, per_probe, sampler.error(), len(samples))
        return self.measurement
