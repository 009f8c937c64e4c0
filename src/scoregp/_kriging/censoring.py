"""The field where it is only known to lie beyond a bound, or under a limit of detection.

Each such site in turn is drawn from its law given all the others, under Vecchia's factor, and cut
off at its limit. That is Gibbs's sampler. It settles on small data; on a large flat area it sinks
the edge, which is what predictions rest on, and leaves the inside near the bound.
"""

import math
from typing import NamedTuple

import numpy as np

from scoregp._compute import jit, subroutine
from scoregp._estimation.problem import PosedProblem
from scoregp._models.kernel import Kernel
from scoregp._types import Floats, Integers
from scoregp._vecchia.factor import Factor
from scoregp._vecchia.search import find_groups

_WORK, _SWEEPS = 1e8, (32, 1000)  # entries of the factor that all sweeps may visit
_KEPT = 32  # draws


class Sunk(NamedTuple):
    """How far the field lies from the value, at each censored site."""

    mean: Floats
    draws: Floats  # rows


def sink(
    problem: PosedProblem, kernel: Kernel, sides: Integers, known_mean: bool, seed: int = 0
) -> Sunk:
    """The problem has the values as they stand. Its mean is drawn too, unless that is known."""
    W = Factor(problem.layout, kernel, find_groups(problem.layout, kernel, may_pool=False))
    sites, rng = np.flatnonzero(sides), np.random.default_rng(seed)
    columns = W.matrix()[:, sites].tocsc()
    whitened = W.times(problem.columns)
    basis = np.linalg.qr(whitened[: 0 if known_mean else -1].T).Q
    residuals, moved = whitened[-1].copy(), np.zeros(len(sites))
    sweeps = int(np.clip(_WORK // columns.nnz, *_SWEEPS))
    kept = np.linspace(sweeps // 4, sweeps - 1, _KEPT).astype(int)
    total, draws = np.zeros(len(sites)), []
    for sweep in range(sweeps):
        residuals += basis @ (rng.standard_normal(basis.shape[1]) - residuals @ basis)
        _sweep(columns.indptr, columns.indices, columns.data, sides[sites], moved, residuals, rng)
        total += moved * (sweep >= kept[0])
        draws += [moved.copy()] * np.count_nonzero(kept == sweep)
    return Sunk(total / (sweeps - kept[0]), np.array(draws))


@subroutine
def _beyond(least: float, rng: np.random.Generator) -> float:
    """A standard normal number above this. In the tail, by the proposals of Robert (1995)."""
    rate = (least + math.sqrt(least * least + 4)) / 2
    while True:
        z = rng.standard_normal() if least < 0 else least + rng.standard_exponential() / rate
        if z > least and (least < 0 or (z - rate) ** 2 < 2 * rng.standard_exponential()):
            return z


@jit
def _sweep(
    starts: Integers,
    rows: Integers,
    entries: Floats,
    sides: Integers,
    moved: Floats,
    residuals: Floats,
    rng: np.random.Generator,
) -> None:
    for site in range(len(moved)):
        precision, pull = 0.0, 0.0
        for k in range(starts[site], starts[site + 1]):
            precision += entries[k] * entries[k]
            pull += entries[k] * residuals[rows[k]]
        centre, sd = moved[site] - pull / precision, 1 / math.sqrt(precision)
        least = min(-sides[site] * centre / sd, 1e6)
        change = centre + sides[site] * sd * _beyond(least, rng) - moved[site]
        moved[site] += change
        for k in range(starts[site], starts[site + 1]):
            residuals[rows[k]] += entries[k] * change
