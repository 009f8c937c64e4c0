"""The rows of W for each pattern, and their derivatives, by small LAPACK calls.

If a group's covariance is C = L L', its rows of W are the last rows of the inverse of L. With
Y_i the lower triangle of L^-1 C_i L^-T, its diagonal halved, the derivative is -Y_i L^-1.
"""

import numpy as np
from llvmlite import binding
from numba import types
from numba.extending import get_cython_function_address

from scoregp._compute import jit
from scoregp._types import Floats, Integers

# A conditional variance below this share of the variance is mostly rounding error.
SMALLEST_PIVOT = 1e-13


def _fortran(library: str, name: str, arguments: int) -> types.ExternalFunction:
    """One of SciPy's routines, linked by name so that kernels that call it can be cached."""
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    binding.add_symbol(f"scoregp_{name}", address)
    return types.ExternalFunction(f"scoregp_{name}", types.void(*[types.uintp] * arguments))


_potrf = _fortran("lapack", "dpotrf", 5)
_trsm = _fortran("blas", "dtrsm", 11)
_symm = _fortran("blas", "dsymm", 12)

LETTERS = np.frombuffer(b"LNT", np.uint8).copy()
NUMBERS = np.array([1.0, 0.0, -1.0])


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
    offsets: Integers,
    rows: Floats,
    log_determinants: Floats,
    information: Floats,
    matrix: Floats,
    solved: Floats,
    counts: Integers,
) -> bool:
    """Fill the outputs of each pattern; return False if one is not positive definite.

    `rows[term, offsets[j]:]` gets the (targets, size) block of pattern j. `matrix`, `solved`
    and `counts` are scratch space, owned by the caller because only their addresses are used.
    """
    terms = len(table)
    lower, plain, transposed = LETTERS.ctypes.data, LETTERS[1:].ctypes.data, LETTERS[2:].ctypes.data
    one, zero, minus = NUMBERS.ctypes.data, NUMBERS[1:].ctypes.data, NUMBERS[2:].ctypes.data
    size_, count_ = counts.ctypes.data, counts[1:].ctypes.data
    all_count_, status_ = counts[2:].ctypes.data, counts[3:].ctypes.data
    L, C, V = matrix[0].ctypes.data, matrix[1].ctypes.data, solved.ctypes.data
    first_pair = 0
    for j in range(len(sizes)):
        size, count = sizes[j], targets[j]
        given, block = size - count, size * count
        counts[0], counts[1], counts[2] = size, count, count * (terms - 1)

        _fill_lower(matrix[0], table[0], index[first_pair:], size, white_noise[0])
        if len(known_noise):
            for k in range(size):
                matrix[0, k * (size + 1)] += known_noise[members[starts[j] + k]]
        variance = table[0, index[first_pair]]
        _potrf(lower, size_, L, size_, status_)
        if counts[3] != 0:
            return False
        for k in range(block):
            solved[k] = 0.0
        for t in range(count):
            pivot = matrix[0, (given + t) * (size + 1)] ** 2
            if not pivot > SMALLEST_PIVOT * variance:
                return False
            log_determinants[j, 0] += np.log(pivot)
            solved[t * size + given + t] = 1.0
        _trsm(lower, lower, transposed, plain, size_, count_, one, L, size_, V, size_)

        for term in range(1, terms):
            image = solved[term * block : (term + 1) * block]
            if white_noise[term]:  # the derivative in the nugget is the identity
                for k in range(block):
                    image[k] = solved[k]
            else:
                _fill_lower(matrix[1], table[term], index[first_pair:], size, 0.0)
                X = image.ctypes.data
                _symm(lower, lower, size_, count_, one, C, size_, V, size_, zero, X, size_)
        if terms > 1:
            Y = solved[block:].ctypes.data
            _trsm(lower, lower, plain, plain, size_, all_count_, one, L, size_, Y, size_)
            _keep_lower(solved, size, count, log_determinants[j], information[j])
            _trsm(lower, lower, transposed, plain, size_, all_count_, minus, L, size_, Y, size_)

        for term in range(terms):
            stored, fresh = rows[term, offsets[j] :], solved[term * block :]
            for k in range(block):
                stored[k] = fresh[k]
        first_pair += size * (size + 1) // 2
    return True


@jit
def _fill_lower(matrix: Floats, values: Floats, index: Integers, size: int, noise: float) -> None:
    pair = 0
    for column in range(size):
        entries, places = matrix[column * (size + 1) :], index[pair:]
        for row in range(size - column):
            entries[row] = values[np.uint32(places[row])]
        entries[0] += noise
        pair += size - column


@jit
def _keep_lower(solved: Floats, size: int, count: int, slopes: Floats, information: Floats) -> None:
    """Turn rows of L^-1 C_i L^-T into Y_i, and take the slopes of log det and the information."""
    block = size * count
    for term in range(1, len(slopes)):
        Y = solved[term * block : (term + 1) * block]
        for t in range(count):
            diagonal = t * size + size - count + t
            slopes[term] += Y[diagonal]
            Y[diagonal] /= 2
            for k in range(diagonal + 1, (t + 1) * size):
                Y[k] = 0.0
        for other in range(1, term + 1):
            Z = solved[other * block : (other + 1) * block]
            total = 0.0
            for k in range(block):
                total += Y[k] * Z[k]
            for t in range(count):
                total += Y[t * size + size - count + t] * Z[t * size + size - count + t]
            information[term - 1, other - 1] = information[other - 1, term - 1] = total
