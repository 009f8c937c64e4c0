"""The default estimator's equations at given parameters, and the measurement of their noise."""

import numpy as np

from scoregp._estimation.estimate import added_shares
from scoregp._estimation.probed import Measurement, ProbedEquations
from scoregp._estimation.problem import PosedProblem, solved_grams
from scoregp._estimation.sampler import TraceSampler
from scoregp._estimation.skeleton import has_ridge
from scoregp._estimation.vecchia import VecchiaEquations
from scoregp._estimation.whitened import Whitened
from scoregp._operators.base import Operator
from scoregp._operators.choose import covariance_operator
from scoregp._types import Floats, Params
from scoregp._vecchia.search import richer_groups


class ControlledEquations(ProbedEquations):
    """The exact model's score, with the controlled trace estimator."""

    def __init__(self, vecchia: VecchiaEquations, seed: int, probes: int, precision: float) -> None:
        super().__init__(vecchia.problem, seed, probes, precision)
        self.vecchia = vecchia
        self._params: Params | None = None
        self._sampler: TraceSampler | None = None
        self._grams: Floats | None = None
        self._lost: Floats | None = None  # to the mean, of the information
        self._overshoot: Floats | None = None  # A^-1 - I times the whitened columns, as last solved

    def afresh(self, problem: PosedProblem, precision: float) -> "ControlledEquations":
        vecchia = VecchiaEquations(problem, self.vecchia.groups)
        fresh = ControlledEquations(vecchia, self.seed, self.probes, precision)
        fresh.tuning = self.tuning._replace(
            with_skeleton=self.tuning.with_skeleton and has_ridge(problem)
        )
        return fresh

    def known_information(self, params: Params) -> Floats:
        return self.vecchia.factor(params).information

    def system(self, params: Params) -> Whitened:
        if params != self._params:
            self._set_up(params)
        return self._system

    def sampler(self, params: Params) -> TraceSampler:
        system, with_skeleton = self.system(params), self.tuning.with_skeleton
        if self._sampler is None:
            self._sampler = TraceSampler(
                system, self.problem, params, self.seed, self.tolerance, with_skeleton
            )
        return self._sampler

    def enrich(self, params: Params) -> bool:
        """Take more neighbours, if they can be had. That changes A, but not what concerns K."""
        problem, operator, grams = self.problem, self.system(params).K, self._grams
        groups = richer_groups(problem.layout, problem.kernel(params), self.vecchia.groups)
        if groups is None:
            return False
        self._release()
        self.measurement = self._overshoot = self._rest = None
        self.vecchia.regroup(groups)
        self.tuning = self.tuning._replace(richness=self.tuning.richness + 1)
        self._set_up(params, operator)
        self._grams = grams
        return True

    def use_skeleton(self, wanted: bool) -> None:
        self.tuning = self.tuning._replace(with_skeleton=wanted)
        self.measurement = self._sampler = self._rest = None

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
        self._grams = self._lost = None
        self._params = dict(params)

    def grams(self, params: Params) -> Floats:
        system, columns = self.system(params), self.problem.columns
        if self._grams is None:
            W, rhs = system.W, system.W.times(columns)
            of_mean = 0.05 * self.precision * self.slack * np.linalg.norm(rhs[:-1], axis=1)
            start = None if self._overshoot is None else rhs + self._overshoot
            solved = system.solve(rhs, np.append(of_mean, self.tolerance / 4), start).value
            self._overshoot = solved - rhs
            self._grams = solved_grams(columns, W.transposed_times(solved), system.K)
        return self._grams

    def log_determinant(self, params: Params, roughly: bool = False) -> Floats:
        sampler = self.sampler(params)
        means = sampler.first_means() if roughly else sampler.means(self.probes)
        if not roughly:
            self.loglik_variance = means[1] / (4 * self.probes)
        return self._system.W.log_determinant + np.delete(means, 1)

    def _measuring(self, params: Params) -> TraceSampler:
        """The sampler, with at least its first samples of the information."""
        if not (sampler := self.sampler(params)).variances:
            self.problem.report("standard errors")
            sampler.measure_more()
        return sampler

    def first_share(self, params: Params) -> float:
        """The largest of `shares`, from the first probes and Vecchia's information."""
        per_probe = np.mean(self._measuring(params).variances, axis=0)
        known = self.known_information(params)
        return float(added_shares(self._space, params, known, per_probe).max())

    def measure(self, params: Params, most: int) -> Measurement:
        """A second call at the same parameters carries on from the first."""
        sampler, system = self._measuring(params), self._system
        if self._lost is None:
            self._lost = self.problem.information_lost_to_mean(
                system.K.derivatives, system.solve_covariance
            )
        while True:
            per_probe = np.mean(sampler.variances, axis=0)
            found = self._record(params, sampler.corrections, per_probe, self._lost)
            if found.excess <= 1 or found.probes >= most:
                return found
            self.problem.report(f"standard errors, after {found.probes} probes")
            sampler.measure_more()
