"""The rows of W for each pattern, and their derivatives.

If a group's covariance is C = L L', its rows of W are the last rows of the inverse of L. With
Y_i the lower triangle of L^-1 C_i L^-T, its diagonal halved, the derivative is -Y_i L^-1.

`upper` holds L' with rows `pitch` apart and reciprocals on its diagonal. A *panel* holds up to
WIDTH rows of W or Y side by side, one in each lane.
"""

import math

import numpy as np

from scoregp._compute import jit, subroutine
from scoregp._lanes import WIDTH, load, repeat, store, total, zeros  # digest 829f6c02
from scoregp._types import Floats, Integers

# A conditional variance below this share of the variance is mostly rounding error.
SMALLEST_PIVOT = 1e-13
#: Spare numbers after each row of `upper`, so that a column does not fall in one set of the cache.
SLACK = 8


@jit
def factorize_patterns(
    table: Floats,
    index: Integers,
    white_noise: Floats,
    known_noise: Floats,
    members: Integers,
    shapes: Integers,
    rows: Floats,
    slopes: Floats,
    log_determinants: Floats,
    information: Floats,
    upper: Floats,
    panels: Floats,
) -> bool:
    """Fill the outputs of each pattern; return False if one is not positive definite.

    `shapes` is as in `products.py`. `rows` gets each pattern's, and `slopes` their derivatives.
    The last two arguments are scratch space.
    """
    first_pair = 0
    for j in range(len(shapes)):
        start, size, targets, stride = shapes[j, 0], shapes[j, 1], shapes[j, 2], shapes[j, 3]
        places, pitch = index[first_pair:], stride + SLACK
        first_pair += size * (size + 1) // 2
        _unpack(table[0], places, size, pitch, upper)
        variance = upper[0]
        for k in range(size):
            upper[k * (pitch + 1)] += white_noise[0]
            if len(known_noise):
                upper[k * (pitch + 1)] += known_noise[members[start + k]]
        if not _cholesky(upper, size, pitch, SMALLEST_PIVOT * variance):
            return False

        for first in range(size - targets, size, WIDTH):
            count = min(WIDTH, size - first)
            used = first + count  # later members play no part
            for k in range(used):
                store(panels[0], WIDTH * k, zeros())
            for lane in range(count):
                panels[0, WIDTH * (first + lane) + lane] = 1.0
                log_determinants[j, 0] -= 2 * math.log(upper[(first + lane) * (pitch + 1)])
            _solve_upper(upper, used, pitch, panels[0])
            for layer in range(1, len(table)):
                if white_noise[layer]:  # the derivative in the nugget is the identity
                    for k in range(used):
                        store(panels[layer], WIDTH * k, load(panels[0], WIDTH * k))
                else:
                    _multiply_packed(table[layer], places, size, used, panels[0], panels[layer])
                _solve_lower(upper, used, pitch, panels[layer])
                log_determinants[j, layer] += _keep_lower(panels[layer], first, count, used)
                for other in range(1, layer + 1):
                    shared = _inner(panels[layer], panels[other], first, count)
                    information[j, layer - 1, other - 1] += shared
                    information[j, other - 1, layer - 1] = information[j, layer - 1, other - 1]
            place = shapes[j, 4] + (first + targets - size) * stride
            _write_rows(panels[0], count, used, stride, 1.0, rows[place:])
            for layer in range(1, len(table)):
                _solve_upper(upper, used, pitch, panels[layer])
                _write_rows(panels[layer], count, used, stride, -1.0, slopes[layer - 1][place:])
    return True


@subroutine
def _unpack(values: Floats, places: Integers, size: int, pitch: int, upper: Floats) -> None:
    pair = 0
    for row in range(size):
        store(upper, row * pitch + row - row % WIDTH, zeros())
        store(upper, (row + 1) * pitch - SLACK - WIDTH, zeros())
        for k in range(size - row):
            upper[np.uint64(row * (pitch + 1) + k)] = values[np.uint32(places[np.uint64(pair + k)])]
        pair += size - row


@subroutine
def _cholesky(upper: Floats, size: int, pitch: int, smallest: float) -> bool:
    """Two rows at a time, which share their loads."""
    for pair in range(0, size, 2):
        following, begin = min(pair + 1, size - 1), pair - pair % WIDTH
        for column in range(begin, size, WIDTH):
            this, next_ = (
                load(upper, pair * pitch + column),
                load(upper, following * pitch + column),
            )
            for k in range(pair):
                known = load(upper, k * pitch + column)
                this = this - repeat(upper, k * pitch + pair) * known
                next_ = next_ - repeat(upper, k * pitch + following) * known
            store(upper, following * pitch + column, next_)
            store(upper, pair * pitch + column, this)
        for row in range(pair, following + 1):
            diagonal = row * (pitch + 1)
            if row > pair:
                weight = repeat(upper, diagonal - pitch)
                for k in range(row * pitch + begin, row * pitch + size, WIDTH):
                    store(upper, k, load(upper, k) - weight * load(upper, k - pitch))
            if not upper[diagonal] > smallest:
                return False
            # What lies left of the diagonal is never used, but must not grow into overflow.
            for k in range(row * pitch + begin, diagonal):
                upper[np.uint64(k)] = 0.0
            reciprocal = upper[diagonal] = 1 / math.sqrt(upper[diagonal])
            scale = repeat(upper, diagonal)
            for k in range(row * pitch + begin, row * pitch + size, WIDTH):
                store(upper, k, scale * load(upper, k))
            upper[diagonal] = reciprocal
    return True


@subroutine
def _solve_lower(upper: Floats, size: int, pitch: int, panel: Floats) -> None:
    """L^-1 times a panel, in place; two rows at a time, which share their loads."""
    for row in range(0, size, 2):
        following = min(row + 1, size - 1)
        this, next_ = load(panel, WIDTH * row), load(panel, WIDTH * following)
        for k in range(row):
            known = load(panel, WIDTH * k)
            this = this - repeat(upper, k * pitch + row) * known
            next_ = next_ - repeat(upper, k * pitch + following) * known
        this = this * repeat(upper, row * (pitch + 1))
        next_ = next_ - repeat(upper, row * pitch + following) * this
        store(panel, WIDTH * following, next_ * repeat(upper, following * (pitch + 1)))
        store(panel, WIDTH * row, this)


@subroutine
def _solve_upper(upper: Floats, size: int, pitch: int, panel: Floats) -> None:
    """L^-T times a panel, likewise."""
    for row in range(size - 1, -1, -2):
        above = max(row - 1, 0)
        this, next_ = load(panel, WIDTH * row), load(panel, WIDTH * above)
        for k in range(row + 1, size):
            known = load(panel, WIDTH * k)
            this = this - repeat(upper, row * pitch + k) * known
            next_ = next_ - repeat(upper, above * pitch + k) * known
        this = this * repeat(upper, row * (pitch + 1))
        next_ = next_ - repeat(upper, above * pitch + row) * this
        store(panel, WIDTH * above, next_ * repeat(upper, above * (pitch + 1)))
        store(panel, WIDTH * row, this)


@subroutine
def _multiply_packed(
    values: Floats, places: Integers, size: int, used: int, panel: Floats, out: Floats
) -> None:
    """The leading `used` rows and columns of a symmetric matrix, from its table, times a panel."""
    for row in range(0, used, 2):
        step = min(1, used - 1 - row)
        this = next_ = zeros()
        pair = row  # entry (k, row)
        for k in range(row):
            known = load(panel, WIDTH * k)
            this = this + repeat(values, places[np.uint64(pair)]) * known
            next_ = next_ + repeat(values, places[np.uint64(pair + step)]) * known
            pair += size - k - 1
        known, below = load(panel, WIDTH * row), pair + size - row - 1
        this = this + repeat(values, places[pair]) * known
        next_ = next_ + repeat(values, places[pair + step]) * known
        for k in range(1, used - row):
            known = load(panel, WIDTH * (row + k))
            this = this + repeat(values, places[np.uint64(pair + k)]) * known
            next_ = next_ + repeat(values, places[np.uint64(below + k)]) * known
        store(out, WIDTH * (row + step), next_)
        store(out, WIDTH * row, this)


@subroutine
def _keep_lower(panel: Floats, first: int, count: int, size: int) -> float:
    """Turn rows of L^-1 C_i L^-T into Y_i. Their diagonal's sum is the slope of log det."""
    slope = 0.0
    for lane in range(count):
        slope += panel[WIDTH * (first + lane) + lane]
        panel[WIDTH * (first + lane) + lane] /= 2
        for k in range(first + lane + 1, size):
            panel[WIDTH * k + lane] = 0.0
    return slope


@subroutine
def _inner(a: Floats, b: Floats, first: int, count: int) -> float:
    """The information: the inner product of Y_i and Y_j, with the diagonal counted twice."""
    sums = zeros()
    for k in range(first + count):
        sums = sums + load(a, WIDTH * k) * load(b, WIDTH * k)
    diagonal = 0.0
    for lane in range(count):
        diagonal += a[WIDTH * (first + lane) + lane] * b[WIDTH * (first + lane) + lane]
    return total(sums) + diagonal


@subroutine
def _write_rows(
    panel: Floats, count: int, size: int, stride: int, sign: float, out: Floats
) -> None:
    for lane in range(count):
        for k in range(size, stride):
            out[np.uint64(lane * stride + k)] = 0.0
        for k in range(size):
            out[np.uint64(lane * stride + k)] = sign * panel[np.uint64(WIDTH * k + lane)]
