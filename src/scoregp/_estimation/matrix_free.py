"""The default estimator: start from Vecchia's estimate, and solve the exact model's equations."""

import math
from collections.abc import Sequence

import numpy as np

from scoregp._estimation.controlled_equations import (
    ControlledEquations,
    fewest_probes,
)
from scoregp._estimation.estimate import Estimate
from scoregp._estimation.lasting.equations import (
    LastingEquations,
    passing_problem,
    whitens_pattern_apart,
)
from scoregp._estimation.probed import STDERR_ERROR, ProbedEquations
from scoregp._estimation.roots import Secant, fisher_scoring
from scoregp._estimation.vecchia import VecchiaEquations
from scoregp._layouts.places import Places
from scoregp._types import Params
from scoregp._vecchia.search import find_groups, richer_groups

_MOST_PROBES = 512
_MOST_INFORMATION_PROBES = 96
# One probe adds about this many times a factor's `misfit` to the variance; 100 to 700 are usual.
_SHARE_PER_MISFIT = 200


def estimate_matrix_free(
    vecchia: VecchiaEquations, start: Params, seed: int, added_variance: float
) -> Estimate:
    """Measure the probes' noise, choose neighbours and probes to suit, and take Newton steps."""
    problem, space = vecchia.problem, vecchia.problem.space
    equations = _equations(vecchia, start, seed, added_variance)
    secants: Sequence[Secant] = ()
    if isinstance(equations, LastingEquations):  # its start is from a sample, and far off
        root = equations.approach(start)
        start, secants = root.params, root.secants
    _tune(equations, start, added_variance, _MOST_INFORMATION_PROBES)
    # Where Vecchia's likelihood is flatter than expected, the exact one often is not.
    secants = secants or [pair for pair in vecchia.secants if np.dot(*pair) > 0]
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
            secants=secants,
            report=lambda message: problem.report(f"{equations.probes} probes: {message}"),
        )
        start, secants, measured = root.last.params, root.secants, equations.measurement
        assert measured is not None
        if root.failure:
            break
        # A lasting pattern's was measured with all the probes that it may have.
        loose = measured.stderr_error > STDERR_ERROR and not isinstance(equations, LastingEquations)
        if loose or not equations.is_measured_at(start):
            measured = equations.measure(start, _MOST_INFORMATION_PROBES)
        if _probes_needed(equations, start, added_variance) == equations.probes:
            break

    notes = []
    if measured.stderr_error > STDERR_ERROR:
        notes.append(
            f"The standard errors have a Monte Carlo error of up to {measured.stderr_error:.0%}."
        )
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
        notes,
        None if isinstance(equations, LastingEquations) else vecchia.factor(start),
    )


def tuned_equations(
    vecchia: VecchiaEquations, params: Params, seed: int, added_variance: float
) -> ProbedEquations:
    """Equations with the neighbours and probes that this accuracy needs near `params`."""
    equations = _equations(vecchia, params, seed, added_variance)
    _tune(equations, params, added_variance, equations.probes)
    return equations


def _equations(
    vecchia: VecchiaEquations, params: Params, seed: int, added_variance: float
) -> ControlledEquations | LastingEquations:
    problem = vecchia.problem
    settings = seed, fewest_probes(problem.layout.size), min(math.sqrt(added_variance), 0.2)
    if not whitens_pattern_apart(problem):
        return ControlledEquations(vecchia, *settings)
    alone = passing_problem(problem)
    groups = find_groups(alone.layout, problem.kernel(params).passing())
    passing = ControlledEquations(VecchiaEquations(alone, groups), *settings)
    return LastingEquations(vecchia, passing, Places.of(problem.layout))


def _tune(
    equations: ControlledEquations | LastingEquations,
    params: Params,
    added_variance: float,
    most: int,
) -> None:
    """`most` limits the probes that measure a lasting pattern's information."""
    if not equations.problem.space.names:
        return
    if isinstance(equations, LastingEquations):
        _tune(equations.passing, equations.passing_params(params), added_variance, most)
        equations.measure(params, most)
    else:
        _choose_neighbours(equations, params, added_variance)
    equations.probes = _probes_needed(equations, params, added_variance)


def _probes_needed(equations: ProbedEquations, params: Params, added_variance: float) -> int:
    needed = equations.shares(params).max() / added_variance
    if needed <= equations.probes:
        return equations.probes
    return min(2 * math.ceil(0.55 * needed), _MOST_PROBES)  # a margin: the share is an estimate


def _choose_neighbours(
    equations: ControlledEquations, params: Params, added_variance: float
) -> None:
    """Where many probes would be needed, a richer factor is the cheaper remedy.

    Doubling the neighbours cuts the probes' variance about tenfold, and shortens the solves too.
    """
    problem, probes = equations.problem, equations.probes
    affordable = max(probes, 6)
    while True:
        # A plainly poor factor is not worth the cost of measuring.
        if _SHARE_PER_MISFIT * equations.misfit(params) <= affordable * added_variance:
            measured = equations.measure(params, max(probes, 4))
            needed = _probes_needed(equations, params, added_variance)
            # If the score is quiet already, neighbours do not help a noisy standard error.
            if needed == probes or max(needed, measured.probes_for_stderr / 2) <= affordable:
                return
        groups = richer_groups(problem.layout, problem.kernel(params), equations.vecchia.groups)
        if groups is None:
            break
        equations.regroup(groups)
    if equations.measurement is None:
        equations.measure(params, max(probes, 4))
