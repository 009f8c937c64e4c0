"""The default estimator: start from Vecchia's estimate, and solve the exact model's equations."""

import math
from collections.abc import Sequence

import numpy as np

from scoregp._estimation.equations import (
    ControlledEquations,
    ProbedEquations,
    on_stderr_error,
    precision_for,
    probes_for,
)
from scoregp._estimation.lasting.equations import (
    LastingEquations,
    passing_problem,
    whitens_pattern_apart,
)
from scoregp._estimation.problem import PosedProblem
from scoregp._estimation.roots import Estimate, Secant, fisher_scoring
from scoregp._estimation.space import WIDE
from scoregp._estimation.vecchia import VecchiaEquations
from scoregp._estimation.whitened import fewest_probes, is_cheap
from scoregp._layouts.stack import Places
from scoregp._types import Params
from scoregp._vecchia.search import find_groups, richer_groups

_MOST_INFORMATION_PROBES = 96
# One probe adds at least this many times a factor's `misfit` to the variance, and up to 1,000.
_SHARE_PER_MISFIT = 25
_POOR = 0.01  # a misfit at which solves are too slow even to approach the root
_SLACK = 4.0
_NARROW = 0.04  # a standard error, in strides


def estimate_matrix_free(
    vecchia: VecchiaEquations, start: Params, seed: int, added_variance: float
) -> Estimate:
    """Measure the probes' noise, choose neighbours and probes to suit, and take Newton steps."""
    problem, space = vecchia.problem, vecchia.problem.space
    equations = plain_equations(problem, start, seed, added_variance, vecchia=vecchia)
    # Where Vecchia's likelihood is flat in a wide direction, the exact one often is not.
    seen = () if isinstance(equations, LastingEquations) else vecchia.secants
    is_wide = space.widest(start, equations.information(start)) > WIDE
    start, secants = _approach(
        equations, start, [(a, b) for a, b in seen if not is_wide or a @ b > a @ a]
    )
    _tune(equations, start, added_variance, _MOST_INFORMATION_PROBES)
    precision = equations.precision
    if not space.names:
        root, nothing = fisher_scoring(equations, space, start, precision), np.zeros((0, 0))
        error = math.hypot(math.sqrt(equations.loglik_variance), precision**2)
        return Estimate(root, nothing, nothing, root.loglik, error, equations.probes)

    while True:
        equations.probes = _probes_needed(equations, start, added_variance)
        root = fisher_scoring(
            equations,
            space,
            start,
            precision,
            most_steps=40,
            boldness=4,
            secants=secants,
            report=lambda message: problem.report(f"{equations.probes} probes: {message}"),
        )
        start, secants, measured = root.last.params, root.secants, equations.measurement
        assert measured is not None
        if root.failure:
            break
        if not equations.is_measured_at(start):
            measured = equations.measure(start, _MOST_INFORMATION_PROBES)
        if _probes_needed(equations, start, added_variance) == equations.probes:
            break

    # The likelihood at our estimate also falls short of the maximum, by half a chi-square.
    # And stopping the quadrature at a residual of twice the precision leaves about its square.
    shortfall = equations.shares(start).sum() / equations.probes
    last_step = root.remaining * math.sqrt(abs(shortfall)) + root.remaining**2 / 4
    return Estimate(
        root,
        equations.information(start),
        equations.per_probe(start) / equations.probes,
        root.loglik,
        math.hypot(math.sqrt(equations.loglik_variance), shortfall, last_step, precision**2),
        equations.probes,
        on_stderr_error(measured.errors.max()),
        None if isinstance(equations, LastingEquations) else vecchia.factor(start),
    )


def _approach(
    equations: ProbedEquations, start: Params, secants: Sequence[Secant]
) -> tuple[Params, Sequence[Secant]]:
    """Come near the root with the fewest probes, so that one measurement serves to the end.

    That is not needed where even many standard errors change the parameters little. But the start
    for a lasting pattern is from a sample, and far off.
    """
    problem, is_close = equations.problem, isinstance(equations, ControlledEquations)
    widest = problem.space.widest(start, equations.information(start))
    if not widest or (is_close and (widest < _NARROW or is_cheap(problem.layout.size))):
        return start, secants

    # In strides. Vecchia's estimate errs along the widest direction, and a sample's along all.
    near = 0.4 if is_close else 1.0
    equations.loosen(_SLACK)
    while isinstance(equations, ControlledEquations) and equations.sampler(start).misfit > _POOR:
        if not equations.enrich(start):
            break
    root = fisher_scoring(
        equations.roughly,
        problem.space,
        start,
        float(np.clip(near / widest, 0.5, 5)),
        most_steps=15,
        secants=secants,
        report=problem.report,
    )
    equations.loosen(1.0)
    return root.params, root.secants


def tuned_equations(
    problem: PosedProblem,
    params: Params,
    seed: int,
    added_variance: float,
    slack: float = 1.0,
    measure: bool = False,
) -> ProbedEquations:
    """Equations with the neighbours and probes that this accuracy needs near `params`.

    With `measure`, their information is as accurate as a fit's.
    """
    equations = plain_equations(problem, params, seed, added_variance)
    equations.loosen(slack)
    most = _MOST_INFORMATION_PROBES if measure else equations.probes
    _tune(equations, params, added_variance, most)
    return equations


def plain_equations(
    problem: PosedProblem,
    params: Params,
    seed: int,
    added_variance: float,
    richness: int = 0,
    vecchia: VecchiaEquations | None = None,
) -> ControlledEquations | LastingEquations:
    """With the fewest probes, and neighbours for `params`."""
    settings = seed, fewest_probes(problem.layout.size), precision_for(added_variance)
    is_apart = whitens_pattern_apart(problem)
    own = passing_problem(problem) if is_apart else problem
    if is_apart or vecchia is None:
        groups = find_groups(own.layout, own.kernel(params))
        for _ in range(richness):
            groups = richer_groups(own.layout, own.kernel(params), groups) or groups
        vecchia = VecchiaEquations(own, groups)
    equations = ControlledEquations(vecchia, *settings)
    equations.richness = richness
    if not is_apart:
        return equations
    places, pattern = Places.of(problem.layout), problem.kernel(params).pattern()
    return LastingEquations(problem, equations, places, find_groups(places.map, pattern))


def _tune(
    equations: ControlledEquations | LastingEquations,
    params: Params,
    added_variance: float,
    most: int,
) -> None:
    """`most` limits the probes that measure the information."""
    if not equations.problem.space.names:
        return
    if isinstance(equations, LastingEquations):
        _tune(equations.passing, equations.passing_params(params), added_variance, most)
        equations.richness = equations.passing.richness
    else:
        _choose_neighbours(equations, params, added_variance)
    equations.measure(params, most)
    equations.probes = _probes_needed(equations, params, added_variance)


def _probes_needed(equations: ProbedEquations, params: Params, added_variance: float) -> int:
    return probes_for(equations.shares(params).max(), added_variance, equations.probes)


def _choose_neighbours(
    equations: ControlledEquations, params: Params, added_variance: float
) -> None:
    """Where many probes would be needed, a richer factor is the cheaper remedy.

    Doubling the neighbours cuts the probes' variance about tenfold, and shortens the solves too.
    """
    probes = equations.probes
    affordable = max(probes, 6)

    def is_quiet() -> bool:
        # A plainly poor factor is not worth the cost of measuring.
        most, misfit = affordable * added_variance, equations.sampler(params).misfit
        if _SHARE_PER_MISFIT * misfit > most or equations.first_share(params) > most:
            return False
        equations.measure(params, probes)
        if (needed := _probes_needed(equations, params, added_variance)) > affordable:
            return False
        # If the score is quiet already, neighbours do not help a noisy standard error.
        return needed == probes or equations.measure(params, 4).probes_for_stderr <= 2 * affordable

    while not is_quiet() and equations.enrich(params):
        pass
