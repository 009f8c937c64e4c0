"""Choose a model's terms: try one change after another, and keep those that earn their place."""

import math
from functools import partial
from typing import NamedTuple

from scoregp._errors import ConvergenceWarning, NumericalError, warn
from scoregp._estimation.comparison import Comparison
from scoregp._estimation.lasting.equations import whitens_pattern_apart
from scoregp._estimation.problem import PosedProblem
from scoregp._estimation.rounding import with_least_noise
from scoregp._estimation.vecchia import complete_guesses
from scoregp._models.changes import (
    LONGER,
    PERSISTENT,
    REMOVALS,
    ROTATED,
    SCALES,
    SMOOTHER,
    Change,
    Guess,
    suited_to_axes,
)
from scoregp._models.term_list import has_pattern
from scoregp._results.summary import Verdict

_PATTERNS, _GREEDY_PATTERNS = 700, 400
_COST = 2.0  # in log-likelihood, for each parameter; twice Akaike's, since several changes compete
_WORTH_SLOW_KRIGING = 0.003  # for each value: about that share off the errors between neighbours
_TOLERANCE = 1.0  # in the sample's standard errors
_UNSETTLED = 5.0
_VALUES_FOR_EACH_PARAMETER = 5


class Chosen(NamedTuple):
    guess: Guess
    verdicts: list[Verdict]
    sample: int  # how many values the likelihoods are of
    # The likelihood serves the finest scales, and a field that is smooth there may cross wide gaps
    # badly. So held-out values have the last word on this one, which the likelihood prefers.
    smoother: Guess | None


def choose_model(problem: PosedProblem, spherical: bool) -> Chosen:
    """Begin with the problem's own model."""
    problem.report("choosing a model")
    if not spherical:
        problem = problem.varied(model=suited_to_axes(problem.model, problem.sizes))
    search = _Search(problem)
    if not spherical:
        search.add(ROTATED)
    if search.add(SCALES):
        search.add(LONGER)
    if whitens_pattern_apart(problem):
        search.add(PERSISTENT, _WORTH_SLOW_KRIGING * search.comparison.size)
    for change in REMOVALS:
        search.remove(change)
    guess = search.settled()
    smoother = search.settled() if problem.model._is_timed and search.add(SMOOTHER) else None
    return Chosen(guess, search.verdicts, search.comparison.size, smoother)


class _Search:
    def __init__(self, problem: PosedProblem) -> None:
        self._problem = problem
        self.verdicts: list[Verdict] = []
        guesses = [Guess(problem.model, params) for params in complete_guesses(problem, {})]
        patterns = _GREEDY_PATTERNS if has_pattern(problem.model) else _PATTERNS
        # Neighbours suit a model only once its ranges are roughly known.
        first = Comparison(problem, guesses[0], patterns // 3)
        start = max(guesses, key=first.height)
        start = rough.guess if (rough := first.climb(start, _TOLERANCE)) else start
        self.comparison = Comparison(problem, start, patterns)
        climb = partial(self.comparison.climb, tolerance=_TOLERANCE)
        if (best := climb(start) or climb(guesses[0])) is None:
            raise NumericalError("The covariance overflows or is singular. Rescale the data.")
        self._best = best

    def add(self, change: Change, least: float = 0.0) -> bool:
        """Keep the change if it gains more than its parameters cost, and at least this."""
        problem, best = self._problem, self._best
        guess = change.apply(best.guess, problem.sizes)
        if guess is None or problem.layout.size < _VALUES_FOR_EACH_PARAMETER * len(guess.params):
            return False
        problem.report(f"trying {change.name}")
        if others := [Guess(guess.model, {**guess.params, **s}) for s in change.other_starts]:
            guess = max([guess, *others], key=self.comparison.height)
        if (trial := self.comparison.climb(guess, _TOLERANCE)) is None:
            return False
        gain = trial.loglik - best.loglik
        if is_taken := self._judge(
            change, gain, max(_COST * max(trial.free - best.free, 1), least)
        ):
            self._best = trial
        return is_taken

    def remove(self, change: Change) -> None:
        """Take out a term of the first model, if the rest do as well just as they are."""
        guess = change.apply(self._best.guess, self._problem.sizes)
        if guess is None or (height := self.comparison.height(guess)) == -math.inf:
            return
        if not self._judge(change, self._best.loglik - height, 2 * _COST):
            self._best = self.comparison.climb(guess, _TOLERANCE) or self._best

    def _judge(self, change: Change, gain: float, cost: float) -> bool:
        is_taken = gain > cost
        self.verdicts.append(Verdict(change.name, is_taken, f"log-likelihood {round(gain):+,}"))
        return is_taken

    def settled(self) -> Guess:
        best = self._best
        if best.remaining > _TOLERANCE:
            best = self._best = self.comparison.climb(best.guess, _TOLERANCE) or best
        if best.remaining > _UNSETTLED:
            message = (
                f"The search for the parameters stopped {best.remaining:.0f} standard errors "
                "short. Judge the map by its held-out scores."
            )
            warn(message, ConvergenceWarning)
        model = best.guess.model
        return Guess(model, with_least_noise(model, model._tidy(best.guess.params)))
