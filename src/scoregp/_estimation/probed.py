"""What the default estimator needs of its equations: values, and a measurement of their noise."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from scoregp._estimation.estimate import added_shares
from scoregp._estimation.problem import Evaluation, PosedProblem
from scoregp._estimation.vecchia import VecchiaEquations
from scoregp._types import Floats, Mask, Params

STDERR_ERROR = 0.03  # the relative Monte Carlo error of a standard error, with 90% confidence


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


class ProbedEquations(ABC):
    """The exact model's score from random probes, steered by Vecchia's information.

    `precision` is the standard deviation that probes may add, in standard errors. Every
    tolerance follows from it, since loose solves cause a bias that no spread of probes shows.
    """

    def __init__(self, vecchia: VecchiaEquations, seed: int, probes: int, precision: float) -> None:
        self.problem, self.vecchia = vecchia.problem, vecchia
        self.seed, self.probes, self.precision = seed, probes, precision
        self.measurement: Measurement | None = None
        self.loglik_variance = 0.0

    @abstractmethod
    def __call__(self, params: Params) -> Evaluation: ...

    @abstractmethod
    def measure(self, params: Params, most: int) -> Measurement:
        """Probe the information until the standard errors are accurate, or `most` are used."""

    @abstractmethod
    def afresh(self, problem: PosedProblem, precision: float) -> "ProbedEquations":
        """The same neighbours and probes, with no memory of earlier solves."""

    def information(self, params: Params) -> Floats:
        """Vecchia's, with the correction that was last measured."""
        known = self.vecchia.factor(params).information
        if self.measurement is None:
            return known
        return known + self.problem.space.unscaled(params, self.measurement.correction)

    def is_measured_at(self, params: Params, change: float = 0.06) -> bool:
        """Whether the information has changed too little since to show in a standard error."""
        now = self.problem.space.scaled(params, self.vecchia.factor(params).information)
        then = self.measurement
        return then is not None and np.allclose(np.diag(then.vecchia), np.diag(now), change, 0.0)

    def per_probe(self, params: Params) -> Floats:
        """The covariance that one probe adds to the score."""
        assert self.measurement is not None
        return self.problem.space.unscaled(params, self.measurement.per_probe)

    def shares(self, params: Params) -> Floats:
        """The variance that one probe adds along each principal direction, over the MLE's."""
        space = self.problem.space
        return added_shares(space, params, self.information(params), self.per_probe(params))


def stderr_error(samples: Floats, directions: Floats, wanted: Mask) -> float:
    """A 90% bound on the relative error of the standard errors from the mean of these samples."""
    standard = directions.T @ samples @ directions
    values, vectors = np.linalg.eigh(standard.mean(axis=0))
    # In this basis the information is near 1, except along directions that nothing determines.
    rows = directions @ (vectors / np.maximum(values, 0.25) @ vectors.T)
    changes = np.einsum("ia,kab,ib->ki", rows, standard, rows) / np.vecdot(rows, directions)
    spread = changes.std(axis=0, ddof=1)[wanted].max(initial=0.0) / math.sqrt(len(samples)) / 2
    return float(special.stdtrit(len(samples) - 1, 0.95) * spread)
