"""Vecchia's likelihood: an estimator of its own, and the start of all the others."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from scoregp._errors import NumericalError
from scoregp._estimation.problem import Evaluation, PosedProblem
from scoregp._estimation.roots import Estimate, SearchResult, Secant, fisher_scoring
from scoregp._estimation.space import WIDE
from scoregp._models.parameters import Kind
from scoregp._types import Floats, Params
from scoregp._vecchia.factor import Factor
from scoregp._vecchia.groups import Groups
from scoregp._vecchia.pools import block_shape
from scoregp._vecchia.search import find_groups, searches_greedily

# In standard errors. The exact model's root is seldom much closer to Vecchia's than this.
_START_TOLERANCE = 0.3
_BRINK = 1e10  # of the variance to that which neighbours leave
_STALE = 2.0  # a stretch at which neighbours are chosen once more
# (patterns, groups) in the samples that lead up to the full likelihood.
_SMALL_SAMPLE, _LARGE_SAMPLE, _HUGE_SAMPLE = (100, 500), (700, 20_000), (8000, 100_000)


class VecchiaEquations:
    """The score of Vecchia's likelihood. The latest factor is kept for whoever comes next."""

    def __init__(self, problem: PosedProblem, groups: Groups) -> None:
        self.problem, self.groups = problem, groups
        self.secants: Sequence[Secant] = ()  # from the latest search
        self._latest: tuple[Params, Factor] | None = None

    def regroup(self, groups: Groups) -> None:
        self.groups, self.secants, self._latest = groups, (), None

    def factor(self, params: Params) -> Factor:
        if self._latest is None or self._latest[0] != params:
            self._latest = None  # free the old one first
            kernel = self.problem.kernel(params)
            self._latest = dict(params), Factor(self.problem.layout, kernel, self.groups)
        return self._latest[1]

    def __call__(self, params: Params) -> Evaluation:
        return self.problem.evaluation(params, *factor_terms(self.problem, self.factor(params)))

    def height(self, params: Params) -> Evaluation:
        """The likelihood alone, at the best scale of K."""
        problem = self.problem
        factor = Factor(problem.layout, problem.kernel(params).alone, self.groups)
        return problem.profiled(problem.evaluation(params, *factor_terms(problem, factor)))

    def _at_best_scale(self, params: Params) -> Evaluation:
        """A long step along the ridge of variance and range leaves it, since the ridge is curved.

        Multiplying K by a constant leads back, and needs no new factor.
        """
        at, problem = self(params), self.problem
        if (best := problem.at_best_scale(at)) is at:
            return at
        # On the brink of singularity, rounding could fail the factor at another scale.
        within = problem.kernel(params).variance < _BRINK * self.factor(params).left_over
        return best if within and best.loglik > at.loglik + _START_TOLERANCE**2 / 2 else at

    def maximize(
        self, start: Params, tolerance: float, most_steps: int = 60, if_wide: float = 0.0
    ) -> SearchResult:
        """The tolerance is `if_wide`, if that is more and any standard error is wide."""
        # A sample is less precise than its weighted information says.
        tolerance *= math.sqrt(self.groups.weights.mean())
        space = self.problem.space
        if if_wide > tolerance and space.widest(start, self.factor(start).information) > WIDE:
            tolerance = if_wide

        root = fisher_scoring(
            self._at_best_scale,
            space,
            start,
            tolerance,
            has_likelihood=True,
            most_steps=most_steps,
            report=lambda message: self.problem.report(f"Vecchia's likelihood: {message}"),
        )
        self.secants = root.secants
        return root


def factor_terms(problem: PosedProblem, factor: Factor) -> tuple[Floats, Floats, Floats]:
    """Those that `PosedProblem.evaluation` takes."""
    grams = factor.grams(problem.columns)
    grams[1:] *= -2
    return grams, factor.log_determinant, factor.information


def vecchia_start(
    problem: PosedProblem,
    given: Params | None = None,
    tolerance: float = _START_TOLERANCE,
    neighbours: int | None = None,
    sample: bool = False,
    if_wide: float = 0.0,
) -> tuple[VecchiaEquations, SearchResult]:
    """Maximize Vecchia's likelihood, from the model's guesses and any starting values given.

    With `sample`, groups that are found greedily stay a sample, which can start a fit.
    """
    problem.report("choosing neighbours and starting values")
    if not set(problem.space.names) <= set(given or ()):
        given = _from_pilot(problem, given) or given
    guesses = complete_guesses(problem, given or {})
    neutral = problem.kernel(guesses[0])
    climbs = not set(problem.space.names) <= set(given or ())
    groups = find_groups(problem.layout, neutral, neighbours, sample=climbs or sample)
    params = chosen_at = guesses[0]
    if climbs:
        params = _climb_samples(problem, groups, guesses)
        if searches_greedily(neutral) or _are_stale(problem, groups, chosen_at, params, 1.1):
            groups = find_groups(problem.layout, problem.kernel(params), neighbours, sample=sample)
            chosen_at = params
    equations = VecchiaEquations(problem, groups)
    for _ in range(6):
        try:
            root = equations.maximize(params, tolerance, if_wide=if_wide)
            break
        except NumericalError:  # the samples missed the closest sites
            params = _safer(problem, params)
    else:
        root = equations.maximize(guesses[0], tolerance)
    if (tidy := problem.model._tidy(root.params)) != root.params:
        root = equations.maximize(tidy, tolerance)
    if not sample and _are_stale(problem, groups, chosen_at, root.params, _STALE):
        better = find_groups(problem.layout, problem.kernel(root.params), neighbours)
        again = VecchiaEquations(problem, better)
        with suppress(NumericalError):
            return again, again.maximize(root.params, tolerance, if_wide=if_wide)
    return equations, root


def _from_pilot(problem: PosedProblem, given: Params | None) -> Params | None:
    """The estimate from a part of the sites, if the whole could lure the search away."""
    if (keep := problem.layout.pilot()) is None:
        return None
    part = replace(problem, layout=problem.layout.select(keep), columns=problem.columns[-1:, keep])
    return {**vecchia_start(part, given, 1.0, sample=True)[1].params, **(given or {})}


def complete_guesses(problem: PosedProblem, given: Params) -> list[dict[str, float]]:
    held = {p.name: p.value for p in problem.parameters if p.value is not None}
    complete = []
    for guess in problem.model._starts(problem.sizes):
        lowered = {name: min(guess[name], most) for name, most in problem.ceilings.items()}
        known = {**guess, **lowered, **given, **held}
        complete.append(tuple((p.name, float(known[p.name])) for p in problem.parameters))
    return [dict(guess) for guess in dict.fromkeys(complete)]


def _climb_samples(
    problem: PosedProblem, groups: Groups, guesses: list[dict[str, float]]
) -> dict[str, float]:
    """Rank the guesses on a small sample, and follow the best through larger ones."""
    levels = groups.levels.max() + 1

    def sampled(limits: tuple[int, int]) -> VecchiaEquations:
        return VecchiaEquations(problem, groups.thinned(*(-(-most // levels) for most in limits)))

    small, large = sampled(_SMALL_SAMPLE), sampled(_LARGE_SAMPLE)

    def ranked(sample: VecchiaEquations, points: list[dict[str, float]]) -> list[dict[str, float]]:
        scored, error = [], NumericalError()
        for params in points:
            try:
                scored.append(sample.height(params))
            except NumericalError as failure:
                error = failure
        if not scored:
            raise error
        return [at.params for at in sorted(scored, key=lambda at: -at.loglik)]

    # Models that offer many guesses do so because their likelihoods have several peaks.
    best = ranked(small, guesses)[: 3 if len(guesses) > 12 else 1]
    peaks = [small.maximize(params, 0.5).last.params for params in best]
    if len(peaks) > 1:  # a climb that ran into a limit has found no peak
        peaks = [params for params in peaks if not problem.stranded(params)]
    params = ranked(large, peaks + best)[0] if len(best) > 1 else peaks[0]
    many_patterns = groups.patterns.max() > 2 * large.groups.patterns.max()
    if many_patterns or len(groups) > 2 * len(large.groups):
        try:
            root = large.maximize(params, 1.0)
            if groups.patterns.max() > 3 * _HUGE_SAMPLE[0]:
                root = sampled(_HUGE_SAMPLE).maximize(root.params, 0.5)
        except NumericalError:
            return best[0]
        return root.params
    return params


def _safer(problem: PosedProblem, params: Params) -> dict[str, float]:
    """Nearby parameters with a better conditioned covariance: more nugget, shorter ranges."""
    safer, free = dict(params), problem.space.free
    noises = [p.name for p in free if p.kind is Kind.NOISE]
    for name in noises:
        safer[name] = max(100 * params[name], 1e-10 * problem.sizes.variance)
    for name in [p.name for p in free if p.kind is Kind.LENGTH and not noises]:
        safer[name] /= 3
    return safer


def _are_stale(
    problem: PosedProblem, groups: Groups, old: Params, new: Params, stretch: float
) -> bool:
    """Whether the new want larger pools, or distances within groups differ by this factor."""
    if cells := problem.layout.even_cells():
        then, now = (block_shape(problem.kernel(params), cells).prod() for params in (old, new))
        if now > then:
            return True
    some = np.linspace(0, len(groups) - 1, 200).astype(int)
    others = groups.members[groups.starts[some] + some % groups.sizes[some]]
    points = problem.layout.points_at(np.append(others, groups.last_sites[some]))
    before, after = (
        np.linalg.norm(np.subtract(*np.hsplit(problem.kernel(params).metric(points), 2)), axis=0)
        for params in (old, new)
    )
    ratios = after[before > 0] / before[before > 0]
    return len(ratios) > 0 and ratios.max() > stretch * ratios.min()


def vecchia_estimate(equations: VecchiaEquations, root: SearchResult) -> Estimate:
    """The plain Vecchia estimate, with the standard errors of its own likelihood."""
    information, factor = root.last.information, equations.factor(root.last.params)
    return Estimate(root, information, np.zeros_like(information), root.loglik, factor=factor)
