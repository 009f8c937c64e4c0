"""How a grid is cut into tiles."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from scoregp._compute import batches
from scoregp._errors import InputError, check_whole
from scoregp._types import Integers, Mask

Box = tuple[slice, ...]

_MOST_TILES = 100_000
_SHORTEST_SIDE, _WIDEST_MARGIN = 4, 32


@dataclass(frozen=True)
class Tiling:
    """Tiles go in C order. The last along an axis may be shorter."""

    shape: Sequence[int]
    sides: Sequence[int]
    periods: Sequence[int]  # the cells in a turn, along an axis that goes round the Earth; else 0

    @classmethod
    def of(cls, shape: Sequence[int], tile: Any, periods: Sequence[int]) -> "Tiling":
        """`tile` is the longest side allowed: one number, or one for each axis."""
        longest = list(tile) if np.ndim(tile) else [tile] * len(shape)
        if len(longest) != len(shape):
            raise InputError(f"tile must be one number, or one for each of {len(shape)} axes.")
        for side, length in zip(longest, shape, strict=True):
            check_whole("tile", side, min(_SHORTEST_SIDE, length))
        counts = [-(-length // int(side)) for length, side in zip(shape, longest, strict=True)]
        if (count := math.prod(counts)) > _MOST_TILES:
            raise InputError(
                f"That makes {count:,} tiles, and {_MOST_TILES:,} is the most. Use larger tiles, "
                "or a part of the data."
            )
        return cls(shape, [-(-m // k) for m, k in zip(shape, counts, strict=True)], periods)

    @property
    def runs(self) -> list[list[slice]]:
        """The tiles' extents along each axis."""
        return [batches(m, side) for m, side in zip(self.shape, self.sides, strict=True)]

    @property
    def counts(self) -> tuple[int, ...]:
        return tuple(map(len, self.runs))

    @property
    def chunks(self) -> tuple[tuple[int, ...], ...]:
        return tuple(shape_of(runs) for runs in self.runs)

    @property
    def boxes(self) -> list[Box]:
        return list(itertools.product(*self.runs))

    @property
    def margins(self) -> list[int]:
        """How far into the earlier tiles a tile's conditioning set reaches, along each axis."""
        return [
            min(max(side // 8, min(side, _SHORTEST_SIDE)), _WIDEST_MARGIN) * (side < length)
            for side, length in zip(self.sides, self.shape, strict=True)
        ]

    def with_margin(self, box: Box) -> Box:
        pairs = zip(box, self.margins, strict=True)
        return tuple(slice(max(run.start - margin, 0), run.stop) for run, margin in pairs)

    def around(self, cell: Any, sides: Sequence[int]) -> Box:
        """A box of these sides within the grid, as nearly centred on the cell as can be."""
        starts = np.clip(np.subtract(cell, np.divide(sides, 2)), 0, np.subtract(self.shape, sides))
        return tuple(slice(int(a), int(a) + side) for a, side in zip(starts, sides, strict=True))

    def indices(self, box: Box) -> list[Integers]:
        """Its cells along each axis. A box may pass the ends of an axis that has a period."""
        lines = (np.arange(run.start, run.stop, run.step) for run in box)
        return [
            line + period * (line < 0) - period * (line >= length)
            for line, length, period in zip(lines, self.shape, self.periods, strict=True)
        ]


def compact_sides(shape: Sequence[int], cells: int) -> list[int]:
    """Of the squarest box of at most so many cells that fits in the shape."""
    sides, left = list(shape), float(cells)
    for done, axis in enumerate(np.argsort(shape, kind="stable").tolist()):
        sides[axis] = min(shape[axis], int(left ** (1 / (len(shape) - done)) + 1e-9))
        left /= sides[axis]
    return sides


def shape_of(box: Sequence[slice]) -> tuple[int, ...]:
    return tuple(run.stop - run.start for run in box)


def within(inner: Box, outer: Box) -> Box:
    """Where one box lies in an array of the other's cells."""
    pairs = zip(inner, outer, strict=True)
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in pairs)


def marked(inner: Box, outer: Box) -> Mask:
    mask = np.zeros(shape_of(outer), bool)
    mask[within(inner, outer)] = True
    return mask
