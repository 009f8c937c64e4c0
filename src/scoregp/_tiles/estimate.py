"""Solve the composite score equations: from a sample first, so that few passes are needed."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from scoregp._compute import in_threads
from scoregp._estimation.estimate import Estimate, added_shares
from scoregp._estimation.matrix_free import probes_for
from scoregp._estimation.probed import STDERR_ERROR, Tuning
from scoregp._estimation.problem import Evaluation, PosedProblem
from scoregp._estimation.roots import SearchResult, fisher_scoring
from scoregp._estimation.vecchia import factor_terms
from scoregp._inference.sandwich import widened
from scoregp._tiles.graphs import Job, Layers, run
from scoregp._tiles.mosaic import Surveyed
from scoregp._tiles.room import bytes_in
from scoregp._tiles.template import Template
from scoregp._tiles.terms import Effort, Measured, Terms, tile_terms
from scoregp._tiles.tiling import compact_sides
from scoregp._types import Floats, Params
from scoregp._vecchia.factor import Factor
from scoregp._vecchia.search import find_groups

_PATCHES, _CELLS_IN_PATCH, _SHARE_IN_PATCHES = 128, 2**14, 0.25
_CELLS_IN_ALL = 2**20  # patches, which this process holds at once
_MEASURED_TILES, _MEASURED_VALUES = (2, 16), 200_000
_STALE = 0.3  # a move, in strides, after which the information is measured again
_MOST_PASSES = 25


class Composite(NamedTuple):
    estimate: Estimate
    gram: Floats  # of the mean's columns with all columns, in the inverse of K
    scatter: dict[str, float]  # each sandwich error over the standard error
    mean_logarithm: float  # of the values, under that transform
    passes: int


def estimate_by_tiles(
    found: Surveyed,
    whole: PosedProblem,
    start: Params,
    seed: int,
    added_variance: float,
) -> Composite:
    """`whole` stands for all values, and `start` is its sample's estimate."""
    near = _from_patches(found, whole, start)
    tiles = np.count_nonzero(found.survey.counts)
    effort = Effort(start, seed, added_variance, 1 / math.sqrt(tiles))
    equations = CompositeEquations(found, whole, effort)
    precision = min(math.sqrt(added_variance), 0.2)
    root = fisher_scoring(
        equations,
        whole.space,
        near.params,
        precision,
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


class CompositeEquations:
    """Each call is a pass over the tiles that have values.

    A few of them choose the neighbours and probes, and measure what Vecchia's information lacks.
    """

    def __init__(self, found: Surveyed, whole: PosedProblem, effort: Effort) -> None:
        self._template: Template = found.mosaic.template
        self._layers: Layers = found.layers
        self._whole, self._effort, self._survey = whole, effort, found.survey
        self._space, self._counts = whole.space.straightened, found.survey.counts
        self._tiles = np.flatnonzero(self._counts).tolist()
        self._measured: Measured | None = None  # its matrices in standard errors
        self._passes: list[tuple[Params, list[Terms]]] = []

    def __call__(self, params: Params) -> Evaluation:
        done = self._measure(params) if self._is_stale(params) else {}
        rest = [number for number in self._tiles if number not in done]
        done |= {k: terms for k, (terms, _) in self._evaluate(rest, params, False).items()}
        self._passes.append((params, [done[number] for number in self._tiles]))
        grams, log_determinant, known, *_ = _totals(self._passes[-1][1])
        information = known + self._stretched(params, known, 0)
        at = self._whole.evaluation(params, grams, log_determinant, information)
        return self._at_best_scale(at)

    def _at_best_scale(self, at: Evaluation) -> Evaluation:
        """Multiplying K by a constant takes no further pass: each term just changes its unit."""
        whole = self._whole
        if (best := whole.at_best_scale(at)) is at:
            return at
        c, powers = at.quadratic / whole.freedom, whole.model._scaling(at.params)
        units = np.array([1.0, *(c ** -powers.get(name, 0.0) for name in whole.space.names)])
        rescaled = [
            terms._replace(
                grams=terms.grams * units[:, None, None] / c,
                log_determinant=terms.log_determinant * units,  # of which only the traces are used
                information=terms.information * np.outer(units[1:], units[1:]),
            )
            for terms in self._passes[-1][1]
        ]
        self._passes[-1] = best.params, rescaled
        return best

    def _is_stale(self, params: Params) -> bool:
        moves = self._space.position(params) - self._space.position(self._effort.chosen_at)
        return not self._measured or bool(np.any(np.abs(moves) > _STALE * self._space.strides))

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
        known, (correction, per_probe, errors) = (
            _totals(terms)[2],
            _totals([m[:3] for m in measured]),
        )
        directions = self._space.standard_basis(params, known)[0] if len(known) else known
        self._measured = Measured(
            directions.T @ correction @ directions,
            directions.T @ per_probe @ directions,
            errors / len(found) ** 1.5,
        )
        share = np.linalg.eigvalsh(self._measured.per_probe).max(initial=0.0)
        if share:
            share = added_shares(self._space, params, known + correction, per_probe).max()
        probes = probes_for(share, self._effort.added_variance, 2)
        tunings = [[each.tunings[k] for each in measured if each.tunings[k:]] for k in (0, 1)]
        most = tuple(max(each, default=Tuning()) for each in tunings)
        self._effort = replace(self._effort, tunings=most, probes=probes)
        return {k: own for k, (own, _) in found.items() if not 0 < own.probes < probes}

    def _stretched(self, params: Params, known: Floats, which: int) -> Floats:
        """A measured matrix, for all tiles and these parameters."""
        assert self._measured is not None
        inverse = self._space.standard_basis(params, known)[1] if len(known) else known
        return inverse.T @ self._measured[which] @ inverse

    def _terms_at(self, at: Evaluation) -> list[Terms]:
        return next(terms for params, terms in reversed(self._passes) if params == at.params)

    def _scores(self, at: Evaluation) -> Floats:
        residual = np.append(-at.coefficients, 1.0)
        forms = [
            t.grams[1:] @ residual @ residual - t.log_determinant[1:] for t in self._terms_at(at)
        ]
        return np.array(forms) / 2

    def scatter(self, at: Evaluation) -> dict[str, float]:
        """Each sandwich error from the tiles' scores, over the standard error."""
        space, sizes = self._whole.space, self._counts[self._tiles]
        if len(sizes) < 2 or not space.names:
            return {}
        ones = dict.fromkeys(space.names, 1.0)
        return widened(ones, space, at.params, at.information, self._scores(at), sizes)

    def result(self, root: SearchResult) -> Composite:
        at, terms = root.last, self._terms_at(root.last)
        grams, _, known, loglik_variance, _, logarithms = _totals(terms)
        probes = min((each.probes for each in terms if each.probes), default=0)
        added = self._stretched(at.params, known, 1) / max(probes, 1)
        assert self._measured is not None
        notes = []
        if (error := self._measured.error) > STDERR_ERROR:
            notes.append(f"The standard errors have a Monte Carlo error of up to {error:.0%}.")
        error = math.hypot(math.sqrt(loglik_variance), root.remaining**2 / 4)
        estimate = Estimate(root, at.information, added, root.loglik, error, probes, notes)
        gram = (grams[0] + grams[0].T)[:-1] / 2
        mean_logarithm = float(logarithms) / self._whole.stands_for
        return Composite(estimate, gram, self.scatter(at), mean_logarithm, len(self._passes))
