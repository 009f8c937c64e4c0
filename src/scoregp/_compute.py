"""Compilation and threads.

Kernels are compiled to run without the interpreter's lock and are spread over plain threads.
That compiles several times faster than Numba's own parallel loops, lets one task mix kernels
with FFTs and BLAS, and returns to Python often enough for Ctrl-C to work.
"""

import functools
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from itertools import pairwise
from typing import Any, TypeVar

import numba
import scipy.linalg  # noqa: F401  (loads SciPy's BLAS before the controller looks for it)
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

# Below this many numbers, starting threads costs more than it saves.
_SMALLEST_SHARED_WORK = 30_000


def jit(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a kernel, and cache it on disk if any folder can be written.

    A kernel may call only kernels of its own file: the cache does not see edits elsewhere.
    """
    compile_kernel = functools.partial(
        numba.njit, nogil=True, fastmath={"reassoc", "contract", "nsz"}, error_model="numpy"
    )
    try:
        return compile_kernel(cache=True)(function)
    except RuntimeError:
        return compile_kernel()(function)


def thread_count() -> int:
    """The number of threads to use: NUMBA_NUM_THREADS, or all cores."""
    return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


def in_threads(task: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Run `task` on each item, and return the results in order."""
    items = list(items)
    if min(thread_count(), len(items)) <= 1:
        return [task(item) for item in items]
    pool = ThreadPoolExecutor(thread_count())
    try:
        return list(pool.map(task, items))
    finally:
        pool.shutdown(cancel_futures=True)


def shares(count: int, size: int) -> list[slice]:
    """Split `count` items of `size` numbers each evenly among the threads."""
    parts = min(thread_count(), count) if count * size >= _SMALLEST_SHARED_WORK else 1
    edges = [count * part // max(parts, 1) for part in range(parts + 1)]
    return [slice(start, stop) for start, stop in pairwise(edges)]


def batches(count: int, size: int) -> list[slice]:
    """Split `count` items into runs of at most `size`."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def serial_blas() -> AbstractContextManager[Any]:
    """Keep BLAS on one thread inside a block, so that its idle threads do not spin against ours."""
    return _blas().limit(limits=1, user_api="blas")


@functools.cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()
