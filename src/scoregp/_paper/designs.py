"""The dependent design of probes (3.1), and the blocks that it needs."""

import math
from functools import singledispatch

import numpy as np
from scipy import linalg

from scoregp._errors import InputError
from scoregp._estimation.whitened import independent_probes
from scoregp._layouts.base import Layout
from scoregp._layouts.kd_tree import compact_groups
from scoregp._layouts.latitudes import Latitudes
from scoregp._layouts.sites import Grid
from scoregp._types import Integers


def dependent_probes(rng: np.random.Generator, count: int, order: Integers) -> Integers:
    """(3.1), where each run of `count` sites in `order` is one block.

    A last, shorter block takes the first rows of the Hadamard matrix.
    """
    if count & (count - 1):
        raise InputError(f"The dependent design needs a power of two probes; got {count}.")
    block, within = np.divmod(np.argsort(order), count)
    X = independent_probes(rng, 1, len(order))
    Y = independent_probes(rng, count, block.max() + 1)
    return Y[:, block] * X * linalg.hadamard(count, np.int8)[:, within]


@singledispatch
def block_order(layout: Layout, count: int) -> Integers:
    """An order of the sites whose runs of `count` are plump."""
    return compact_groups(layout.points.T, count)[0]


@block_order.register
def _along_latitudes(layout: Latitudes, count: int) -> Integers:
    return np.lexsort(layout.indices)


@block_order.register
def _zigzag(layout: Grid, count: int) -> Integers:
    """On a plane, the order of section 5, with x along axis 0 and y along axis 1."""
    if layout.mask.ndim != 2:
        return block_order(layout.as_sites(), count)
    x, y = layout.indices
    height = layout.mask.shape[1]
    stripes, spare = divmod(height, math.isqrt(count))
    stripes += spare > stripes  # a stripe may be one cell higher than the rest, but no more
    stripe = y * stripes // height
    return np.lexsort((y, np.where(stripe % 2, -x, x), stripe))
