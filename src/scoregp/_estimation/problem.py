"""A model with its data, and the algebra that every method shares once it has done its solves."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import linalg

from scoregp._cached import cached_property
from scoregp._errors import NumericalError
from scoregp._estimation.space import Space
from scoregp._layouts.base import Layout
from scoregp._models.base import Model
from scoregp._models.kernel import Kernel
from scoregp._models.parameters import Kind, Parameter, Sizes
from scoregp._operators.base import Operator
from scoregp._progress import Report, silent
from scoregp._types import BlockMap, Floats, Mask, Params


@dataclass(frozen=True)
class Evaluation:
    """The estimating equations at one point. The score is (data_term - trace) / 2."""

    params: dict[str, float]
    data_term: Floats
    trace: Floats
    information: Floats  # exact, or close enough to steer by
    loglik: float  # NaN where the method has none
    quadratic: float  # of the residuals in the inverse of K
    coefficients: Floats
    coefficient_covariance: Floats

    @property
    def score(self) -> Floats:
        return (self.data_term - self.trace) / 2

    def among(self, keep: Mask | slice) -> "Evaluation":
        """The equations of some parameters, while the others are held."""
        data_term, trace = self.data_term[keep], self.trace[keep]
        information = self.information[keep][:, keep]
        return replace(self, data_term=data_term, trace=trace, information=information)


@dataclass(frozen=True, eq=False)
class PosedProblem:
    """`columns` holds the q vectors X that span the mean, then the values Z."""

    layout: Layout
    model: Model
    columns: Floats
    known_noise: Floats | None = None
    reml: bool = False
    report: Report = silent
    ceilings: Params = field(default_factory=dict)  # upper limits below the model's own
    floors: Params = field(default_factory=dict)  # and lower ones above it
    stands_for: int = 0  # so many values, if the sites are only a sample of a whole

    @cached_property
    def sizes(self) -> Sizes:
        layout, levels = self.layout, None
        if not layout.on_lattice:
            sample = layout.points[:, :: 1 + layout.size // 5000]
            levels = np.array([len(np.unique(row)) for row in sample], float)
        return Sizes(*layout.spacing_and_extent(), float(np.mean(self.columns[-1] ** 2)), levels)

    @cached_property
    def parameters(self) -> list[Parameter]:
        return [
            replace(
                p,
                lower=max(p.lower, self.floors.get(p.name, -np.inf)),
                upper=min(p.upper, self.ceilings.get(p.name, np.inf)),
            )
            for p in self.model._parameters(self.sizes)
        ]

    @cached_property
    def space(self) -> Space:
        return Space(self.parameters)

    @property
    def freedom(self) -> int:
        """How many values the likelihood is a density of."""
        return (self.stands_for or self.columns.shape[1]) - self.reml * (len(self.columns) - 1)

    def varied(self, **changes: Any) -> "PosedProblem":
        """A copy for the same sites and values. It keeps `sizes`, which can be dear."""
        return replace(self, **changes).sized(self.sizes)

    def sized(self, sizes: Sizes) -> "PosedProblem":
        """A copy that takes its limits and steps from these."""
        other = replace(self)
        vars(other)["sizes"] = sizes
        return other

    def among(self, keep: Mask) -> "PosedProblem":
        """For some of the sites, within the same limits."""
        noise = None if self.known_noise is None else self.known_noise[keep]
        layout, columns = self.layout.select(keep), self.columns[:, keep]
        return self.varied(layout=layout, columns=columns, known_noise=noise)

    def stranded(self, params: Params, among: Callable[[Kind], bool] = lambda _: True) -> list[str]:
        """The parameters that have run into a limit. A variance of 0 is no such mishap."""
        limits = self.space.at_limit(params)
        return [
            p.name
            for p in self.space.free
            if p.name in limits and among(p.kind) and not (p.kind.may_vanish and not params[p.name])
        ]

    def kernel(self, params: Params) -> Kernel:
        return Kernel(self.model, params, self.space.names, self.known_noise)

    def evaluation(
        self, params: Params, grams: Floats, log_determinant: Floats, information: Floats
    ) -> Evaluation:
        """Estimate the mean by generalized least squares, and assemble the score.

        With Y the columns, `grams` holds Y' K^-1 Y and then each Y' K^-1 K_i K^-1 Y.
        `log_determinant` holds log det K and then each tr(K^-1 K_i).
        """
        q = len(self.columns) - 1
        grams = (grams + grams.swapaxes(1, 2)) / 2
        precision = grams[0, :q, :q]
        if not np.isfinite(grams).all() or np.any(np.linalg.eigvalsh(precision) <= 0):
            raise NumericalError("The covariance overflows or is singular. Rescale the data.")
        covariance = np.linalg.inv(precision)
        coefficients = covariance @ grams[0, :q, q]
        residual = np.append(-coefficients, 1.0)
        forms = grams @ residual @ residual
        if self.reml:
            of_mean = -np.einsum("ab,iab->i", covariance, grams[1:, :q, :q])
            log_determinant = log_determinant + np.append(np.linalg.slogdet(precision)[1], of_mean)
        loglik = -(self.freedom * math.log(2 * math.pi) + log_determinant[0] + forms[0]) / 2
        return Evaluation(
            dict(params),
            forms[1:],
            log_determinant[1:],
            information,
            float(loglik),
            float(forms[0]),
            coefficients,
            covariance,
        )

    def profiled(self, at: Evaluation) -> Evaluation:
        """The evaluation with K rescaled to fit best, which takes no further solve.

        Scores are converted for parameters that the scale does not depend on, which suffices
        for theta_0 of section 6 and for comparing likelihoods.
        """
        if self.kernel(at.params).scaling is None or not at.quadratic > 0:
            return at
        powers = self.model._scaling(at.params)  # a variance of 0 stays so, but its score changes
        c = at.quadratic / self.freedom
        params = {name: value * c ** powers.get(name, 0.0) for name, value in at.params.items()}
        names = self.space.names[: len(at.trace)]  # none, if K had no derivatives
        factors = np.array([c ** -powers.get(name, 0.0) for name in names])
        return replace(
            at,
            params=params,
            data_term=at.data_term * factors / c,
            trace=at.trace * factors,
            information=at.information * np.outer(factors, factors),
            loglik=at.loglik + (at.quadratic - self.freedom * (1 + math.log(c))) / 2,
            quadratic=float(self.freedom),
            coefficient_covariance=c * at.coefficient_covariance,
        )

    def at_best_scale(self, at: Evaluation) -> Evaluation:
        """`profiled`, if that gives every score and keeps within the limits; otherwise `at`."""
        if set((self.kernel(at.params).scaling or {}).values()) != {1}:
            return at
        best = self.profiled(at)
        is_beyond = self.stranded(best.params, lambda kind: kind.is_variance or kind is Kind.NOISE)
        return at if is_beyond else best

    def information_lost_to_mean(self, derivatives: BlockMap, solve: BlockMap) -> Floats:
        """What REML's information lacks, compared with that of a known mean."""
        X, p = self.columns[:-1], len(self.space.names)
        if not self.reml or not len(X):
            return np.zeros((p, p))
        V = solve(X)
        V = linalg.solve_triangular(np.linalg.cholesky(V @ X.T), V, lower=True)
        images = derivatives(V)
        solved = np.array([solve(block) for block in images])
        small = images @ V.T
        return np.einsum("ian,jan->ij", images, solved) - np.einsum("iab,jab->ij", small, small) / 2


def solved_grams(columns: Floats, solved: Floats, operator: Operator) -> Floats:
    """The grams of `PosedProblem.evaluation`. The first errs only to second order in the solves."""
    grams = operator.products(solved, range(operator.layers)) @ solved.T
    grams[0] = 2 * solved @ columns.T - grams[0]
    return grams
