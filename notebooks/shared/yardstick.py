"""The exact MLE, against which other estimates are measured."""

from typing import Any

import scoregp as sg
from scoregp._estimation.exact import estimate_exactly
from scoregp._inputs.pose import pose
from scoregp._results.diagnose import describe


def exact_maximum(near: sg.Fit, tolerance: float) -> dict[str, Any]:
    """The fields of an exact fit, from Newton steps by Cholesky that start at another estimate.

    They end with the first step below `tolerance` standard errors, which is still taken.
    """
    problem, trend = pose(near._data, near.model, near.mean, near.reml)
    return describe(problem, trend, estimate_exactly(problem, near.params, tolerance))
