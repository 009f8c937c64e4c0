"""Which kriging suits a task, and how well it went."""

import math
from typing import NamedTuple

import numpy as np

from scoregp._compute import serial_blas
from scoregp._estimation.lasting.equations import whitens_pattern_apart
from scoregp._footprint import Census, Work
from scoregp._kriging.lasting import LastingKriging
from scoregp._kriging.local_scale import LocalScale
from scoregp._kriging.targets import Task
from scoregp._kriging.universal import Kriged, Kriging, krige_by_cholesky
from scoregp._kriging.windows import by_windows
from scoregp._progress import Report
from scoregp._types import Floats

_FEWEST = 3  # values, for any other way than Cholesky's
_MOST_SHORTFALL = 0.3  # of a quick solve, beyond which the map may suffer


class Predicted(NamedTuple):
    kriged: Kriged
    spread: Floats  # its sd, under any local scale
    trouble: str | None = None


def krige(
    task: Task, scale: LocalScale | None, sd_error: float, seed: int, report: Report
) -> Predicted:
    is_bare = task.problem.layout.size < _FEWEST or not task.count
    kriged = None
    if is_bare or (suits_cholesky(task) and sd_error < math.inf):
        kriged = krige_by_cholesky(task)
        if is_bare or not scale:
            return Predicted(kriged, kriged.sd)
    with serial_blas():
        kriging = prepare(task, report)
        kriged = kriged or kriging.predict(sd_error, np.random.default_rng(seed))
        spread = scale.spread(kriging, kriged) if scale else kriged.sd
    trouble = None
    if kriged.sd_error > sd_error:
        trouble = (
            f"With the most work allowed, the worst standard deviation may still be "
            f"{kriged.sd_error:.1%} off, not {sd_error:.1%}. The mean is not affected."
        )
    elif kriging.shortfall > _MOST_SHORTFALL and sd_error == math.inf:
        trouble = (
            f"The kriging equations were left with {kriging.shortfall:.0%} of their residual, so "
            "the map may be poorer than its model allows. Judge it by its held-out scores."
        )
    return Predicted(kriged, spread, trouble)


def suits_cholesky(task: Task) -> bool:
    n = task.problem.layout.size
    return n <= 4000 and n * task.count <= 2e7


def prepare(task: Task, report: Report, jointly: bool = False) -> Kriging:
    """The matrix-free kriging that suits the task's model."""
    windows = None if jointly else by_windows(task, report)
    if not task.is_window:  # a tile's room has been seen to
        _require_room(task, "windows" if windows else "predict")
    if whitens_pattern_apart(task.problem):
        return LastingKriging(task, report)
    return windows or Kriging(task, report)


def _require_room(task: Task, work: Work) -> None:
    layout, joint = task.problem.layout, task.joint
    if layout.on_lattice:
        seen = np.full(layout.shape, np.nan, np.float16)
        seen[layout.indices] = 0.0
        census = Census.of(seen, seen.ndim, True, layout.as_grid() is None)
    else:
        census = Census(0, 0, len(layout.points), False, False, 1.0)
    remedy = "Fit with method='composite'." if joint.on_lattice else "Predict a part at a time."
    census = census._replace(cells=joint.size, values=layout.size)
    census.require_room(work, task.kernel.model, f"Predicting {task.count:,} values", remedy)
