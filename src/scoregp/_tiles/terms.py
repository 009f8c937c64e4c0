"""One tile's term of the composite likelihood (1.3), by the default estimator.

The density of a tile given its margin is that of the two together over that of the margin. So
every sum that goes into the score is a difference of two that the estimator already makes.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from scoregp._estimation.exact import exact_terms
from scoregp._estimation.matrix_free import plain_equations, tuned_equations
from scoregp._estimation.probed import Tuning
from scoregp._estimation.problem import PosedProblem
from scoregp._layouts.pairs import dense_matrices
from scoregp._tiles.graphs import Layers
from scoregp._tiles.template import Template
from scoregp._tiles.tiling import Box, marked, within
from scoregp._types import Floats, Params

_LARGEST_FOR_CHOLESKY = 500


@dataclass(frozen=True)
class Effort:
    """What a tile spends. It is the same in every pass, so that the equations are smooth."""

    chosen_at: Params  # the parameters that its neighbours suit
    seed: int
    added_variance: float
    slack: float  # below 1, since what solves leave over adds up over the tiles
    tunings: tuple[Tuning, ...] = (Tuning(), Tuning())  # of a tile with its margin, and of that
    probes: int = 2


class Terms(NamedTuple):
    """The first three are those of `PosedProblem.evaluation`, with Vecchia's information."""

    grams: Floats
    log_determinant: Floats
    information: Floats
    loglik_variance: float = 0.0
    probes: int = 0
    logarithms: float = 0.0  # their sum, under that transform


class Measured(NamedTuple):
    """What probes say of a tile's uncertainty, and what they ask of the other tiles."""

    correction: Floats  # from Vecchia's information to the exact model's
    per_probe: Floats  # the covariance that one adds to the score
    error: float = 0.0  # relative, of the worst standard error
    tunings: tuple[Tuning, ...] = (Tuning(),)


def tile_terms(
    template: Template,
    box: Box,
    number: int,
    params: Params,
    effort: Effort,
    measure: bool,
    layers: Layers,
) -> tuple[Terms, Measured]:
    """`layers` are those of the tile with its margin. To `measure` costs a few times the rest."""
    window = template.tiling.with_margin(box)
    data, model = template.data(template.window(window), layers)
    both, in_margin = template.pose(data, model), ~data.at_sites(marked(box, window))[data.observed]
    logarithms = float(np.nansum(data.transformed[within(box, window)])) if data.transform else 0.0
    del data
    seeds = np.random.SeedSequence([effort.seed, number]).generate_state(2).tolist()
    terms, measured = _terms(both, params, replace(effort, seed=seeds[0]), measure)
    if not in_margin.any():
        return terms._replace(logarithms=logarithms), measured
    effort = replace(
        effort, seed=seeds[1], tunings=effort.tunings[1:], probes=max(terms.probes, effort.probes)
    )
    less, of_margin = _terms(both.among(in_margin), params, effort, measure)
    grams, log_determinant, information = map(np.subtract, terms[:3], less[:3])
    variance = terms.loglik_variance + less.loglik_variance
    return (
        Terms(grams, log_determinant, information, variance, terms.probes, logarithms),
        measured._replace(
            correction=measured.correction - of_margin.correction,
            per_probe=measured.per_probe + of_margin.per_probe,
            tunings=measured.tunings + of_margin.tunings,
        ),
    )


def _terms(
    problem: PosedProblem, params: Params, effort: Effort, measure: bool
) -> tuple[Terms, Measured]:
    measured = Measured(*np.zeros((2, *[len(problem.space.names)] * 2)))
    if problem.layout.size <= _LARGEST_FOR_CHOLESKY:
        matrices = dense_matrices(problem.layout, problem.kernel(params))
        return Terms(*exact_terms(problem, matrices)), measured
    settings = problem, effort.chosen_at, effort.seed, effort.added_variance
    if measure and problem.space.names:
        equations = tuned_equations(*settings, effort.slack, measure=True)
        assert equations.measurement is not None
        measured = Measured(
            equations.information(params) - equations.known_information(params),
            equations.per_probe(params),
            float(equations.measurement.errors.max()),
            (equations.tuning,),
        )
    else:
        equations = plain_equations(*settings, effort.tunings[0])
        equations.loosen(effort.slack)
    equations.probes = max(equations.probes, effort.probes)
    sums = equations.grams(params), equations.log_determinant(params)
    known = equations.known_information(params)
    return Terms(*sums, known, equations.loglik_variance, equations.probes), measured
