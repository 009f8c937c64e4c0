"""The rows of W for each pattern, and their derivatives.

If a group's covariance is C = L L', its rows of W are the last rows of the inverse of L. With
Y_i the lower triangle of L^-1 C_i L^-T, its diagonal halved, the derivative is -Y_i L^-1.

`upper` holds L' with rows `stride` apart and reciprocals on its diagonal. A *panel* holds up to
WIDTH rows of W or Y side by side, one in each lane.
"""

import math

import numpy as np

from scoregp._compute import jit
from scoregp._types import Floats, Integers
from scoregp._vecchia.lanes import WIDTH, load, repeat, store, total, zeros  # digest df0ed81c

# A conditional variance below this share of the variance is mostly rounding error.
SMALLEST_PIVOT = 1e-13


@jit
def factorize_patterns(
    table: Floats,
    index: Integers,
    white_noise: Floats,
    known_noise: Floats,
    members: Integers,
    starts: Integers,
    sizes: Integers,
    targets: Integers,
    strides: Integers,
    offsets: Integers,
    rows: Floats,
    slopes: Floats,
    log_determinants: Floats,
    information: Floats,
    upper: Floats,
    panels: Floats,
) -> bool:
    """Fill the outputs of each pattern; return False if one is not positive definite.

    `rows[offsets[j]:]` gets pattern j's rows, `strides[j]` apart, and `slopes` their derivatives.
    The last two arguments are scratch space.
    """
    first_pair = 0
    for j in range(len(sizes)):
        size, stride, places = sizes[j], strides[j], index[first_pair:]
        first_pair += size * (size + 1) // 2
        _unpack(table[0], places, size, stride, upper)
        variance = upper[0]
        for k in range(size):
            upper[k * (stride + 1)] += white_noise[0]
            if len(known_noise):
                upper[k * (stride + 1)] += known_noise[members[starts[j] + k]]
        if not _cholesky(upper, size, stride, SMALLEST_PIVOT * variance):
            return False

        for first in range(size - targets[j], size, WIDTH):
            count = min(WIDTH, size - first)
            for k in range(size):
                store(panels[0], WIDTH * k, zeros())
            for lane in range(count):
                panels[0, WIDTH * (first + lane) + lane] = 1.0
                log_determinants[j, 0] -= 2 * math.log(upper[(first + lane) * (stride + 1)])
            _solve_upper(upper, size, stride, panels[0])
            for term in range(1, len(table)):
                if white_noise[term]:  # the derivative in the nugget is the identity
                    for k in range(size):
                        store(panels[term], WIDTH * k, load(panels[0], WIDTH * k))
                else:
                    _multiply_packed(table[term], places, size, panels[0], panels[term])
                _solve_lower(upper, size, stride, panels[term])
                log_determinants[j, term] += _keep_lower(panels[term], first, count, size)
                for other in range(1, term + 1):
                    shared = _inner(panels[term], panels[other], first, count)
                    information[j, term - 1, other - 1] += shared
                    information[j, other - 1, term - 1] = information[j, term - 1, other - 1]
            place = offsets[j] + (first + targets[j] - size) * stride
            _write_rows(panels[0], count, size, stride, 1.0, rows[place:])
            for term in range(1, len(table)):
                _solve_upper(upper, size, stride, panels[term])
                _write_rows(panels[term], count, size, stride, -1.0, slopes[term - 1][place:])
    return True


@jit
def _unpack(values: Floats, places: Integers, size: int, stride: int, upper: Floats) -> None:
    for k in range(0, size * stride, WIDTH):
        store(upper, k, zeros())
    pair = 0
    for row in range(size):
        for k in range(size - row):
            upper[np.uint64(row * (stride + 1) + k)] = values[
                np.uint32(places[np.uint64(pair + k)])
            ]
        pair += size - row


@jit
def _cholesky(upper: Floats, size: int, stride: int, smallest: float) -> bool:
    for row in range(size):
        diagonal, begin = row * (stride + 1), row - row % WIDTH
        for column in range(begin, stride, WIDTH):
            even, odd = load(upper, row * stride + column), zeros()  # two chains hide the latency
            for pair in range(row // 2):
                k = 2 * pair * stride
                even = even - repeat(upper, k + row) * load(upper, k + column)
                odd = odd - repeat(upper, k + stride + row) * load(upper, k + stride + column)
            if row % 2:
                k = (row - 1) * stride
                even = even - repeat(upper, k + row) * load(upper, k + column)
            store(upper, row * stride + column, even + odd)
        if not upper[diagonal] > smallest:
            return False
        for k in range(row * stride + begin, diagonal):
            upper[k] = 0.0
        reciprocal = upper[diagonal] = 1 / math.sqrt(upper[diagonal])
        scale = repeat(upper, diagonal)
        for k in range(row * stride + begin, (row + 1) * stride, WIDTH):
            store(upper, k, scale * load(upper, k))
        upper[diagonal] = reciprocal
    return True


@jit
def _solve_lower(upper: Floats, size: int, stride: int, panel: Floats) -> None:
    """L^-1 times a panel, in place; two rows at a time, which share their loads."""
    for row in range(0, size, 2):
        following = min(row + 1, size - 1)
        this, next_ = load(panel, WIDTH * row), load(panel, WIDTH * following)
        for k in range(row):
            known = load(panel, WIDTH * k)
            this = this - repeat(upper, k * stride + row) * known
            next_ = next_ - repeat(upper, k * stride + following) * known
        this = this * repeat(upper, row * (stride + 1))
        next_ = next_ - repeat(upper, row * stride + following) * this
        store(panel, WIDTH * following, next_ * repeat(upper, following * (stride + 1)))
        store(panel, WIDTH * row, this)


@jit
def _solve_upper(upper: Floats, size: int, stride: int, panel: Floats) -> None:
    """L^-T times a panel, likewise."""
    for row in range(size - 1, -1, -2):
        above = max(row - 1, 0)
        this, next_ = load(panel, WIDTH * row), load(panel, WIDTH * above)
        for k in range(row + 1, size):
            known = load(panel, WIDTH * k)
            this = this - repeat(upper, row * stride + k) * known
            next_ = next_ - repeat(upper, above * stride + k) * known
        this = this * repeat(upper, row * (stride + 1))
        next_ = next_ - repeat(upper, above * stride + row) * this
        store(panel, WIDTH * above, next_ * repeat(upper, above * (stride + 1)))
        store(panel, WIDTH * row, this)


@jit
def _multiply_packed(
    values: Floats, places: Integers, size: int, panel: Floats, out: Floats
) -> None:
    """A symmetric matrix, read from its table as needed, times a panel."""
    for row in range(size):
        store(out, WIDTH * row, zeros())
    pair = 0
    for row in range(size):
        own = load(panel, WIDTH * row)
        result = load(out, WIDTH * row) + repeat(values, places[pair]) * own
        for k in range(1, size - row):
            entry, other = repeat(values, places[np.uint64(pair + k)]), WIDTH * (row + k)
            result = result + entry * load(panel, other)
            store(out, other, load(out, other) + entry * own)
        store(out, WIDTH * row, result)
        pair += size - row


@jit
def _keep_lower(panel: Floats, first: int, count: int, size: int) -> float:
    """Turn rows of L^-1 C_i L^-T into Y_i. Their diagonal's sum is the slope of log det."""
    slope = 0.0
    for lane in range(count):
        slope += panel[WIDTH * (first + lane) + lane]
        panel[WIDTH * (first + lane) + lane] /= 2
        for k in range(first + lane + 1, size):
            panel[WIDTH * k + lane] = 0.0
    return slope


@jit
def _inner(a: Floats, b: Floats, first: int, count: int) -> float:
    """The information: the inner product of Y_i and Y_j, with the diagonal counted twice."""
    sums = zeros()
    for k in range(first + count):
        sums = sums + load(a, WIDTH * k) * load(b, WIDTH * k)
    diagonal = 0.0
    for lane in range(count):
        diagonal += a[WIDTH * (first + lane) + lane] * b[WIDTH * (first + lane) + lane]
    return total(sums) + diagonal


@jit
def _write_rows(
    panel: Floats, count: int, size: int, stride: int, sign: float, out: Floats
) -> None:
    for lane in range(count):
        for k in range(WIDTH):
            out[np.uint64((lane + 1) * stride - WIDTH + k)] = 0.0
        for k in range(size):
            out[np.uint64(lane * stride + k)] = sign * panel[np.uint64(WIDTH * k + lane)]
