"""Time this package's fits and predictions."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from numba.core.event import install_recorder

from compendium.sample import Sample
from compendium.stopwatch import Task, timed

_OF_A_FIT = ("n", "params", "covariance", "converged", "probes", "added_variance")


def time_fits(warm_up: Task, tasks: Sequence[Task], limit: int) -> list[dict[str, Any]]:
    """For tasks that hold the arguments of `stages`."""
    return time_compiled(f"{__name__}.stages", warm_up, tasks, limit)


def time_compiled(
    work: str, warm_up: Task, tasks: Sequence[Task], limit: int
) -> list[dict[str, Any]]:
    """As `stopwatch.timed`; but a task is done again if a stage says that it "compiled"."""
    found = timed(work, warm_up, tasks, limit=limit)
    # Large data can need code that the warm-up did not. By now it is in Numba's cache.
    spoilt = [
        number
        for number, task in enumerate(found)
        if any(isinstance(stage, dict) and stage.get("compiled") for stage in task.values())
    ]
    if spoilt:
        again = timed(work, warm_up, [tasks[k] for k in spoilt], limit=limit)
        for number, task in zip(spoilt, again, strict=True):
            found[number] = task
    return found


def stages(
    sample: Sample, fill: bool = False, new_sites: Any = None, quickly: bool = False, **options: Any
) -> Iterator[tuple[str, dict[str, Any]]]:
    """A fit with these options and, with `fill`, its prediction of the gaps or at new sites.

    With `quickly`, it then predicts again with no bound on the error.
    """
    with install_recorder("numba:compile") as events:
        fit = sample.fit(**options)
        found = {name: getattr(fit, name) for name in _OF_A_FIT} | {"stderr": fit.fisher_stderr}
        yield "fit", found | {"compiled": bool(events.buffer)}
        if fill:
            filled = fit.predict(new_sites, progress=False)
            found = {"mean": filled.mean, "sd": filled.sd, "sd_error": filled.sd_error}
            yield "fill", found | {"compiled": bool(events.buffer)}
        if quickly:
            filled = fit.predict(new_sites, sd_error=math.inf, progress=False)
            yield "quick", {"mean": filled.mean, "sd": filled.sd, "compiled": bool(events.buffer)}
