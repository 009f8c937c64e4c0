"""Dask arrays of what is given for each cell, and graphs with a task for each window of them.

Windows differ in size and overlap unevenly, which `map_overlap` cannot express. A task runs on one
thread and depends on its window alone, so its result is the same on any worker, and can be made
again if that worker dies.
"""

import itertools
import uuid
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import dask
import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

from scoregp._cluster import chunk_sizes, compute, in_chunks
from scoregp._compute import one_thread
from scoregp._errors import InputError
from scoregp._labels.adopt import adopt
from scoregp._labels.align import Match, align, per_cell, twin_of
from scoregp._labels.matching import positions_in
from scoregp._labels.record import is_array, is_lazy
from scoregp._memory import require_room, reserved
from scoregp._progress import Report
from scoregp._tiles.tiling import Box, Tiling, shape_of
from scoregp._types import Integers

Layers = Mapping[str, Any]  # arrays of one shape: Dask's for a grid, and NumPy's for a window


class Job(NamedTuple):
    box: Box
    work: Callable[[Layers], Any]
    nbytes: float = 0.0  # that it may take


def run(
    tiling: Tiling, layers: Layers, jobs: Sequence[Job], report: Report, what: str
) -> list[Any]:
    """Each job's result, in order."""
    if not jobs:
        return []
    name = f"scoregp-{uuid.uuid4().hex}"
    keys = [(name, number) for number in range(len(jobs))]
    graph = _graph(tiling, layers, dict(zip(keys, jobs, strict=True)), name)
    report(what)
    results = Delayed(f"{name}-all", _gathering(graph, f"{name}-all", keys, name))
    return compute([results], lambda share: report(f"{what}: {share}"))[0]


def by_tiles(tiling: Tiling, layers: Layers, jobs: Sequence[Job], name: str, count: int) -> Any:
    """A lazy array of `count` maps. There is a job for each tile, which gives its part of all."""
    keys = [(name, 0, *index) for index in np.ndindex(tiling.counts)]
    graph = _graph(tiling, layers, dict(zip(keys, jobs, strict=True)), name)
    return da.Array(graph, name, ((count,), *tiling.chunks), dtype=float)


def _gathering(graph: HighLevelGraph, key: str, keys: list[Any], name: str) -> HighLevelGraph:
    return HighLevelGraph(
        {**graph.layers, key: {key: (list, keys)}}, {**graph.dependencies, key: {name}}
    )


def _graph(tiling: Tiling, layers: Layers, jobs: Mapping[Any, Job], name: str) -> HighLevelGraph:
    tasks = {}
    for key, (box, work, nbytes) in jobs.items():
        needed, pieces = [], []
        for label, layer in layers.items():
            along = map(_pieces, tiling.indices(box), layer.chunks)
            for piece in itertools.product(*along):
                chunk, source, target = zip(*piece, strict=True)
                needed.append((layer.name, *chunk))
                pieces.append((label, source, target))
        tasks[key] = (partial(_in_window, work, nbytes, shape_of(box), pieces), needed)
    return HighLevelGraph.from_collections(name, tasks, list(layers.values()))


def _pieces(cells: Integers, chunks: Sequence[int]) -> list[tuple[int, slice, slice]]:
    """Along one axis: each chunk that holds some of the cells, where, and where they go."""
    edges = np.cumsum([0, *chunks])
    chunk = edges.searchsorted(cells, "right") - 1
    local = (cells - edges[chunk]).tolist()
    breaks = (1 + np.flatnonzero((np.diff(cells) != 1) | (np.diff(chunk) != 0))).tolist()
    return [
        (int(chunk[start]), slice(local[start], local[stop - 1] + 1), slice(start, stop))
        for start, stop in itertools.pairwise([0, *breaks, len(cells)])
    ]


def _in_window(
    work: Callable[[Layers], Any],
    nbytes: float,
    shape: tuple[int, ...],
    pieces: list[tuple[str, Box, Box]],
    chunks: list[Any],
) -> Any:
    window: dict[str, Any] = {}
    for (label, source, target), chunk in zip(pieces, chunks, strict=True):
        if label not in window:
            window[label] = np.empty(shape, float if chunk.dtype.kind in "biuf" else object)
        window[label][target] = np.ma.filled(chunk[source].astype(window[label].dtype), np.nan)
    with reserved(nbytes), one_thread():
        return work(window)


def _chunked(given: Any) -> Any:
    """A Dask array, or a DataArray of one in physical units. Chunks that it has are kept."""
    if not is_array(given):
        given = _in_chunks(adopt(given).values)
    elif not is_lazy(given):
        given = given.copy(deep=False, data=_in_chunks(given.values))
    given = adopt(in_chunks(given)).values
    require_room([max(sizes) for sizes in given.chunks or ()])  # a chunk is loaded whole
    return given


def _in_chunks(array: Any) -> Any:
    if isinstance(array, da.Array):
        return array
    chunks = chunk_sizes(array.shape, array.dtype, getattr(array, "chunks", None))
    if not isinstance(array, np.ndarray):
        return da.from_array(array, chunks, name=False)
    name = f"array-{uuid.uuid4().hex}"  # `from_array` would copy it whole
    keys, boxes = np.ndindex(*map(len, chunks)), da.core.slices_from_chunks(chunks)
    views = {(name, *key): array[box] for key, box in zip(keys, boxes, strict=True)}
    return da.Array(views, name, chunks, array.dtype)


def per_cell_lazily(given: Any, cells: Any, tiling: Tiling, what: str, match: Match) -> Any:
    """As `per_cell`. Neither `cells`, which may be None, nor the tiling has an axis of length 1."""
    given = _chunked(given).squeeze()
    if is_array(given):
        if cells is not None and all(twin_of(given, cells, dim) == dim for dim in given.dims):
            return given.variable.set_dims(cells.sizes).transpose(*cells.dims).data
        if (
            cells is not None
            and (sampled := _sampled(given, cells, tiling, what, match)) is not None
        ):
            return sampled
        given = given.data
    if given.shape != tuple(tiling.shape)[len(tiling.shape) - given.ndim :]:
        raise InputError(
            f"{what} must have the shape of the values, {tuple(tiling.shape)}; got {given.shape}."
        )
    return da.broadcast_to(given, tiling.shape)


def _sampled(given: Any, cells: Any, tiling: Tiling, what: str, match: Match) -> Any:
    """Each tile reads the part of the raster that it lies on. None if labels cannot place it."""
    kind = float if given.dtype.kind in "biuf" else object
    blocks = np.empty(tiling.counts, object)
    for index, box in zip(np.ndindex(tiling.counts), tiling.boxes, strict=True):
        own = cells[box]
        if (found := positions_in(given, own, what, between=True)) is None:
            return None
        if all(np.isfinite(at).any() for at in found.values()):
            ends = {dim: (np.nanmin(at), np.nanmax(at)) for dim, at in found.items()}
            part = given.isel(
                {d: slice(max(int(a) - 1, 0), int(b) + 3) for d, (a, b) in ends.items()}
            )
            look_up = dask.delayed(_looked_up)(part, own.coords.to_dataset(), own.dims, what, match)
            blocks[index] = da.from_delayed(look_up, own.shape, kind)
        elif match is Match.ALL:
            return align(given, own, what)  # which says where it fails
        else:
            blocks[index] = da.full(own.shape, np.nan, dtype=kind, chunks=-1)
    return da.block(blocks.tolist())


def _looked_up(part: Any, coords: Any, dims: tuple[Any, ...], what: str, match: Match) -> Any:
    shape = tuple(coords.sizes[dim] for dim in dims)
    cells = type(part)(np.broadcast_to(np.nan, shape), coords.coords, dims)
    return per_cell(part, shape, what, cells, match)
