"""Layouts whose sites are cells of an array, with about the same shape everywhere."""

from dataclasses import dataclass

import numpy as np

from scoregp._layouts.base import Layout
from scoregp._models.kernel import Kernel
from scoregp._types import Floats, Integers


@dataclass(frozen=True)
class Cells:
    """Both have three axes, of which the first may be dummies."""

    sites: Integers  # the site in each cell, or -1
    steps: Floats  # column k is one cell's step along axis k, in the model's own distance


def as_cells(layout: Layout, kernel: Kernel) -> Cells | None:
    """None for layouts whose neighbours are better found with a tree."""
    if (found := layout.even_cells()) is None:
        return None
    shape, indices, corners = found
    sites: Integers = np.full(shape, -1, np.int32)
    sites[indices] = np.arange(layout.size)
    if np.count_nonzero(sites >= 0) < layout.size:  # a cell was observed twice
        return None
    metric, dummies = kernel.metric(corners), 3 - len(shape)
    steps = np.pad(metric[:, 1:] - metric[:, :1], ((0, 0), (dummies, 0)))
    return Cells(sites.reshape((1,) * dummies + sites.shape), steps / np.abs(steps).max())
