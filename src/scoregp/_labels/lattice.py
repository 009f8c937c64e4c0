"""Find the evenly spaced axis that printed or single-precision coordinates stand for."""

import math
from dataclasses import dataclass

import numpy as np

from scoregp._types import Floats, Integers

ROUNDING = 0.12  # of a step: the most that single precision and printing may do to an axis
_NEGLIGIBLE = 1e-3  # of a step: an offset that no fit could notice


@dataclass(frozen=True)
class Lattice:
    """An ascending axis, and the position along it of each coordinate that was given."""

    start: float
    stop: float
    size: int
    index: Integers

    @property
    def step(self) -> float:
        return float((self.stop - self.start) / (self.size - 1)) if self.size > 1 else 1.0

    @property
    def points(self) -> Floats:
        return np.linspace(self.start, self.stop, self.size)


def find_lattice(
    coordinates: Floats, longest: float = math.inf, *, exact: bool = False
) -> Lattice | None:
    """The lattice on which the coordinates lie, in any order and with any repeats or holes.

    With `exact`, whole and half numbers count as unrounded, as the days of months and years are.
    """
    levels, level_of = _levels(coordinates)
    if len(levels) == 1:
        return Lattice(levels[0], levels[0], 1, level_of)
    gaps = np.diff(levels)
    rough_step = gaps[gaps < 1.5 * gaps.min()].mean()
    if np.ptp(levels) > (longest - 0.5) * rough_step:
        return None
    index = np.concatenate([[0], np.cumsum(np.rint(gaps / rough_step))]).astype(np.int64)
    step, shift = np.polyfit(index, levels - levels[0], 1)
    offset = np.abs(levels - levels[0] - shift - step * index).max()
    if offset > max(_NEGLIGIBLE * step, min(_rounding(levels), ROUNDING * step)):
        return None
    if exact and offset > 1e-9 * step and not np.any(levels % 0.5):
        return None
    start, stop = levels[0], levels[-1]
    if offset > 1e-9 * step:  # otherwise keep the file's own numbers to the last digit
        start, stop = start + shift, start + shift + step * index[-1]
    return Lattice(start, stop, int(index[-1]) + 1, index[level_of])


def _levels(coordinates: Floats) -> tuple[Floats, Integers]:
    """The distinct coordinates, counting 0.3 and 0.1 + 0.2 as one."""
    distinct, inverse = np.unique(coordinates, return_inverse=True)
    noise = 1e-10 * np.ptp(distinct) + 8 * np.spacing(np.abs(distinct).max())
    is_new = np.diff(distinct, prepend=-np.inf) > noise
    return distinct[is_new], (np.cumsum(is_new) - 1)[inverse]


def _rounding(levels: Floats) -> float:
    """How far printing and single precision may have moved these numbers."""
    with np.errstate(all="ignore"):
        last_digit = next(
            (10.0**-d for d in range(12) if np.array_equal(levels.round(d), levels)), 0.0
        )
        single = levels.astype(np.float32)
        was_single = np.abs(single - levels).max() <= last_digit / 2 + 1e-13 * np.abs(levels).max()
        return 0.75 * last_digit + (2 * float(np.spacing(np.abs(single).max())) * was_single)
