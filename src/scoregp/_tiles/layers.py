"""What is given for each cell, as Dask arrays over the grid. None of it is loaded here."""

import uuid
from typing import Any

import dask
import dask.array as da
import numpy as np

from scoregp._cluster import chunk_sizes, in_chunks
from scoregp._errors import InputError
from scoregp._labels.adopt import adopt
from scoregp._labels.align import Match, align, per_cell, twin_of
from scoregp._labels.lookup import positions_in
from scoregp._labels.record import is_array, is_lazy
from scoregp._memory import require_room
from scoregp._tiles.tiling import Tiling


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
