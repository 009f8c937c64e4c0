"""Products with the factor's rows, for two vectors at once, which share every load of a row.

`shapes` has one row for each group: where its members start, its size, its number of targets,
the stride of its rows, and where those start. `local` is scratch space for values at the members
and at the targets; rows are padded with zeros, so what lies beyond the members does no harm.
"""

import numpy as np

from scoregp._compute import jit
from scoregp._lanes import (  # digest 829f6c02
    WIDTH,
    four_zeros,
    load,
    load_four,
    prefetch,
    repeat,
    store,
    totals,
    zeros,
)
from scoregp._types import Floats, Integers


@jit
def multiply(
    rows: Floats,
    members: Integers,
    shapes: Integers,
    block: Floats,
    out: Floats,
    local: Floats,
    in_turn: bool,
) -> None:
    """Each layer of `rows` times each vector, into `out[layer, vector]`.

    Results go to the targets' own places, or `in_turn`, one after the other.
    """
    part, done = len(local) // 4, 0
    for j in range(len(shapes)):
        start, size, targets, stride = shapes[j, 0], shapes[j, 1], shapes[j, 2], shapes[j, 3]
        ahead = shapes[min(j + 1, len(shapes) - 1), 4] - shapes[j, 4]
        for one in range(0, len(block), 2):
            two = min(one + 1, len(block) - 1)
            for k in range(size):
                site = np.uint32(members[np.uint64(start + k)])
                local[k], local[np.uint64(part + k)] = block[one, site], block[two, site]
            for layer in range(len(rows)):
                first = layer * rows.shape[1] + shapes[j, 4]
                last = first + (targets - 1) * stride
                for t in range(0, targets, 4):
                    a = first + t * stride
                    b, c = min(a + stride, last), min(a + 2 * stride, last)
                    d = min(a + 3 * stride, last)
                    ax = bx = cx = dx = ay = by = cy = dy = four_zeros()
                    for k in range(0, min(size - targets + t + 4, size), 4):  # then come zeros
                        prefetch(rows, a + ahead + 4 * k)
                        prefetch(rows, a + ahead + 4 * k + 8)
                        x, y = load_four(local, k), load_four(local, part + k)
                        w = load_four(rows, a + k)
                        ax, ay = ax + w * x, ay + w * y
                        w = load_four(rows, b + k)
                        bx, by = bx + w * x, by + w * y
                        w = load_four(rows, c + k)
                        cx, cy = cx + w * x, cy + w * y
                        w = load_four(rows, d + k)
                        dx, dy = dx + w * x, dy + w * y
                    store(local, 2 * part + t, totals(ax, bx, cx, dx))
                    store(local, 3 * part + t, totals(ay, by, cy, dy))
                for t in range(targets):
                    target = members[np.uint64(start + size - targets + t)]
                    site = np.uint32(done + t if in_turn else target)
                    out[layer, one, site] = local[np.uint64(2 * part + t)]
                    out[layer, two, site] = local[np.uint64(3 * part + t)]
        done += targets


@jit
def multiply_transposed(
    rows: Floats, members: Integers, shapes: Integers, block: Floats, out: Floats, local: Floats
) -> None:
    """Add one layer's transpose times each vector."""
    part = len(local) // 4
    for j in range(len(shapes)):
        start, size, targets, stride = shapes[j, 0], shapes[j, 1], shapes[j, 2], shapes[j, 3]
        ahead = shapes[min(j + 1, len(shapes) - 1), 4] - shapes[j, 4]
        for one in range(0, len(block), 2):
            two = min(one + 1, len(block) - 1)
            for t in range(targets):
                site = np.uint32(members[np.uint64(start + size - targets + t)])
                local[np.uint64(2 * part + t)] = block[one, site]
                local[np.uint64(3 * part + t)] = block[two, site]
            for k in range(0, stride, WIDTH):
                x = y = zeros()
                for t in range(targets):
                    prefetch(rows, shapes[j, 4] + ahead + k * targets + WIDTH * t)
                    prefetch(rows, shapes[j, 4] + ahead + k * targets + WIDTH * t + 8)
                    w = load(rows, shapes[j, 4] + k + t * stride)
                    x, y = x + repeat(local, 2 * part + t) * w, y + repeat(local, 3 * part + t) * w
                store(local, k, x)
                store(local, part + k, y)
            for k in range(size):
                site = np.uint32(members[np.uint64(start + k)])
                out[one, site] += local[k]
                if two != one:
                    out[two, site] += local[np.uint64(part + k)]
