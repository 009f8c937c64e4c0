"""Write grids, sites and tables in the format that the file's name asks for."""

import os
import re
import shutil
from pathlib import Path
from typing import Any

import xarray as xr

from scoregp._atomic import atomic_path
from scoregp._errors import InputError
from scoregp._io.arrays import write_npy
from scoregp._io.detect import is_zarr
from scoregp._io.geotiff import raster_profile, write_geotiff
from scoregp._io.netcdf import write_by_cf
from scoregp._io.to_table import as_dataset, as_frame, write_table
from scoregp._labels.record import is_pandas
from scoregp._memory import require_room
from scoregp._messages import listed, naming
from scoregp._progress import progress_line

TABLES = (".csv", ".tsv")
_SIDECARS = (".ovr", ".msk", ".msk.ovr", ".aux.xml")  # by which a GIS would show the old raster
_WRITERS: dict[str, Any] = {
    **dict.fromkeys((".nc", ".zarr"), write_by_cf),
    **dict.fromkeys((".tif", ".tiff"), write_geotiff),
    **dict.fromkeys(TABLES, lambda data, path: write_table(as_frame(data), path)),
    ".npy": write_npy,
}


def write(data: Any, path: str | os.PathLike[str], *, progress: bool | None = None) -> None:
    """Write netCDF (.nc), Zarr (.zarr), GeoTIFF (.tif), a table (.csv, .tsv) or an array (.npy).

    All but the last keep the coordinates and the reference system. The file appears whole or
    not at all, and replaces any of the same name.

    Lazy data are computed a chunk at a time, into a folder whose name ends in ``.partial``. If a
    prediction is interrupted, writing the same one again carries on from there.

    Args:
        data: A DataArray; a Dataset of several on the same axes, such as a mean and its sd; or a
            Series or a table.
        path: The file, whose ending chooses the format.
        progress: As for ``fit``.
    """
    target, folder = Path(path).expanduser(), None
    ending = target.suffix.lower()
    if not (is_pandas(data) and ending in TABLES):
        data = _as_dataset(data)
    check_writable(data, target)
    with naming(target), progress_line(progress) as report:
        if not is_pandas(data) and _is_by_chunks(data) and target.parent.is_dir():
            from scoregp._io.staging import staged  # Dask is slow to load

            data = staged(data, folder := work_folder(target), report)
        with atomic_path(target, folder) as temporary:
            _WRITERS[ending](data, temporary)
        for sidecar in _SIDECARS if _WRITERS[ending] is write_geotiff else ():
            Path(f"{target}{sidecar}").unlink(missing_ok=True)
    shutil.rmtree(work_folder(target), ignore_errors=True)


def work_folder(target: Path) -> Path:
    """Where unfinished work for this output is kept."""
    return target.resolve().with_name(f"{target.name}.scoregp.partial")


def _is_by_chunks(data: xr.Dataset) -> bool:
    is_lazy = any(layer.chunks for layer in data.values())
    return is_lazy and all(layer.dtype.kind in "biuf" for layer in data.values())


def check_writable(data: Any, path: Path) -> None:
    """Refuse a format that cannot hold these data, before any work goes into them."""
    with naming(path):
        if (ending := path.suffix.lower()) not in _WRITERS:
            raise InputError(f"The name must end in one of {listed(_WRITERS)}.")
        if path.is_dir() and not (ending == ".zarr" and is_zarr(path)):
            raise InputError("It is a folder. Give a file's name.")
        if path.is_dir() and (others := [p.name for p in path.iterdir() if not _is_of_dataset(p)]):
            raise InputError(f"Replacing this store would also remove {listed(sorted(others))}.")
        if ending in (*TABLES, ".npy") and not is_pandas(data):
            require_room(list(data.sizes.values()))
        if _WRITERS[ending] is write_geotiff:
            raster_profile(next(iter(_as_dataset(data).values())))


def _is_of_dataset(member: Path) -> bool:
    """Whether something in a Zarr store is its metadata or an array: not a group, or a stranger."""
    if not member.is_dir():
        return member.name in (".zgroup", ".zattrs", ".zmetadata", "zarr.json", ".DS_Store")
    node = member / "zarr.json"
    is_array = node.is_file() and re.search(rb'"node_type":\s*"array"', node.read_bytes())
    return bool(is_array) or (member / ".zarray").is_file()


def _as_dataset(data: Any) -> xr.Dataset:
    data = as_dataset(data) if is_pandas(data) else data
    if isinstance(data, xr.DataArray):
        name = "values" if data.name is None or data.name in data.coords else data.name
        data = data.to_dataset(name=str(name))
    if not isinstance(data, xr.Dataset):
        raise InputError(
            "write takes the data first, as a DataArray, a Dataset or a table; got "
            f"{type(data).__name__}. Wrap an array with xarray.DataArray(values)."
        )
    data = data.set_coords([name for name, layer in data.items() if not layer.ndim])
    dims = {frozenset(layer.dims) for layer in data.values()}
    if len(dims) != 1:
        raise InputError("write takes one or more variables that all have the same axes.")
    stacked = [dim for dim in data.dims if data.get_index(dim).nlevels > 1]
    return data.reset_index(stacked) if stacked else data
