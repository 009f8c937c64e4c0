"""A ladder: Materns of one smoothness and shape, each with four times the range of the last."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from scoregp._errors import InputError, check_whole
from scoregp._models.base import checked_parameter
from scoregp._models.metric import Metric
from scoregp._models.terms import Term

STEP, MOST_SCALES = 4.0, 10


def variance_names(scales: int) -> list[str]:
    return ["variance"] if scales == 1 else [f"variance_{k + 1}" for k in range(scales)]


def rungs(scales: int, metric: Metric) -> list[Term]:
    """Only space is stretched: on real maps, wide anomalies lasted no longer than narrow ones."""
    return [
        Term(name, "smoothness", metric.widened(STEP**k), 1.0, scales > 1)
        if metric.timed
        else Term(name, "smoothness", metric, STEP**k, scales > 1)
        for k, name in enumerate(variance_names(scales))
    ]


def held_variances(scales: int, variance: Any) -> dict[str, Any]:
    each = variance if isinstance(variance, tuple) else (variance,) * scales
    return dict(zip(variance_names(scales), each, strict=True))


def guessed_variances(scales: int, total: float) -> dict[str, float]:
    shares = 2.0 ** np.arange(scales)
    return dict(zip(variance_names(scales), (total * shares / shares.sum()).tolist(), strict=True))


def longest_guess(scales: int, step: float, width: float) -> float:
    """For the shortest range, so that the longest is half the width of the data."""
    return max(width / 2 / STEP ** (scales - 1), 2 * step)


def checked_variance(scales: Any, variance: Any) -> Any:
    """None, a number, or a tuple with one of those for each scale."""
    check_whole("scales", scales, 1, MOST_SCALES)
    is_list = isinstance(variance, Sequence) and not isinstance(variance, str)
    if not is_list and np.ndim(variance) == 0:
        return checked_parameter("variance", variance, True, True)
    if len(variance) != scales:
        raise InputError(
            f"variance must be a number, or one for each scale; got {len(variance)} with "
            f"scales={scales}."
        )
    each = tuple(checked_parameter("variance", value, scales == 1, True) for value in variance)
    if all(value == 0 for value in each):
        raise InputError("At least one scale needs a positive variance.")
    return each if scales > 1 else each[0]
