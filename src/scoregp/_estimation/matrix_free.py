"""The default estimator: start from Vecchia's estimate, and solve the exact model's equations."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from scoregp._compute import batches
from scoregp._estimation.controlled import (
    information_samples,
    log_determinant_sample,
    numbered_probes,
    trace_samples,
)
from scoregp._estimation.estimate import Estimate, added_shares
from scoregp._estimation.problem import Evaluation, solved_grams
from scoregp._estimation.roots import fisher_scoring
from scoregp._estimation.vecchia import VecchiaEquations
from scoregp._estimation.whitened import Whitened, batch_size
from scoregp._operators.choose import covariance_operator
from scoregp._types import Floats, Params

MOST_PROBES = 512
_MOST_INFORMATION_PROBES = 128
_STDERR_ERROR = 0.03  # the relative Monte Carlo error of a standard error, with 90% confidence


class ControlledEquations:
    """The exact model's score, with the controlled trace estimator.

    `precision` is the standard deviation that probes may add, in standard errors. Every
    tolerance follows from it, since loose solves cause a bias that no spread of probes shows.
    """

    def __init__(self, vecchia: VecchiaEquations, seed: int, probes: int, precision: float) -> None:
        self.problem, self._vecchia = vecchia.problem, vecchia
        self.seed, self.probes, self.precision = seed, probes, precision
        self.loglik_variance = 0.0
        self._latest: tuple[Params, Whitened] | None = None
        self._solved_columns: Floats | None = None
        self._solved_probes = np.empty((0, 0))

    def system(self, params: Params) -> Whitened:
        if self._latest is None or self._latest[0] != params:
            self._latest, self._solved_probes = None, np.empty((0, 0))
            factor = self._vecchia.factor(params)
            operator = covariance_operator(self.problem.layout, self.problem.kernel(params))
            self._latest = dict(params), Whitened(operator, factor, self.problem.report)
        return self._latest[1]

    def __call__(self, params: Params) -> Evaluation:
        system, columns = self.system(params), self.problem.columns
        n = columns.shape[1]
        rhs = system.W.times(columns)
        tolerances = np.append(0.05 * np.linalg.norm(rhs[:-1], axis=1), 0.5) * self.precision
        self._solved_columns = system.solve(rhs, tolerances, self._solved_columns).value
        grams = solved_grams(columns, system.W.transposed_times(self._solved_columns), system.K)

        traces, logs = [], []
        for numbers in batches(self.probes, batch_size(n)):
            u = numbered_probes(self.seed, numbers, n)
            solution = system.solve(u, self.precision)
            traces.append(trace_samples(system, u, solution.value))
            logs += [log_determinant_sample(steps, n) for steps in solution.coefficients]
            if numbers.start == 0:
                self._solved_probes = solution.value
        log_determinant, variance = np.mean(logs, axis=0)
        self.loglik_variance = variance / (4 * self.probes)
        missed = np.append(log_determinant, np.concatenate(traces).mean(axis=0))
        return self.problem.evaluation(
            params, grams, system.W.log_determinant + missed, system.W.information
        )

    def uncertainty(self, params: Params) -> tuple[Floats, Floats, float]:
        """The exact model's information, the score covariance that one probe adds, and the
        relative Monte Carlo error of the standard errors. Probes are added until that is small.
        """
        system, space, n = self.system(params), self.problem.space, self.problem.layout.size
        known = system.W.information
        basis = space.standard_basis(params, known)
        corrections, variances = [], []
        first = min(self.probes, batch_size(n))
        later = batches(_MOST_INFORMATION_PROBES - first, max(first, batch_size(n) // 4))
        for numbers in [slice(0, first), *(slice(first + b.start, first + b.stop) for b in later)]:
            self.problem.report(f"standard errors, with {numbers.stop} probes")
            u = numbered_probes(self.seed, numbers, n)
            reuse = numbers.start == 0 and len(self._solved_probes) == first
            x = self._solved_probes if reuse else system.solve(u, self.precision).value
            samples = information_samples(system, u, x, basis, 0.02)
            corrections.extend(samples.corrections)
            variances.extend(samples.variances)
            error = _stderr_error(known + np.array(corrections), basis[0])
            if error <= _STDERR_ERROR:
                break
        lost = self.problem.information_lost_to_mean(system.K, system.solve_covariance)
        return known + np.mean(corrections, axis=0) - lost, np.mean(variances, axis=0), error


def _stderr_error(samples: Floats, directions: Floats) -> float:
    """A 90% bound on the relative error of the standard errors from the mean of these samples."""
    standard = directions.T @ samples @ directions
    values, vectors = np.linalg.eigh(standard.mean(axis=0))
    # In this basis the information is near 1, except along directions that nothing determines.
    rows = directions @ (vectors / np.maximum(values, 0.25) @ vectors.T)
    changes = np.einsum("ia,kab,ib->ki", rows, standard, rows) / np.vecdot(rows, directions)
    spread = changes.std(axis=0, ddof=1).max() / math.sqrt(len(samples)) / 2
    return float(special.stdtrit(len(samples) - 1, 0.95) * spread)


def fewest_probes(n: int) -> int:
    """Two give a spread; small problems get more because there they cost little."""
    return 2 * min(max(16_000 // n, 1), 8)


def estimate_matrix_free(
    vecchia: VecchiaEquations, start: Params, seed: int, added_variance: float
) -> Estimate:
    """Solve with few probes, measure what they add, and solve again with more if need be."""
    problem, space = vecchia.problem, vecchia.problem.space
    precision = min(math.sqrt(added_variance), 0.2)
    equations = ControlledEquations(vecchia, seed, fewest_probes(problem.layout.size), precision)
    information = per_probe = np.zeros((len(space.names),) * 2)
    measured_at, error, evaluations, shares = None, 0.0, 0, np.zeros(1)
    while True:
        root = fisher_scoring(
            equations,
            space,
            start,
            precision,
            most_steps=40,
            report=lambda message: problem.report(f"{equations.probes} probes: {message}"),
        )
        start, evaluations = root.last.params, evaluations + root.evaluations
        if not space.names:
            break
        if measured_at is None or _differ(measured_at.information, root.last.information):
            information, per_probe, error = equations.uncertainty(start)
            measured_at = root.last
        shares = added_shares(space, start, information, per_probe)
        # Aim a little lower than asked, since the share is itself an estimate.
        needed = 2 * math.ceil(0.55 * shares.max() / added_variance)
        enough = shares.max() <= added_variance * equations.probes
        if enough or root.failure or equations.probes == MOST_PROBES:
            break
        equations.probes = min(needed, MOST_PROBES)

    notes = []
    if error > _STDERR_ERROR:
        notes.append(f"The standard errors have a Monte Carlo error of up to {error:.0%}.")
    # The likelihood at our estimate also falls short of the maximum, by half a chi-square.
    shortfall = shares.sum() / equations.probes
    last_step = root.remaining * math.sqrt(shortfall) + root.remaining**2 / 4
    loglik_error = math.hypot(
        math.sqrt(equations.loglik_variance), shortfall, last_step, precision**2 / 4
    )
    return Estimate(
        replace(root, evaluations=evaluations),
        information,
        per_probe / equations.probes,
        root.loglik,
        loglik_error,
        equations.probes,
        notes,
    )


def _differ(old: Floats, new: Floats) -> bool:
    """Whether the information has changed by enough to show in a standard error."""
    return not np.allclose(np.diag(old), np.diag(new), rtol=0.02, atol=0.0)
