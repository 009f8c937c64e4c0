"""Recognize coordinates that lie on a regular lattice."""

from dataclasses import dataclass

import numpy as np

from scoregp._types import Floats, Integers

_SLACK = 0.02  # of a step: the rounding that coordinates may carry


@dataclass(frozen=True)
class Axis:
    """Coordinates equal to origin + step * indices."""

    origin: float
    step: float
    indices: Integers

    @property
    def length(self) -> int:
        return int(self.indices.max()) + 1


def regular_axis(coordinates: Floats, longest: int) -> Axis | None:
    """The ascending axis of at most `longest` cells that holds these coordinates, if any."""
    distinct, which = np.unique(coordinates, return_inverse=True)
    if len(distinct) == 1:
        return Axis(float(distinct[0]), 1.0, which)
    gaps = np.diff(distinct)
    # Equal coordinates that were computed in different ways differ in their last digits.
    real = gaps[gaps > 1e-9 * np.ptp(distinct)]
    step = real[real < 1.5 * real.min()].mean()
    if np.ptp(distinct) > (longest - 0.5) * step:
        return None
    indices = np.append(0, np.cumsum(np.rint(gaps / step))).astype(np.int64)
    step = np.ptp(distinct) / indices[-1]
    if np.abs(distinct - distinct[0] - step * indices).max() > _SLACK * step:
        return None
    return Axis(float(distinct[0]), float(step), indices[which])
