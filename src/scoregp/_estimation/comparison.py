"""Compare models cheaply, by Vecchia's likelihood of one sample of the values."""

import math
from typing import NamedTuple

from scoregp._errors import NumericalError
from scoregp._estimation.problem import PosedProblem
from scoregp._estimation.vecchia import VecchiaEquations
from scoregp._models.changes import Guess
from scoregp._models.kernel import Kernel
from scoregp._vecchia.groups import Groups
from scoregp._vecchia.search import even_sample

_MOST_STEPS = 12


class Trial(NamedTuple):
    """A model at about its best on the sample."""

    guess: Guess
    loglik: float  # of the sample
    free: int  # how many parameters it estimates
    remaining: float  # to its peak, in the sample's standard errors


class Comparison:
    """The sample's neighbours suit `guess`, and serve every model alike."""

    def __init__(
        self, problem: PosedProblem, guess: Guess, patterns: int, known: Groups | None = None
    ) -> None:
        self.problem = problem
        kernel = Kernel(guess.model, guess.params, (), problem.known_noise)
        self._groups = even_sample(problem.layout, kernel, patterns, known)
        self._weight = float(self._groups.weights[0])

    @property
    def size(self) -> int:
        """How many values are in the sample."""
        return int(self._groups.targets.sum())

    def _equations(self, guess: Guess) -> VecchiaEquations:
        return VecchiaEquations(self.problem.varied(model=guess.model), self._groups)

    def climb(self, guess: Guess, tolerance: float, most_steps: int = _MOST_STEPS) -> Trial | None:
        """None if its covariance is singular. A start within `tolerance` costs one evaluation."""
        equations = self._equations(guess)
        try:
            root = equations.maximize(guess.params, tolerance, most_steps)
        except NumericalError:
            return None
        best, remaining = root.last, root.remaining / math.sqrt(self._weight)
        count = len(equations.problem.space.names)
        return Trial(Guess(guess.model, best.params), best.loglik / self._weight, count, remaining)

    def height(self, guess: Guess) -> float:
        """The log-likelihood at these parameters, but for the best scale of K."""
        try:
            return self._equations(guess).height(guess.params).loglik / self._weight
        except NumericalError:
            return -math.inf
