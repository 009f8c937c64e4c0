"""The vectors U_j of random signs: independent, or the dependent design (3.1)."""

import math

import numpy as np
from scipy import linalg

from scoregp._errors import InputError
from scoregp._layouts.sites import Band, Grid, Layout
from scoregp._types import Integers
from scoregp._vecchia.tree_search import compact_groups


def independent_probes(rng: np.random.Generator, count: int, n: int) -> Integers:
    """Independent symmetric Bernoulli entries, of shape (count, n)."""
    return 2 * rng.integers(2, size=(count, n), dtype=np.int8) - 1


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


def block_order(layout: Layout, count: int) -> Integers:
    """An order of the sites whose runs of `count` are plump.

    On a plane grid it is the zigzag of section 5, with x along axis 0 and y along axis 1.
    """
    if isinstance(layout, Grid) and layout.mask.ndim == 2:
        x, y = layout.indices
        height = layout.mask.shape[1]
        stripes, spare = divmod(height, math.isqrt(count))
        stripes += spare > stripes  # a stripe may be one cell higher than the rest, but no more
        stripe = y * stripes // height
        return np.lexsort((y, np.where(stripe % 2, -x, x), stripe))
    if isinstance(layout, Band):
        return np.lexsort(layout.indices)
    return compact_groups(layout.points.T, count)[0]
