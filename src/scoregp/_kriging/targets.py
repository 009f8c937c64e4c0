"""The observed sites together with those to be predicted."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scoregp._estimation.problem import PosedProblem
from scoregp._inputs.trend import Trend
from scoregp._kriging.lattice import CellOperator, find_cells
from scoregp._layouts.base import Layout
from scoregp._models.kernel import Kernel
from scoregp._operators.base import Operator
from scoregp._operators.choose import covariance_operator
from scoregp._types import Floats, Integers, Mask


@dataclass(frozen=True)
class Task:
    """`joint` lists the problem's sites in their order, with the `unknown` ones among them."""

    problem: PosedProblem
    trend: Trend
    own_kernel: Kernel  # of the problem's sites
    kernel: Kernel  # of the joint layout
    joint: Layout
    unknown: Mask
    basis: Floats  # of the mean, at the unknown sites
    is_window: bool = False  # if so, the trend is already that given all the data
    needed: Mask | None = None  # the targets whose results count, if not all do

    @property
    def count(self) -> int:
        return self.basis.shape[1]

    @cached_property
    def observed(self) -> Integers:
        """The places of the problem's sites in the joint layout."""
        return np.flatnonzero(~self.unknown)

    def padded(self, block: Floats) -> Floats:
        """Vectors at the observed sites, with zeros put in at the others."""
        padded = np.zeros((len(block), self.joint.size))
        for row, values in zip(padded, block, strict=True):
            row[self.observed] = values
        return padded

    def operator(self) -> Operator:
        """The covariance of the joint layout."""
        if not self.joint.on_lattice and (
            cells := find_cells(self.problem.layout, self.joint.points)
        ):
            return CellOperator(cells, self.kernel)
        return covariance_operator(self.joint, self.kernel, loose=True)


class ObservedPart(Operator):
    """The problem's K, from that of the joint layout."""

    def __init__(self, task: Task, joint: Operator) -> None:
        self._task, self._joint, self.size, self.layers = task, joint, len(task.observed), 1

    def products(self, block: Floats, layers: Sequence[int]) -> Floats:
        products = self._joint.products(self._task.padded(block), layers)
        return products.take(self._task.observed, axis=-1)
