"""The default estimator's equations at given parameters, and the measurement of their noise."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from scoregp._estimation.problem import Evaluation, PosedProblem, solved_grams
from scoregp._estimation.roots import added_shares
from scoregp._estimation.sampler import TraceSampler
from scoregp._estimation.space import UNIDENTIFIED
from scoregp._estimation.vecchia import VecchiaEquations
from scoregp._estimation.whitened import Whitened, is_cheap
from scoregp._operators.base import Operator
from scoregp._operators.choose import covariance_operator
from scoregp._types import Floats, Params
from scoregp._vecchia.search import richer_groups

_MOST_PROBES = 512
_STDERR_ERROR = 0.03  # the relative Monte Carlo error of a standard error, with 90% confidence
# A standard error wider than this, in strides, itself changes by more than that over the fraction
# of it by which probes move the estimate. Where probes are dear, its allowance grows in proportion.
_BARELY_DETERMINED = 0.2


def precision_for(added_variance: float) -> float:
    return min(math.sqrt(added_variance), 0.2)


def probes_for(share: float, added_variance: float, at_hand: int) -> int:
    """How many it takes, if one adds this share to the variance."""
    if (needed := share / added_variance) <= at_hand:
        return at_hand
    return min(2 * math.ceil(0.55 * needed), _MOST_PROBES)  # a margin: the share is an estimate


def on_stderr_error(error: float) -> list[str]:
    """A note, if probes leave too large a relative error in a standard error."""
    note = f"The standard errors have a Monte Carlo error of up to {error:.0%}."
    return [note] if error > _STDERR_ERROR else []


@dataclass(frozen=True)
class Measurement:
    """What probes say of the uncertainty. The last two matrices are in Vecchia's standard errors,
    in which they change slowly, so that one measurement serves nearby parameters too.
    """

    params: Params
    vecchia: Floats  # its information
    correction: Floats  # from that to the exact model's
    per_probe: Floats  # the covariance that one probe adds to the score
    errors: Floats  # relative, of each standard error that matters
    allowed: Floats
    probes: int

    @property
    def excess(self) -> float:
        return float(np.max(self.errors / self.allowed))

    @property
    def probes_for_stderr(self) -> float:
        """About how many would bring the standard errors' own error within its limit."""
        spread = self.excess / special.stdtrit(self.probes - 1, 0.95)
        return float(self.probes * (1.7 * spread) ** 2)


class ProbedEquations(ABC):
    """The exact model's score from random probes, steered by Vecchia's information.

    `precision` is the standard deviation that probes may add, in standard errors. Every
    tolerance follows from it, since loose solves cause a bias that no spread of probes shows.

    The fewest probes give the equations `roughly`. What all others add to those is small and
    changes slowly, so it is carried over the last short steps.
    """

    def __init__(self, problem: PosedProblem, seed: int, probes: int, precision: float) -> None:
        self.problem = problem
        self.seed, self.probes, self.precision = seed, probes, precision
        self.measurement: Measurement | None = None
        self.loglik_variance = 0.0
        self.richness = 0  # how often more neighbours were taken
        self.slack = 1.0  # by which solves may be looser, on the way to the root
        self._space = self.problem.space.straightened
        self._rest: tuple[Params, int, Floats] | None = None  # where, of how many probes, and what

    @abstractmethod
    def known_information(self, params: Params) -> Floats:
        """Vecchia's, which takes no probes."""

    @abstractmethod
    def grams(self, params: Params) -> Floats:
        """Those of `PosedProblem.evaluation`."""

    @abstractmethod
    def log_determinant(self, params: Params, roughly: bool = False) -> Floats:
        """log det K, and then each tr(K^-1 K_i)."""

    @abstractmethod
    def measure(self, params: Params, most: int) -> Measurement:
        """Probe the information until the standard errors are accurate, or `most` are used."""

    @abstractmethod
    def afresh(self, problem: PosedProblem, precision: float) -> "ProbedEquations":
        """The same neighbours and probes, with no memory of earlier solves."""

    @property
    def tolerance(self) -> float:
        """Of a probe's solve. With more values, less of a residual lies along any one score."""
        growth = float(np.clip(np.cbrt(self.problem.layout.size / 2000), 1, 4))
        return 2 * self.precision * self.slack * growth

    def __call__(self, params: Params) -> Evaluation:
        if (rest := self._carried(params)) is None:
            rest = self.log_determinant(params) - self.log_determinant(params, roughly=True)
            self._rest = dict(params), self.probes, rest
        return self.roughly(params, rest)

    def roughly(self, params: Params, rest: Floats | float = 0.0) -> Evaluation:
        log_determinant = self.log_determinant(params, roughly=True) + rest
        return self.problem.evaluation(
            params, self.grams(params), log_determinant, self.information(params)
        )

    def loosen(self, slack: float) -> None:
        """Let solves be so much looser from now on, and forget those that were done."""
        self.slack = slack
        self._release()

    @abstractmethod
    def _release(self) -> None: ...

    def _carried(self, params: Params) -> Floats | None:
        """Each part of the rest is taken to change by twice itself over a stride."""
        if self._rest is None or self._rest[1] != self.probes:
            return None
        (there, _, rest), space = self._rest, self._space
        step = space.position(params) - space.position(there)
        directions = space.standard_basis(params, self.information(params))[0]
        slope = space.jacobian(there).T @ rest[1:]
        carried = space.inverse_jacobian(params).T @ slope
        change = space.change(there, params)
        if change > 0.3 or change * np.linalg.norm(carried @ directions) > self.precision / 2:
            return None
        return np.append(rest[0] + slope @ step, carried)

    def information(self, params: Params) -> Floats:
        """Vecchia's, with the correction that was last measured."""
        known = self.known_information(params)
        if (then := self.measurement) is None:
            return known
        return known + self._space.unstandardized(params, known, then.correction)

    def per_probe(self, params: Params) -> Floats:
        """The covariance that one probe adds to the score."""
        assert self.measurement is not None
        known = self.known_information(params)
        return self._space.unstandardized(params, known, self.measurement.per_probe)

    def shares(self, params: Params) -> Floats:
        """The variance that one probe adds along each principal direction, over the MLE's."""
        return added_shares(self._space, params, self.information(params), self.per_probe(params))

    def is_measured_at(self, params: Params) -> bool:
        """Whether the correction can have changed too little since to show in a standard error."""
        if (then := self.measurement) is None:
            return False
        space, known = self._space, self.known_information(params)
        ends = space.curvature(then.params, then.vecchia), space.curvature(params, known)
        growth = np.log(np.diag(ends[0]) / np.diag(ends[1]))
        change = max(np.abs(growth).max(), space.change(then.params, params))
        size = np.clip(linalg.norm(then.correction, 2), 0.1, 0.25)
        return bool(change * size <= 2 * then.allowed.max())

    def _record(
        self, params: Params, corrections: Floats, per_probe: Floats, lost: Floats
    ) -> Measurement:
        """From each probe's estimate of what the exact information has beyond Vecchia's."""
        known, n = self.known_information(params), self.problem.layout.size
        directions = self._space.standard_basis(params, known)[0]
        free, widths = self.problem.space.free, self.problem.space.widths(params, known)
        # A variance that may be 0 is as loose as its error is large beside it.
        sizes = [params[p.name] / p.unit / p.stride if p.kind.may_vanish else 1.0 for p in free]
        widths = widths / np.clip(sizes, 1e-12, 1.0)
        # A standard error that only says "undetermined" needs no accuracy.
        errors = _stderr_errors(known + corrections, directions) * (widths < UNIDENTIFIED)
        allowed = _STDERR_ERROR * np.maximum(widths * (not is_cheap(n)) / _BARELY_DETERMINED, 1.0)
        allowed = np.minimum(allowed, 0.25)
        correction, per_probe = (
            directions.T @ M @ directions for M in (corrections.mean(axis=0) - lost, per_probe)
        )
        self.measurement = Measurement(
            dict(params), known, correction, per_probe, errors, allowed, len(corrections)
        )
        return self.measurement


def _stderr_errors(samples: Floats, directions: Floats) -> Floats:
    """A 90% bound on the relative error of the standard errors from the mean of these samples."""
    standard = directions.T @ samples @ directions
    values, vectors = np.linalg.eigh(standard.mean(axis=0))
    # In this basis the information is near 1, except along directions that nothing determines.
    rows = directions @ (vectors / np.maximum(values, 0.25) @ vectors.T)
    changes = np.einsum("ia,kab,ib->ki", rows, standard, rows) / np.vecdot(rows, directions)
    spread = changes.std(axis=0, ddof=1) / math.sqrt(len(samples)) / 2
    return special.stdtrit(len(samples) - 1, 0.95) * spread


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
        fresh.richness = self.richness
        return fresh

    def known_information(self, params: Params) -> Floats:
        return self.vecchia.factor(params).information

    def system(self, params: Params) -> Whitened:
        if params != self._params:
            self._set_up(params)
        return self._system

    def sampler(self, params: Params) -> TraceSampler:
        system = self.system(params)
        if self._sampler is None:
            self._sampler = TraceSampler(system, self.problem, params, self.seed, self.tolerance)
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
        self.richness += 1
        self._set_up(params, operator)
        self._grams = grams
        return True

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
