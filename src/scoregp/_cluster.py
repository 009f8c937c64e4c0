"""Run Dask's graphs: on the scheduler that the user has set up, and otherwise on threads."""

import sys
import uuid
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import dask
import numpy as np
from dask.array.core import normalize_chunks

from scoregp._compute import thread_count
from scoregp._errors import ConvergenceWarning, InputError
from scoregp._progress import Report, silent

KRIGED = "scoregp-kriged"  # begins the name of an array whose name follows from its contents
_CELLS_IN_CHUNK = 2**20


def compute(collections: Sequence[Any], report: Report = silent) -> tuple[Any, ...]:
    """On threads, `report` is told the share that is done."""
    if dask.base.get_scheduler() is not None:
        return dask.compute(*collections)

    def show(key: Any, result: Any, graph: Any, state: dict[str, Any], worker: Any) -> None:
        left = sum(len(state[stage]) for stage in ("waiting", "ready", "running"))
        report(f"{len(state['finished']) / (len(state['finished']) + left):.0%}")

    return dask.compute(
        *collections,
        scheduler="threads",
        num_workers=thread_count(),
        callbacks=[(None, None, None, show, None)],
    )


def chunk_sizes(shape: Sequence[int], dtype: Any, stored: Any = None) -> Any:
    """Of about a million cells, in whole chunks of the file if those are smaller."""
    size = np.dtype(dtype).itemsize if np.dtype(dtype).kind in "biuf" else 8
    return normalize_chunks(
        "auto", tuple(shape), size * _CELLS_IN_CHUNK, f"u{min(size, 8)}", stored
    )


def in_chunks(array: Any) -> Any:
    """A variable of a file that xarray has opened, as Dask's. Chunks that it has are kept."""
    if array.chunks or not array.ndim:
        return array
    stored = array.encoding.get("preferred_chunks")
    stored = stored and tuple(min(stored.get(dim, m), m) for dim, m in array.sizes.items())
    sizes = chunk_sizes(array.shape, array.dtype, stored or None)
    variable = getattr(array, "variable", array)
    chunks = dict(zip(array.dims, sizes, strict=True))
    return array.copy(deep=False, data=variable.chunk(chunks, f"file-{uuid.uuid4().hex}").data)


def while_there(path: Path, array: Any) -> Any:
    """A lazy variable that fails once its file has gone. Zarr would give its fill value."""

    def checked(chunk: Any) -> Any:
        if not path.exists():
            raise InputError(f"{path} has gone since it was opened, or a worker cannot reach it.")
        return chunk

    return array.copy(deep=False, data=array.data.map_blocks(checked, meta=array.data._meta))


def warn_client(message: str) -> None:
    """From within a task. A worker's own warnings would end in a log that nobody reads."""
    warn = sys.modules["distributed"].warn if "distributed" in sys.modules else warnings.warn
    warn(message, ConvergenceWarning)
