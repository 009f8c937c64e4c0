"""What the default estimator needs of its equations: values, and a measurement of their noise."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from scoregp._estimation.estimate import added_shares
from scoregp._estimation.probes import is_cheap
from scoregp._estimation.problem import Evaluation, PosedProblem
from scoregp._estimation.space import UNIDENTIFIED
from scoregp._types import Floats, Params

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


class Tuning(NamedTuple):
    """What was chosen to quieten the probes."""

    richness: int = 0  # how often more neighbours were taken
    with_skeleton: bool = False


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
        return float(
            self.probes * (1.7 * self.excess / special.stdtrit(self.probes - 1, 0.95)) ** 2
        )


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
        self.tuning = Tuning()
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
        widths = self.problem.space.widths(params, known)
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
