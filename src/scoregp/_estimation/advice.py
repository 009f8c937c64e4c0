"""Compare models cheaply on a sample: what else the data want, and what to do while it lacks."""

import math
from collections.abc import Callable
from typing import NamedTuple

from scoregp._errors import NumericalError
from scoregp._estimation.problem import PosedProblem
from scoregp._estimation.roots import SearchResult
from scoregp._estimation.rounding import steepness
from scoregp._estimation.vecchia import VecchiaEquations
from scoregp._layouts.stack import revisits_places
from scoregp._models.changes import LASTING, LEVEL, SCALES, Change, Guess
from scoregp._models.kernel import Kernel
from scoregp._models.parameters import Kind
from scoregp._progress import silent
from scoregp._types import Params
from scoregp._vecchia.groups import Groups
from scoregp._vecchia.search import even_sample

_MOST_STEPS = 12
_FEWEST_VALUES, _PATTERNS, _FEW_STEPS = 400, 150, 5
_CEILING = 1e3  # times the variance of the data
_ROUGH, _STEEP = 0.5, 1e5  # a smoothness, and a `steepness`
_GATE = 3.0  # in standard errors: a term whose score is within this is not followed up
_PLAIN = 15.0  # in log-likelihood; if the model holds, chance gives so much once in a million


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


class Wish(NamedTuple):
    change: Change
    gain: float  # in the log-likelihood of a sample


def wanted_terms(problem: PosedProblem, params: Params, groups: Groups | None) -> list[Wish]:
    """Each is tried by itself. `groups` are Vecchia's for this problem, if they are at hand."""
    if problem.layout.size < _FEWEST_VALUES:
        return []
    own, wishes = Guess(problem.model, dict(params)), []
    problem = problem.varied(reml=False, report=silent)
    for change in (LASTING, LEVEL, SCALES):
        richer = change.apply(own, problem.sizes)
        if richer is None or (change is LASTING and not revisits_places(problem.layout)):
            continue
        comparison = Comparison(problem, richer, _PATTERNS, groups)
        better = comparison.climb(richer, _GATE, _FEW_STEPS)
        if better is None or better.loglik - comparison.height(own) < _PLAIN:
            continue
        plain = comparison.climb(own, 1.0)
        if plain and (gain := better.loglik - plain.loglik) > _PLAIN:
            wishes.append(Wish(change, gain))
    return wishes


def advice(wishes: list[Wish]) -> list[str]:
    if not wishes:
        return []
    names = "; ".join(f"{change.name} (+{gain:,.0f})" for change, gain in wishes)
    arguments = ", ".join(change.argument for change, _ in wishes)
    return [
        f"The data plainly want more than this model has, by the log-likelihood of a sample: "
        f"{names}. Add {arguments} to the model, or for a map let sg.fill choose."
    ]


def reined_start(
    problem: PosedProblem,
    search: Callable[[PosedProblem], tuple[VecchiaEquations, SearchResult]],
    is_final: bool,
) -> tuple[VecchiaEquations, SearchResult, list[str]]:
    """Vecchia's search, kept from running off in pursuit of a term that the model lacks.

    In space and time, a smooth field of huge variance mimics a level and a pattern, and is too
    near singular to solve. So variances have a ceiling. If they reach it in that state, and a
    missing term explains why, the search starts again among rough fields. Otherwise the ceiling is
    lifted: for the exact model's search, which may well lead back, or for this if it `is_final`.
    """
    if not problem.model._is_timed:
        return *search(problem), []
    ceiling, free = _CEILING * problem.sizes.variance, problem.space.free
    ceilings = {p.name: ceiling for p in free if p.kind.is_variance}
    vecchia, root = search(problem.varied(ceilings=ceilings))
    is_reached = any(root.params[name] > ceiling / 2 for name in ceilings)
    is_steep = is_reached and steepness(vecchia, root.last.params) > _STEEP
    if not (is_steep or (is_reached and is_final)):
        vecchia.problem = problem
        return vecchia, root, []
    if not (wishes := is_steep and wanted_terms(vecchia.problem, root.params, vecchia.groups)):
        return *search(problem), []
    limits = f"the variance below {_CEILING:,.0f} times that of the data"
    if rough := {p.name: _ROUGH for p in free if p.kind is Kind.SMOOTHNESS}:
        vecchia, root = search(problem.varied(ceilings=ceilings | rough))
        limits += f", and the smoothness at most {_ROUGH}"
    note = (
        f"The search ran off to mimic {' and '.join(change.name for change, _ in wishes[:2])}, "
        f"which the model lacks. It started again with {limits}. Pass `start` to lift that."
    )
    return vecchia, root, [note]
