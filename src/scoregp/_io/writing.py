"""Write grids and sites in the format that the file's name asks for."""

import os
import re
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from scoregp._atomic import atomic_path
from scoregp._errors import InputError
from scoregp._io.arrays import write_npy
from scoregp._io.detect import is_zarr
from scoregp._io.fields import axis_names
from scoregp._io.georeference import in_crs_units
from scoregp._io.geotiff import check_raster, write_geotiff
from scoregp._io.messages import listed, naming
from scoregp._labels.axes import as_numpy, is_zoned
from scoregp._labels.coordinates import SITE
from scoregp._labels.dated import has_dates, spell_dates, to_dates
from scoregp._labels.roles import DEGREES, horizontal, role, stated_unit
from scoregp._labels.spelled_dates import GREGORIAN
from scoregp._labels.systems import is_geographic, system_of, unit_of
from scoregp._memory import require_room
from scoregp._progress import progress_line

Writer = Callable[[xr.Dataset, Path], None]


def write(
    data: xr.DataArray | xr.Dataset, path: str | os.PathLike[str], *, progress: bool | None = None
) -> None:
    """Write netCDF (.nc), Zarr (.zarr), GeoTIFF (.tif), a table (.csv, .tsv) or an array (.npy).

    All but the last keep the coordinates and the reference system. The file appears whole or
    not at all, and replaces any of the same name.

    Lazy data are computed a chunk at a time, into a folder whose name ends in ``.partial``. If a
    prediction is interrupted, writing the same one again carries on from there.

    Args:
        data: One array, or several on the same coordinates, such as a mean and its sd.
        path: The file, whose ending chooses the format.
        progress: As for ``fit``.
    """
    target, dataset = Path(path).expanduser(), _as_dataset(data)
    check_writable(dataset, target)
    writer, folder = _WRITERS[target.suffix.lower()], None
    with naming(target), progress_line(progress) as report:
        if _is_by_chunks(dataset) and target.parent.is_dir():
            from scoregp._io.staging import staged  # Dask is slow to load

            dataset = staged(dataset, folder := work_folder(target), report)
        with atomic_path(target, folder) as temporary:
            writer(dataset, temporary)
    shutil.rmtree(work_folder(target), ignore_errors=True)


def work_folder(target: Path) -> Path:
    """Where unfinished work for this output is kept."""
    return target.resolve().with_name(f"{target.name}.scoregp.partial")


def _is_by_chunks(data: xr.Dataset) -> bool:
    is_lazy = any(layer.chunks for layer in data.values())
    are_numbers = all(layer.dtype.kind in "biuf" for layer in data.values())
    return is_lazy and are_numbers


def check_writable(data: xr.DataArray | xr.Dataset, path: Path) -> None:
    """Refuse a format that cannot hold data of this shape, before any work goes into them."""
    with naming(path):
        writer = _WRITERS.get(path.suffix.lower())
        if writer is None:
            raise InputError(f"The name must end in one of {listed(_WRITERS)}.")
        if path.is_dir() and not (writer is _write_zarr and is_zarr(path)):
            raise InputError("It is a folder. Give a file's name.")
        if path.is_dir() and (others := [p.name for p in path.iterdir() if not _is_of_dataset(p)]):
            raise InputError(
                f"Replacing this store would also remove {listed(sorted(others))}. Choose another "
                "name."
            )
        if writer in (_write_table, write_npy):
            require_room(list(data.sizes.values()))
        if writer is write_geotiff:
            check_raster(_as_dataset(data))


def _is_of_dataset(member: Path) -> bool:
    """Whether something in a Zarr store is its metadata or an array: not a group, or a stranger."""
    if not member.is_dir():
        return member.name in (".zgroup", ".zattrs", ".zmetadata", "zarr.json", ".DS_Store")
    node = member / "zarr.json"
    is_array = node.is_file() and re.search(rb'"node_type":\s*"array"', node.read_bytes())
    return bool(is_array) or (member / ".zarray").is_file()


def _as_dataset(data: xr.DataArray | xr.Dataset) -> xr.Dataset:
    if isinstance(data, xr.DataArray):
        name = "values" if data.name is None or data.name in data.coords else data.name
        data = data.to_dataset(name=str(name))
    if not isinstance(data, xr.Dataset):
        raise InputError(
            f"write takes the data first, as an xarray DataArray or Dataset; got "
            f"{type(data).__name__}. Wrap an array with xarray.DataArray(values)."
        )
    if not data.data_vars or any(set(layer.dims) != set(data.dims) for layer in data.values()):
        raise InputError("write takes one or more variables that all have the same axes.")
    return data


def _write_netcdf(data: xr.Dataset, path: Path) -> None:
    _write_by_cf(data, "netCDF", lambda cf, **how: cf.to_netcdf(path, engine="netcdf4", **how))


def _write_zarr(data: xr.Dataset, path: Path) -> None:
    """In version 2 of the format, which more programs read."""
    _write_by_cf(data, "Zarr", lambda cf, **how: cf.to_zarr(path, zarr_format=2, **how))


def _write_by_cf(data: xr.Dataset, kind: str, store: Callable[..., Any]) -> None:
    # Packing inherited from a source file would round or overflow the new values.
    crs, mapping = data.rio.crs, data.rio.grid_mapping
    data = _with_cf_axes(in_crs_units(data).drop_encoding())
    zoned = {n: c for n, c in data.coords.items() if is_zoned(c)}
    data = data.assign_coords({n: (c.dims, as_numpy(c), c.attrs) for n, c in zoned.items()})
    if crs:
        data = data.drop_vars(mapping, errors="ignore").rio.write_crs(crs, "spatial_ref")
    names = {name: _netcdf_name(str(name)) for name in (*data.variables, *data.dims)}
    encoding = {names[dim]: {"_FillValue": None} for dim in data.indexes}  # CF allows axes no gaps
    try:
        if not any(layer.chunks for layer in data.values()):
            store(data.rename(names), encoding=encoding)
        else:  # here, where any cluster's workers cannot get in each other's way
            store(data.rename(names), encoding=encoding, compute=False).compute(scheduler="sync")
    except (RuntimeError, TypeError, ValueError) as error:
        raise InputError(f"{kind} could not be written: {error}.") from error


def _with_cf_axes(data: xr.Dataset) -> xr.Dataset:
    """GDAL places a map only if its last two axes are y and x, and say so."""
    (y, x), system = horizontal(data), system_of(data)
    if y is None or x is None:
        return data
    for name, axis in ((y, "Y"), (x, "X")):
        attrs: dict[str, str] = {}
        if units := DEGREES.get(role(name, data[name].attrs, is_geographic(system)) or ""):
            attrs |= {"units": units, "standard_name": "latitude" if axis == "Y" else "longitude"}
        elif not system or unit_of(system):
            attrs["standard_name"] = f"projection_{axis.lower()}_coordinate"
            if unit := unit_of(system):
                attrs["units"] = unit
        data = data.assign_coords({name: data[name].variable.copy()})
        attrs |= data[name].attrs | {"axis": axis}
        if not str(attrs.get("units")).startswith("deg") and attrs.get("units") != "m":
            del attrs["axis"]  # GDAL would take it for a longitude, and wrap it at 360
        data[name].attrs = attrs
    return data.transpose(..., y, x) if {y, x} <= set(data.dims) else data


def _netcdf_name(name: str) -> str:
    """A column called "yield t/ha" would otherwise be refused."""
    return re.sub(r"^\W|[/\s]", "_", name)


def _write_table(data: xr.Dataset, path: Path) -> None:
    if not any(stated_unit(name, {}) for name in horizontal(data)):
        data = in_crs_units(data)  # a column has no units but those of its name or of the crs
    first = next(iter(data.values()))
    axes = axis_names(first) or [SITE]
    dated = [name for name in axes if data[name].ndim == 1 and has_dates(data[name])]
    calendars = [_unusual_calendar(data[name]) for name in axes]
    data = data.assign_coords({name: (data[name].dims, spell_dates(data[name])) for name in dated})
    frame = data.to_dataframe(first.dims).reset_index()[[*axes, *data.data_vars]]
    if calendar := next(filter(None, calendars), None):
        frame["calendar"] = calendar
    if crs := data.rio.crs:
        frame["crs"] = f"EPSG:{code}" if (code := crs.to_epsg(90)) else crs.to_wkt()
    for name in frame.select_dtypes(
        exclude=["number", "bool", "datetime", "datetimetz", "timedelta"]
    ):
        if name not in dated:
            frame[name] = frame[name].map(_inert)
    delimiter = "\t" if path.suffix.lower() == ".tsv" else ","
    frame.rename(columns=_inert).to_csv(path, sep=delimiter, index=False)


def _unusual_calendar(coord: xr.DataArray) -> str | None:
    """The calendar of a coordinate's dates, if a reader must be told it."""
    if not coord.size:
        return None
    first = to_dates(coord.min().assign_attrs(coord.attrs)) if has_dates(coord) else coord
    date = np.ravel(first)[0]
    calendar = getattr(date, "calendar", GREGORIAN)
    is_usual = calendar == GREGORIAN or (calendar == "standard" and date.year > 1582)
    return None if is_usual else calendar


def _inert(cell: object) -> object:
    """Text that a spreadsheet will not run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[-+=@]|[\t\r]", cell) else cell


_WRITERS: dict[str, Writer] = {
    ".nc": _write_netcdf,
    ".zarr": _write_zarr,
    ".tif": write_geotiff,
    ".tiff": write_geotiff,
    ".csv": _write_table,
    ".tsv": _write_table,
    ".npy": write_npy,
}
