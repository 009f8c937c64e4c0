"""Products with the factor's rows for sixteen vectors at a time, one in each lane.

The vectors' values at a site lie side by side, so one load fetches them all. `shapes` is as in
`products.py`.
"""

import numpy as np

from scoregp._compute import jit, subroutine
from scoregp._lanes import WIDTH, load, prefetch, repeat, store, zeros  # digest 829f6c02
from scoregp._types import Floats, Integers

_RUN = 64  # sites that are transposed together, within the cache


@subroutine
def _fetch(rows: Floats, members: Integers, shape: Integers, values: Floats) -> None:
    """Start to bring a group's rows and values into the cache."""
    for k in range(shape[1]):
        place = WIDTH * np.int64(members[np.uint64(shape[0] + k)])
        prefetch(values, place)
        prefetch(values, place + 8)
    for k in range(0, shape[2] * shape[3], 8):
        prefetch(rows, shape[4] + k)


@jit
def multiply_wide(
    rows: Floats, members: Integers, shapes: Integers, values: Floats, out: Floats
) -> None:
    """One layer times the vectors, into the targets' places."""
    for j in range(len(shapes)):
        start, size, targets, stride = shapes[j, 0], shapes[j, 1], shapes[j, 2], shapes[j, 3]
        _fetch(rows, members, shapes[min(j + 1, len(shapes) - 1)], values)
        last = shapes[j, 4] + (targets - 1) * stride
        for t in range(0, targets, 4):
            a = shapes[j, 4] + t * stride
            b, c, d = min(a + stride, last), min(a + 2 * stride, last), min(a + 3 * stride, last)
            ax = bx = cx = dx = zeros()
            for k in range(min(size - targets + t + 4, size)):  # then come zeros
                x = load(values, WIDTH * np.int64(members[np.uint64(start + k)]))
                ax, bx = ax + repeat(rows, a + k) * x, bx + repeat(rows, b + k) * x
                cx, dx = cx + repeat(rows, c + k) * x, dx + repeat(rows, d + k) * x
            for k, total in enumerate((ax, bx, cx, dx)):
                if t + k < targets:
                    store(out, WIDTH * np.int64(members[start + size - targets + t + k]), total)


@jit
def multiply_wide_transposed(
    rows: Floats, members: Integers, shapes: Integers, values: Floats, out: Floats
) -> None:
    """Add one layer's transpose times the vectors."""
    for j in range(len(shapes)):
        start, size, targets, stride = shapes[j, 0], shapes[j, 1], shapes[j, 2], shapes[j, 3]
        _fetch(rows, members, shapes[min(j + 1, len(shapes) - 1)], out)
        for k in range(0, size, 4):
            ax = bx = cx = dx = zeros()
            for t in range(max(k - size + targets, 0), targets):  # earlier rows end before k
                x = load(values, WIDTH * np.int64(members[np.uint64(start + size - targets + t)]))
                a = shapes[j, 4] + t * stride + k
                ax, bx = ax + repeat(rows, a) * x, bx + repeat(rows, a + 1) * x
                cx, dx = cx + repeat(rows, a + 2) * x, dx + repeat(rows, a + 3) * x
            for t, total in enumerate((ax, bx, cx, dx)):
                if k + t < size:
                    place = WIDTH * np.int64(members[np.uint64(start + k + t)])
                    store(out, place, load(out, place) + total)


@jit
def into_lanes(block: Floats, lanes: Floats) -> None:
    """From a row for each vector to a row for each site."""
    for start in range(0, len(lanes), _RUN):
        for vector in range(len(block)):
            for site in range(start, min(start + _RUN, len(lanes))):
                lanes[np.uint64(site), vector] = block[vector, np.uint64(site)]


@jit
def out_of_lanes(lanes: Floats, block: Floats) -> None:
    for start in range(0, len(lanes), _RUN):
        for vector in range(len(block)):
            for site in range(start, min(start + _RUN, len(lanes))):
                block[vector, np.uint64(site)] = lanes[np.uint64(site), vector]
