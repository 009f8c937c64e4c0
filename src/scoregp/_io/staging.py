"""Compute a lazy Dataset into a file for each chunk, so that an interrupted `write` can carry on.

The output is then made from those by one process, and no format needs a lock.
"""

import shutil
import uuid
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr

from scoregp._atomic import atomic_path
from scoregp._cluster import KRIGED, chunk_sizes, compute
from scoregp._progress import Report

_VERSION = 1  # of the folder's layout


def staged(data: xr.Dataset, folder: Path, report: Report) -> xr.Dataset:
    """The same values, to be read lazily from files in `folder`."""
    first = next(layer for layer in data.values() if layer.chunks)
    sides: Any = chunk_sizes(first.shape, float) if _is_ragged(first.chunks) else first.chunks
    data = data.transpose(*first.dims)
    sides = dict(zip(first.dims, sides, strict=True))
    data = data.assign({n: layer.variable.chunk(sides) for n, layer in data.items()})
    arrays = [layer.data for layer in data.values()]
    own = folder / f"tiles-{_VERSION}-{_token(arrays)}"
    for stale in set(folder.glob("tiles-*")) - {own}:
        shutil.rmtree(stale)
    own.mkdir(parents=True, exist_ok=True)

    # Unoptimized, they still share the work that they have in common.
    blocks = [array.to_delayed(optimize_graph=False) for array in arrays]
    files = {index: _file(own, index) for index in np.ndindex(blocks[0].shape)}
    missing = [index for index, file in files.items() if not file.exists()]
    what = f"{len(missing):,} of {len(files):,} tiles to do"
    report(what)
    saves = [
        dask.delayed(_save)(files[index], *(each[index] for each in blocks)) for index in missing
    ]
    compute(saves, lambda share: report(f"{what}: {share}"))
    report("writing")
    loaded = {
        name: da.map_blocks(_load, own, k, chunks=a.chunks, meta=np.empty((0,) * a.ndim, a.dtype))
        for k, (name, a) in enumerate(zip(data, arrays, strict=True))
    }
    return data.copy(data=loaded)


def _is_ragged(chunks: Any) -> bool:
    """Zarr needs all but the last to be alike."""
    return any(len(set(sizes[:-1])) > 1 or sizes[-1] > sizes[0] for sizes in chunks)


def _token(arrays: list[Any]) -> str:
    """Only our own predictions have names that would change with their data."""
    is_ours = all(any(str(name).startswith(KRIGED) for name in a.dask.layers) for a in arrays)
    return dask.base.tokenize([a.name for a in arrays]) if is_ours else uuid.uuid4().hex


def _file(folder: Path, index: tuple[int, ...]) -> Path:
    return folder / f"{'_'.join(map(str, index))}.npz"


def _save(file: Path, *blocks: Any) -> None:
    with atomic_path(file) as temporary:
        np.savez(temporary, *blocks)


def _load(folder: Path, number: int, block_id: tuple[int, ...] = ()) -> Any:
    with np.load(_file(folder, block_id)) as blocks:
        return blocks[f"arr_{number}"]
