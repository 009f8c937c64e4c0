"""Kriging for a map, at a bounded cost: as good as the exact one for any practical purpose.

A lasting pattern is kriged under Vecchia's factors, and taken out. What is left gets a few steps of
the exact model's solve, and tiles krige the rest. Standard deviations are those of the tiles.
"""

import numpy as np

from scoregp._estimation.lasting.equations import whitens_pattern_apart
from scoregp._estimation.lasting.system import Pattern, PatternPrecision
from scoregp._kriging.lasting import map_task, passing_task, seen_places
from scoregp._kriging.local import LocalKriging
from scoregp._kriging.targets import Task
from scoregp._kriging.universal import Kriging, Mean
from scoregp._layouts.places import revisits_places
from scoregp._progress import Report
from scoregp._solvers.cg import conjugate_gradients, row_dots
from scoregp._types import BlockMap, Floats
from scoregp._vecchia.search import find_groups

_PATTERN_ERROR, _MOST_PATTERN_STEPS = 1e-3, 80
# Of the whitened residual. Errors at wide scales hardly show in it, so it must be small.
_SOLVE_ERROR, _MOST_STEPS = 0.003, 40
_SLACK_OF_MEAN = 10.0


class QuickKriging(Kriging):
    """Its kernels, factor, operator and tiles are those of the passing field, if that is apart."""

    def __init__(self, task: Task, report: Report) -> None:
        apart = whitens_pattern_apart(task.problem)
        super().__init__(passing_task(task) if apart else task, report)
        #: The largest relative residual that an iteration has left.
        self.shortfall = 0.0
        self._columns = task.problem.columns
        self._pattern_at_targets: Floats | float = 0.0
        self._unseen_variance: Floats | float = 0.0
        self._inflation: Floats | float = 1.0
        if apart:
            self._take_out_pattern(task)

    def _take_out_pattern(self, task: Task) -> None:
        places, seen, observed = seen_places(task)
        own = task.kernel.pattern()
        pattern = Pattern(observed, task.kernel, find_groups(observed.map, own))
        precision = PatternPrecision(self._W, observed, pattern, seed=0)
        totals = observed.totals(self._W.precondition(self._columns))
        maps = np.zeros((len(totals), len(seen)))
        maps[:, seen] = self._iterate(
            precision, totals, precision.R.solve_gram, _PATTERN_ERROR, _MOST_PATTERN_STEPS
        )
        self._columns = self._columns - observed.spread(maps[:, seen])
        variance, visits = np.zeros(len(seen)), np.full(len(seen), np.inf)
        visits[seen] = observed.visits
        if not seen.all():
            tiles = LocalKriging.of(map_task(places.map, own, seen, 0.0), 0.0, self._report)
            maps[:, ~seen], variance[~seen] = tiles.roughly(maps)
        place = places.Z.indices[task.unknown]
        self._pattern_at_targets, self._unseen_variance = maps[:, place], variance[place]
        # Each visit tells the pattern with about the error of kriging the passing field.
        self._inflation = 1 + 1 / visits[place]

    def _iterate(
        self, apply: BlockMap, rhs: Floats, precondition: BlockMap | None, error: float, most: int
    ) -> Floats:
        sizes = np.sqrt(row_dots(rhs, precondition(rhs) if precondition else rhs))
        # The mean's columns only carry a small correction to its least-squares fit.
        goals = error * sizes * np.append(np.full(len(rhs) - 1, _SLACK_OF_MEAN), 1.0)
        found = conjugate_gradients(apply, rhs, precondition, absolute=goals, most_steps=most)
        self.shortfall = max(self.shortfall, float(found.residuals[-1] / (sizes[-1] or 1.0)))
        return found.value

    def roughly(self) -> tuple[Floats, Floats]:
        task, W = self.task, self._W
        left, whitened = task.padded(self._columns), W.times(self._columns)
        solved = W.transposed_times(whitened)
        # Tiles alone do as well on one map, or on tracks. They miss what a place's own series says.
        if task.problem.layout.on_lattice or self._revisits:
            solved = W.transposed_times(
                self._iterate(self._system, whitened, None, _SOLVE_ERROR, _MOST_STEPS)
            )
            left -= self._kriged(solved)
        kriged, variance = self._tiles.roughly(left)
        mean = Mean(task, solved, kriged - left[:, task.unknown] + self._pattern_at_targets)
        variance = variance * self._inflation + self._unseen_variance + mean.variance
        return mean.prediction, np.sqrt(variance)

    @property
    def _revisits(self) -> bool:
        problem = self.task.problem
        return problem.model._is_timed and revisits_places(problem.layout)

    def _whitened_columns(self) -> Floats:
        return self._W.times(self._columns)
