"""The product with a sparse symmetric matrix, of which half is stored."""

import numpy as np

from scoregp._compute import jit
from scoregp._types import Floats, Integers


@jit
def add_symmetric_rows(
    starts: Integers,
    partners: Integers,
    first: int,
    last: int,
    entries: Floats,
    block: Floats,
    out: Floats,
) -> None:
    """Add these rows of a symmetric matrix's upper triangle, and their mirror images."""
    partners = partners[starts[first] :]
    for site in range(first, last):
        begin, end = starts[site] - starts[first], starts[site + 1] - starts[first]
        diagonal = 0.0
        if begin < end and partners[begin] == site:
            diagonal, begin = entries[begin], begin + 1
        for vector in range(len(block)):
            own = block[vector, site]
            total = diagonal * own
            for pair in range(np.uint64(begin), np.uint64(end)):
                other, entry = partners[pair], entries[pair]
                total += entry * block[vector, other]
                out[vector, other] += entry * own
            out[vector, site] += total
