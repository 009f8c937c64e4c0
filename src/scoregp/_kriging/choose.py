"""Which kriging suits a task."""

import numpy as np

from scoregp._estimation.lasting.equations import whitens_pattern_apart
from scoregp._footprint import Census, Work
from scoregp._kriging.lasting import LastingKriging
from scoregp._kriging.targets import Task
from scoregp._kriging.universal import Kriging
from scoregp._kriging.windows import by_windows
from scoregp._progress import Report


def suits_cholesky(task: Task) -> bool:
    n = task.problem.layout.size
    return n <= 4000 and n * task.count <= 2e7


def prepare(task: Task, report: Report) -> Kriging:
    """The matrix-free kriging that suits the task's model."""
    windows = by_windows(task, report)
    if task.gram is None:  # a tile's room has been seen to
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
