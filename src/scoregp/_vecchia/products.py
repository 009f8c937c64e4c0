"""Products with the factor's rows.

`shapes` has one row for each group: where its members start, its size, its number of targets,
the stride of its rows, and where those start. `local` is scratch space for each vector's values
at the members; rows are padded with zeros, so what lies beyond them there does no harm.
"""

import numpy as np

from scoregp._compute import jit
from scoregp._types import Floats, Integers
from scoregp._vecchia.lanes import WIDTH, load, repeat, store, total, zeros  # digest 138fb563


@jit
def multiply(
    rows: Floats, members: Integers, shapes: Integers, block: Floats, out: Floats, local: Floats
) -> None:
    for j in range(len(shapes)):
        start, size, targets, stride = shapes[j, 0], shapes[j, 1], shapes[j, 2], shapes[j, 3]
        for vector in range(len(block)):
            for k in range(size):
                local[k] = block[vector, np.uint32(members[np.uint64(start + k)])]
            for t in range(targets):
                row, sums = shapes[j, 4] + t * stride, zeros()
                for k in range(0, stride, WIDTH):
                    sums = sums + load(rows, row + k) * load(local, k)
                out[vector, np.uint32(members[np.uint64(start + size - targets + t)])] = total(sums)


@jit
def multiply_transposed(
    rows: Floats, members: Integers, shapes: Integers, block: Floats, out: Floats, local: Floats
) -> None:
    own = np.empty(len(local))
    for j in range(len(shapes)):
        start, size, targets, stride = shapes[j, 0], shapes[j, 1], shapes[j, 2], shapes[j, 3]
        for vector in range(len(block)):
            for t in range(targets):
                own[t] = block[vector, np.uint32(members[np.uint64(start + size - targets + t)])]
            for k in range(0, stride, WIDTH):
                column, sums = shapes[j, 4] + k, zeros()
                for t in range(targets):
                    sums = sums + repeat(own, t) * load(rows, column + t * stride)
                store(local, k, sums)
            for k in range(size):
                out[vector, np.uint32(members[np.uint64(start + k)])] += local[k]


@jit
def add_grams(
    rows: Floats,
    members: Integers,
    shapes: Integers,
    weights: Floats,
    block: Floats,
    grams: Floats,
    local: Floats,
) -> None:
    """Add (W_i Y)' (W Y) over these groups, without storing either product."""
    vectors, length = len(block), len(local) // len(block)
    whitened = np.empty(vectors)
    for j in range(len(shapes)):
        start, size, targets, stride = shapes[j, 0], shapes[j, 1], shapes[j, 2], shapes[j, 3]
        for vector in range(vectors):
            for k in range(size):
                site = np.uint32(members[np.uint64(start + k)])
                local[np.uint64(vector * length + k)] = block[vector, site]
        for t in range(targets):
            for term in range(len(rows)):
                row = term * rows.shape[1] + shapes[j, 4] + t * stride
                for vector in range(vectors):
                    sums = zeros()
                    for k in range(0, stride, WIDTH):
                        sums = sums + load(rows, row + k) * load(local, vector * length + k)
                    value = total(sums)
                    if term == 0:
                        whitened[vector] = value
                    for other in range(vectors if term else vector + 1):
                        grams[term, vector, other] += weights[j] * value * whitened[other]
    for vector in range(vectors):
        for other in range(vector):
            grams[0, other, vector] = grams[0, vector, other]
