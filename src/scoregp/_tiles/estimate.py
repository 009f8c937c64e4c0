"""Solve the score equations of the composite likelihood (1.3), from a sample first to save passes.

The density of a tile given its margin is that of the two together over that of the margin. So
every sum that goes into the score is a difference of two that the estimator already makes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from scoregp._compute import in_threads
from scoregp._estimation.equations import on_stderr_error, precision_for, probes_for
from scoregp._estimation.exact import exact_terms
from scoregp._estimation.matrix_free import plain_equations, tuned_equations
from scoregp._estimation.problem import Evaluation, PosedProblem
from scoregp._estimation.roots import Estimate, SearchResult, fisher_scoring
from scoregp._estimation.vecchia import factor_terms
from scoregp._inference.sandwich import sandwich_ratios
from scoregp._layouts.pairs import dense_matrices
from scoregp._tiles.graphs import Job, Layers, run
from scoregp._tiles.mosaic import Surveyed
from scoregp._tiles.room import bytes_in
from scoregp._tiles.template import Template
from scoregp._tiles.tiling import Box, compact_sides, marked, within
from scoregp._types import Floats, Params
from scoregp._vecchia.factor import Factor
from scoregp._vecchia.search import find_groups

_LARGEST_FOR_CHOLESKY = 500
_PATCHES, _CELLS_IN_PATCH, _SHARE_IN_PATCHES = 128, 2**14, 0.25
_CELLS_IN_ALL = 2**20  # patches, which this process holds at once
_MEASURED_TILES, _MEASURED_VALUES = (2, 16), 200_000
_STALE = 0.3  # a move, in strides, after which the information is measured again
_MOST_PASSES = 25


@dataclass(frozen=True)
class Effort:
    """What a tile spends. It is the same in every pass, so that the equations are smooth."""

    chosen_at: Params  # the parameters that its neighbours suit
    seed: int
    added_variance: float
    slack: float  # below 1, since what solves leave over adds up over the tiles
    richness: tuple[int, ...] = (0, 0)  # of a tile with its margin, and of that
    probes: int = 2


class Terms(NamedTuple):
    """The first three are those of `PosedProblem.evaluation`, with Vecchia's information."""

    grams: Floats
    log_determinant: Floats
    information: Floats
    loglik_variance: float = 0.0
    probes: int = 0
    log_jacobian: float = 0.0


class Measured(NamedTuple):
    """What probes say of a tile's uncertainty, and what they ask of the other tiles."""

    correction: Floats  # from Vecchia's information to the exact model's
    per_probe: Floats  # the covariance that one adds to the score
    error: float = 0.0  # relative, of the worst standard error
    richness: tuple[int, ...] = (0,)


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
    log_jacobian = data.link.log_jacobian(data.values[within(box, window)])
    del data
    seeds = np.random.SeedSequence([effort.seed, number]).generate_state(2).tolist()
    terms, measured = _terms(both, params, replace(effort, seed=seeds[0]), measure)
    if not in_margin.any():
        return terms._replace(log_jacobian=log_jacobian), measured
    effort = replace(
        effort, seed=seeds[1], richness=effort.richness[1:], probes=max(terms.probes, effort.probes)
    )
    less, of_margin = _terms(both.among(in_margin), params, effort, measure)
    grams, log_determinant, information = map(np.subtract, terms[:3], less[:3])
    variance = terms.loglik_variance + less.loglik_variance
    return (
        Terms(grams, log_determinant, information, variance, terms.probes, log_jacobian),
        measured._replace(
            correction=measured.correction - of_margin.correction,
            per_probe=measured.per_probe + of_margin.per_probe,
            richness=measured.richness + of_margin.richness,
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
            (equations.richness,),
        )
    else:
        equations = plain_equations(*settings, effort.richness[0])
        equations.loosen(effort.slack)
    equations.probes = max(equations.probes, effort.probes)
    sums = equations.grams(params), equations.log_determinant(params)
    known = equations.known_information(params)
    return Terms(*sums, known, equations.loglik_variance, equations.probes), measured


class Composite(NamedTuple):
    estimate: Estimate
    gram: Floats  # of the mean's columns with all columns, in the inverse of K
    scatter: dict[str, float]  # each sandwich error over the standard error
    log_jacobian: float  # of the link, for each value
    passes: int


def estimate_by_tiles(
    found: Surveyed, whole: PosedProblem, start: Params, seed: int, added_variance: float
) -> Composite:
    """`whole` stands for all values, and `start` is its sample's estimate."""
    near = _from_patches(found, whole, start)
    tiles = np.count_nonzero(found.survey.counts)
    effort = Effort(start, seed, added_variance, 1 / math.sqrt(tiles))
    equations = CompositeEquations(found, whole, effort)
    root = fisher_scoring(
        equations,
        whole.space,
        near.params,
        precision_for(added_variance),
        most_steps=_MOST_PASSES,
        boldness=10,  # passes are dear
        secants=near.secants,
        report=whole.report,
    )
    return equations.result(root)


def _from_patches(found: Surveyed, whole: PosedProblem, start: Params) -> SearchResult:
    """The peak of Vecchia's likelihood for small boxes around the sample's cells."""
    template, space = found.mosaic.template, whole.space
    cells = math.prod(compact_sides(template.tiling.sides, _CELLS_IN_PATCH))
    count = min(max(math.ceil(_SHARE_IN_PATCHES * whole.stands_for / cells), 4), _PATCHES)
    sides = compact_sides(template.tiling.sides, min(_CELLS_IN_PATCH, _CELLS_IN_ALL // count))
    ranks = (np.arange(count) + 0.5) / count
    centres = found.cells[:, (ranks * found.cells.shape[1]).astype(int)]
    boxes = [template.tiling.around(cell, sides) for cell in centres.T]
    windows = zip(boxes, found.mosaic.windows(found.layers, boxes), strict=True)
    problems = [
        template.pose(*template.data(template.window(box), layers)) for box, layers in windows
    ]
    groups = in_threads(lambda p: find_groups(p.layout, p.kernel(start), sample=True), problems)
    sample = whole.varied(stands_for=sum(problem.layout.size for problem in problems))

    def equations(params: Params) -> Evaluation:
        def terms(k: int) -> tuple[Floats, Floats, Floats]:
            factor = Factor(problems[k].layout, problems[k].kernel(params), groups[k])
            groups[k].known_pairs.clear()  # those of all patches would outweigh a tile
            return factor_terms(problems[k], factor)

        grams, *rest = _totals(in_threads(terms, range(len(problems))))
        # A rare class may be absent here. The survey's sample has all, and is orthonormal.
        ridge = 1e-9 * np.trace(grams[0, :-1, :-1])
        grams[0, :-1, :-1] += ridge * np.eye(len(grams[0]) - 1)
        return sample.at_best_scale(sample.evaluation(params, grams, *rest))

    def report(message: str) -> None:
        whole.report(f"a sample of the tiles: {message}")

    return fisher_scoring(
        equations, space, start, 1.0, has_likelihood=True, most_steps=15, report=report
    )


def _totals(terms: Sequence[Sequence[Any]]) -> list[Any]:
    """In a fixed order, so that rounding does not depend on which tile was done first."""
    return [np.sum(each, axis=0) for each in zip(*terms, strict=True)]


class _Pass(NamedTuple):
    terms: list[Terms]  # of each tile
    at: Evaluation  # of their sum
    best: Evaluation  # the same at the best scale of K


class CompositeEquations:
    """Each call is a pass over the tiles that have values.

    A few of them choose the neighbours and probes, and measure what Vecchia's information lacks.
    """

    def __init__(self, found: Surveyed, whole: PosedProblem, effort: Effort) -> None:
        self._template, self._layers = found.mosaic.template, found.layers
        self._whole, self._effort, self._survey = whole, effort, found.survey
        self._space, self._counts = whole.space.straightened, found.survey.counts
        self._tiles = np.flatnonzero(self._counts).tolist()
        self._passes: list[_Pass] = []

    def __call__(self, params: Params) -> Evaluation:
        space = self._space
        is_stale = not self._passes or space.change(self._effort.chosen_at, params) > _STALE
        done = self._measure(params) if is_stale else {}
        rest = [number for number in self._tiles if number not in done]
        done |= {k: terms for k, (terms, _) in self._evaluate(rest, params, False).items()}
        terms = [done[number] for number in self._tiles]
        grams, log_determinant, known, *_ = _totals(terms)
        information = known + space.unstandardized(params, known, self._measured.correction)
        at = self._whole.evaluation(params, grams, log_determinant, information)
        best = self._whole.at_best_scale(at)  # multiplying K by a constant takes no further pass
        self._passes.append(_Pass(terms, at, best))
        return best

    def _evaluate(
        self, numbers: list[int], params: Params, measure: bool
    ) -> dict[int, tuple[Terms, Measured]]:
        template, boxes = self._template, self._template.tiling.boxes
        jobs = []
        for k in numbers:
            window = template.tiling.with_margin(boxes[k])
            work = partial(tile_terms, template, boxes[k], k, params, self._effort, measure)
            jobs.append(Job(window, work, bytes_in(window, "fit", template, self._survey)))
        what = f"pass {len(self._passes) + 1}, {'measuring ' * measure}{len(jobs):,} tiles"
        results = run(template.tiling, self._layers, jobs, self._whole.report, what)
        return dict(zip(numbers, results, strict=True))

    def _measure(self, params: Params) -> dict[int, Terms]:
        """Returns the terms of the measured tiles that need not be done again."""
        counts, total = self._counts, self._counts.sum()
        wanted = int(np.clip(_MEASURED_VALUES // counts.max(), *_MEASURED_TILES))
        order = np.argsort(counts, kind="stable")
        ranks = np.cumsum(counts[order]).searchsorted(total * (np.arange(wanted) + 0.5) / wanted)
        self._effort = replace(self._effort, chosen_at=params, probes=2)
        found = self._evaluate(np.unique(order[ranks]).tolist(), params, True)
        terms, measured = zip(*found.values(), strict=True)
        correction, per_probe, errors = _totals([each[:3] for each in measured])
        known, space = _totals(terms)[2], self._space
        self._measured = Measured(
            space.standardized(params, known, correction),
            space.standardized(params, known + correction, per_probe),
            errors / len(found) ** 1.5,
        )
        share = np.linalg.eigvalsh(self._measured.per_probe).max(initial=0.0)
        probes = probes_for(share, self._effort.added_variance, 2)
        richness = [[each.richness[k] for each in measured if each.richness[k:]] for k in (0, 1)]
        most = tuple(max(each, default=0) for each in richness)
        self._effort = replace(self._effort, richness=most, probes=probes)
        return {k: own for k, (own, _) in found.items() if not 0 < own.probes < probes}

    def result(self, root: SearchResult) -> Composite:
        terms, at, best = next(each for each in self._passes if each.best is root.last)
        scale = 1.0 if best is at else at.quadratic / best.quadratic
        grams, _, _, loglik_variance, _, log_jacobian = _totals(terms)
        probes = min((each.probes for each in terms if each.probes), default=0)
        added = self._space.unstandardized(best.params, best.information, self._measured.per_probe)
        error = math.hypot(math.sqrt(loglik_variance), root.remaining**2 / 4)
        notes = on_stderr_error(self._measured.error)
        estimate = Estimate(
            root, best.information, added / max(probes, 1), root.loglik, error, probes, notes
        )
        gram = (grams[0] + grams[0].T)[:-1] / (2 * scale)
        log_jacobian = float(log_jacobian) / self._whole.stands_for
        scatter = self._scatter(terms, at, scale)
        return Composite(estimate, gram, scatter, log_jacobian, len(self._passes))

    def _scatter(self, terms: list[Terms], at: Evaluation, scale: float) -> dict[str, float]:
        """Each sandwich error over the standard error, once K is multiplied by `scale`."""
        space, residual = self._whole.space, np.append(-at.coefficients, 1.0)
        if len(terms) < 2 or not space.names:
            return {}
        forms = [t.grams[1:] @ residual @ residual / scale - t.log_determinant[1:] for t in terms]
        sizes = self._counts[self._tiles]
        return sandwich_ratios(space, at.params, at.information, np.array(forms) / 2, sizes)
