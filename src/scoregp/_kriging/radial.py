"""The dense algebra of one set of neighbours: tabulated covariances, and elimination in place."""

import ctypes
from collections.abc import Callable

import numpy as np
from numba.extending import get_cython_function_address

from scoregp._compute import jit
from scoregp._models.kernel import Kernel
from scoregp._types import Floats, Integers

# The leading bits of a squared distance name its piece: 32 to each octave from 2^-120 to 2^24.
_LOWEST, _OCTAVES, _BITS = -120, 144, 5
_SHIFT, _FIRST, _PIECES = 52 - _BITS, (1023 + _LOWEST) << _BITS, _OCTAVES << _BITS
_NODES = (1 + np.cos(np.pi * (np.arange(6) + 0.5) / 6)) / 2


class Correlation:
    """The covariance between sites, without noise, over the variance; to about 1e-13."""

    def __init__(self, kernel: Kernel, points: Floats) -> None:
        profiles = kernel.model._profiles(points, kernel.params)
        self.variance = float(sum(profile(np.zeros(1))[0] for profile, _ in profiles))
        self._parts = [
            (_tabulate(profile, self.variance), np.ascontiguousarray(metric))
            for profile, metric in profiles
        ]

    def add_to(self, sites: Integers, out: Floats) -> None:
        """Row j of `out` gains site j's correlation with itself and with each later site."""
        for table, points in self._parts:
            work = np.empty((2, len(sites)))
            _add_profile(table, points.take(sites, axis=1), out, work, work.view(np.int64))


def _tabulate(profile: Callable[[Floats], Floats], unit: float) -> Floats:
    """A quintic for each piece, highest power first. The first piece is the value at zero."""
    edges = ((_FIRST + np.arange(_PIECES + 1)) << _SHIFT).view(np.float64)
    s = edges[:-1, None] + np.diff(edges)[:, None] * _NODES
    values = profile(s.ravel()).reshape(s.shape) / unit
    values[np.abs(values) < 1e-15] = 1e-15  # keeps Cholesky away from slow subnormal numbers
    table = np.linalg.solve(np.vander(_NODES), (values - values[:, :1]).T).T.copy()
    table[:, -1] += values[:, 0]
    table[0] = [0, 0, 0, 0, 0, profile(np.zeros(1))[0] / unit]
    return table


@jit
def _add_profile(
    table: Floats, points: Floats, out: Floats, work: Floats, as_bits: Integers
) -> None:
    squares, places, bits, place_bits = work[0], work[1], as_bits[0], as_bits[1]
    for row in range(len(out)):
        count = points.shape[1] - row
        for k in range(count):
            squares[k] = 0.0
        for axis in range(len(points)):
            line, here = points[axis, row:], points[axis, row]
            for k in range(count):
                squares[k] += (line[k] - here) * (line[k] - here)
        for k in range(count):  # the trailing bits, read as a number from 1 to 2
            place_bits[k] = (bits[k] & ((1 << _SHIFT) - 1)) << _BITS | (1023 << 52)
            bits[k] = min(max((bits[k] >> _SHIFT) - _FIRST, 0), _PIECES - 1)
        result = out[row, row:]
        for k in range(count):
            c, x = table[np.uint64(bits[k])], places[k] - 1.0
            result[k] += ((((c[0] * x + c[1]) * x + c[2]) * x + c[3]) * x + c[4]) * x + c[5]


def _routine(library: str, name: str, arguments: int) -> Callable[..., None]:
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(address)


def _integer() -> type[ctypes.c_int32 | ctypes.c_int64]:
    """SciPy may be built with either. The one that LAPACK writes its version in tells."""
    version = [(ctypes.c_int32 * 2)(-1, -1) for _ in range(3)]
    _routine("lapack", "ilaver", 3)(*version)
    return ctypes.c_int32 if version[0][1] == -1 else ctypes.c_int64


_Integer = _integer()
# By the size of a number in bytes.
_ROUTINES = {
    4: (_routine("lapack", "spotrf", 5), _routine("blas", "strsm", 11), ctypes.c_float(1.0)),
    8: (_routine("lapack", "dpotrf", 5), _routine("blas", "dtrsm", 11), ctypes.c_double(1.0)),
}


def eliminate(rows: Floats) -> bool:
    """Turn C-ordered [K, B] into [U, U^-T B], where K = U'U. False if K is singular.

    Only the upper triangle of K is read. Of the four arrangements, OpenBLAS is fastest in this.
    """
    potrf, trsm, one = _ROUTINES[rows.itemsize]
    (m, total), info = rows.shape, _Integer()
    size, rest, pitch = (ctypes.byref(_Integer(count)) for count in (m, total - m, total))
    left, right = rows.ctypes.data, rows[:, m:].ctypes.data
    potrf(b"L", size, left, pitch, ctypes.byref(info))
    if not info.value:
        trsm(b"R", b"L", b"T", b"N", rest, size, ctypes.byref(one), left, pitch, right, pitch)
    return not info.value
