"""Two LAPACK calls that work in place and release the interpreter's lock, as SciPy's do not."""

import ctypes
from collections.abc import Callable

from numba.extending import get_cython_function_address

from scoregp._types import Floats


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
