"""Standard errors that do not assume that the model is right.

Vecchia's score is a sum over sites, and is close to the exact one. Its terms are uncorrelated if
the model holds; if not, their sums over compact blocks nearly are. With J the scatter of those
sums and I the information, the estimates have covariance I^-1 J I^-1 where the model says I^-1.
"""

import math

import numpy as np

from scoregp._compute import serial_blas
from scoregp._errors import NumericalError
from scoregp._estimation.problem import PosedProblem
from scoregp._estimation.space import Space
from scoregp._layouts.kd_tree import compact_groups
from scoregp._types import Floats, Integers, Params
from scoregp._vecchia.factor import Factor
from scoregp._vecchia.groups import Groups
from scoregp._vecchia.search import find_groups

FEWEST_VALUES = 400
_VALUES_PER_BLOCK, _FEWEST_BLOCKS = 1024, 32


def sandwich_stderr(
    problem: PosedProblem, params: Params, stderr: Params, factor: Factor | None = None
) -> dict[str, float]:
    """Fisher's `stderr`, widened as the blocks say; or nothing, if the blocks cannot be had.

    `factor` is Vecchia's at `params`, with its derivatives, if that is at hand.
    """
    layout, space = problem.layout, problem.space
    if layout.size < FEWEST_VALUES or not space.names:
        return {}
    with serial_blas():
        if factor is None or len(factor.groups) < _FEWEST_BLOCKS:
            kernel = problem.kernel(params)
            try:
                factor = Factor(layout, kernel, find_groups(layout, kernel))
            except NumericalError:
                return {}
        order, sizes = _blocks(problem, params, factor.groups)
        by_group = np.column_stack([_group_scores(problem, factor), factor.groups.targets])
    sums = np.add.reduceat(by_group[order], np.cumsum(sizes) - sizes)
    ratios = sandwich_ratios(space, params, factor.information, sums[:, :-1], sums[:, -1])
    return {k: stderr[k] * r if math.isfinite(stderr[k]) else math.inf for k, r in ratios.items()}


def sandwich_ratios(
    space: Space, params: Params, information: Floats, scores: Floats, sizes: Floats | Integers
) -> dict[str, float]:
    """To Fisher's errors, from the scores (rows) of two or more blocks with so many values."""
    # The total is not quite zero: the root is the exact model's, or lies on a boundary.
    scores = scores - np.outer(sizes / sizes.sum(), scores.sum(axis=0))
    directions = space.standard_basis(params, information, 1e6)[0]
    shifts = scores @ directions @ directions.T  # how far each block moves the estimates
    ratios = np.linalg.norm(shifts, axis=0) / np.linalg.norm(directions, axis=1)
    ratios *= math.sqrt(len(sizes) / (len(sizes) - 1))
    return dict(zip(space.names, ratios.tolist(), strict=True))


def _group_scores(problem: PosedProblem, factor: Factor) -> Floats:
    """Each group's term of Vecchia's score: shape (groups, parameters)."""
    groups, whitened = factor.groups, factor.times(problem.columns)
    gram = whitened @ whitened.T
    combination = np.append(-np.linalg.solve(gram[:-1, :-1], gram[:-1, -1]), 1.0)
    residual, whitened = combination[None] @ problem.columns, combination @ whitened
    sites, ends = groups.target_sites, np.cumsum(groups.targets)
    of_data = [
        np.add.reduceat((factor.times(residual, layer)[0] * whitened)[sites], ends - groups.targets)
        for layer in range(1, factor.layers)
    ]
    return -np.transpose(of_data) - factor.pattern_log_determinants[groups.patterns, 1:] / 2


def _blocks(problem: PosedProblem, params: Params, groups: Groups) -> tuple[Integers, Integers]:
    """An order of the groups and the sizes of its runs, each compact in the model's distance."""
    order = np.argsort(groups.last_sites)
    points = problem.kernel(params).metric(problem.layout.points_at(groups.last_sites[order]))
    count = max(problem.layout.size // _VALUES_PER_BLOCK, _FEWEST_BLOCKS)
    within, sizes = compact_groups(points.T, max(len(groups) // count, 1))
    return order[within], sizes
