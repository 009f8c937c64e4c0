"""Dask graphs with a task for each window of a grid.

Windows differ in size and overlap unevenly, which `map_overlap` cannot express. A task runs on one
thread and depends on its window alone, so its result is the same on any worker, and can be made
again if that worker dies.
"""

import itertools
import uuid
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

from scoregp._cluster import compute
from scoregp._compute import one_thread
from scoregp._memory import reserved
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
