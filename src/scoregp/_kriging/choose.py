"""Which kriging suits a task."""

from scoregp._estimation.lasting.equations import whitens_pattern_apart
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
    if whitens_pattern_apart(task.problem):
        return LastingKriging(task, report)
    return by_windows(task, report) or Kriging(task, report)
