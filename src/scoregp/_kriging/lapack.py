"""Two LAPACK calls that work in place and release the interpreter's lock, as SciPy's do not."""

import ctypes
from collections.abc import Callable

from numba.extending import get_cython_function_address

from scoregp._types import Floats


def _routine(library: str, name: str, arguments: int) -> Callable[..., None]:
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(address)


# By the size of a number in bytes.
_ROUTINES = {
    4: (_routine("lapack", "spotrf", 5), _routine("blas", "strsm", 11), ctypes.c_float(1.0)),
    8: (_routine("lapack", "dpotrf", 5), _routine("blas", "dtrsm", 11), ctypes.c_double(1.0)),
}


def eliminate(rows: Floats) -> bool:
    """Turn C-ordered rows [K; B] into [L; B L^-T], where K = L L'. False if K is singular.

    Only the lower triangle of K is read.
    """
    potrf, trsm, one = _ROUTINES[rows.itemsize]
    m, info = rows.shape[1], ctypes.c_int()
    size, rest = ctypes.byref(ctypes.c_int(m)), ctypes.byref(ctypes.c_int(len(rows) - m))
    top, bottom = rows.ctypes.data, rows[m:].ctypes.data
    potrf(b"U", size, top, size, ctypes.byref(info))
    if not info.value:
        trsm(b"L", b"U", b"T", b"N", size, rest, ctypes.byref(one), top, size, bottom, size)
    return not info.value
