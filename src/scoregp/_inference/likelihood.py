"""The exact model's log-likelihood as one smooth function of the parameters.

Beyond Cholesky's reach, every evaluation uses the same probes and the same neighbours. The Monte
Carlo error of a value is then nearly the same everywhere, and cancels from differences.
"""

from dataclasses import fields, replace
from functools import cached_property

from scoregp._compute import serial_blas
from scoregp._errors import InputError
from scoregp._estimation.equations import ProbedEquations
from scoregp._estimation.exact import exact_equations, likelihood_alone
from scoregp._estimation.matrix_free import tuned_equations
from scoregp._estimation.problem import Evaluation, PosedProblem
from scoregp._estimation.roots import SearchResult, fisher_scoring
from scoregp._estimation.space import Space
from scoregp._layouts.pairs import dense_matrices
from scoregp._types import Params

_ADDED_VARIANCE = 0.01  # by the probes, as in a fit
_PRECISION = 0.05  # of the solves, in standard errors; they then leave about 0.003 in a value


class _WithoutDerivatives(PosedProblem):
    @cached_property
    def space(self) -> Space:
        return Space([])


class Likelihood:
    """Called, it gives the score and information too; `value` is cheaper, and leaves them out."""

    def __init__(self, problem: PosedProblem, estimate: Params, dense: bool, seed: int) -> None:
        self.problem, self.evaluations = problem, 0
        self._plain = _WithoutDerivatives(
            **{field.name: getattr(problem, field.name) for field in fields(problem)}
        )
        self._estimate = estimate
        self._tuned: ProbedEquations | None = None
        if dense:
            self._exact = exact_equations(problem, estimate)
        else:
            problem.report("choosing neighbours and probes")
            # The mean does not change the probes' noise, and REML would cost further solves.
            with serial_blas():
                tuned = tuned_equations(
                    replace(problem, reml=False), estimate, seed, _ADDED_VARIANCE
                )
            self._tuned = tuned.afresh(problem, _PRECISION)  # which frees its matrices

    def __call__(self, params: Params) -> Evaluation:
        self.evaluations += 1
        if self._tuned is None:
            return self._exact(params)
        return _probed(self._tuned, self.problem, params)

    def value(self, params: Params) -> Evaluation:
        self.evaluations += 1
        problem = self._plain
        if self._tuned is not None:
            return _probed(self._tuned, problem, params)
        K = dense_matrices(problem.layout, problem.kernel(params))[0]
        return likelihood_alone(problem, params, K)

    @property
    def tolerance(self) -> float:
        """How near to a maximum, in standard errors, its height is known after one more step."""
        return 0.15 if self._tuned is None else 0.3

    @cached_property
    def peak(self) -> SearchResult:
        """The maximum. The fit's estimate may be that of other probes or another likelihood."""
        self.problem.report("finding the peak")
        root = fisher_scoring(
            self, self.problem.space, self._estimate, self.tolerance, has_likelihood=True
        )
        if root.failure:
            raise InputError(
                f"The exact model's likelihood has no peak near the estimate: {root.failure}. "
                "Fix a parameter or simplify the model."
            )
        return root


def _probed(tuned: ProbedEquations, problem: PosedProblem, params: Params) -> Evaluation:
    # New equations start no solve from an earlier one, so a value has no memory of the last.
    with serial_blas():
        return tuned.afresh(problem, _PRECISION)(params)
