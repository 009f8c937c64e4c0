"""Read a file of any supported format."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal

import numpy as np
import xarray as xr

from scoregp._errors import InputError
from scoregp._io.arrays import read_npy, read_npz
from scoregp._io.cells import read_sheet
from scoregp._io.detect import Format, detect, refusal
from scoregp._io.esri import read_esri
from scoregp._io.fields import on_grid, regular, selected
from scoregp._io.geotiff import read_geotiff
from scoregp._io.matrix import read_matrix
from scoregp._io.messages import find, listed, naming
from scoregp._io.netcdf import read_netcdf
from scoregp._io.omi import is_hdf_eos, read_ozone_file
from scoregp._io.table import Column, find_table

Layout = Literal["grid", "sites", "matrix"]


def read(
    path: str | os.PathLike[str],
    variable: str | int | None = None,
    *,
    coords: Sequence[str | int] | None = None,
    layout: Layout | None = None,
    select: Mapping[str, int] | None = None,
    nodata: float | None = None,
    decimal: Literal[".", ","] | None = None,
) -> xr.DataArray:
    """Read netCDF, GeoTIFF, ESRI ASCII, NumPy, delimited text or a day of OMI ozone.

    The format is told from the content. Where a file can be read in more than one way, the
    error lists the choices.

    Args:
        path: The file.
        variable: The variable, band, array or column, by name or by number from 1.
        coords: A table's one to three coordinate columns, in the order of the axes.
        layout: For text: ``"grid"`` or ``"sites"`` for a table with a line for each cell or
            site, ``"matrix"`` for a line for each row of the grid.
        select: Positions from 0 at which to slice axes, such as ``{"time": 0}``.
        nodata: A code for missing values that the file does not declare.
        decimal: The decimal mark, for text in which 1,234 could mean either number.

    Returns:
        Float64 values with NaN for gaps: a grid of one to three evenly spaced axes, or, for
        scattered points, one axis ``site`` with the coordinates along it.
    """
    _check_choice("layout", layout, ("grid", "sites", "matrix"))
    _check_choice("decimal", decimal, (".", ","))
    file = Path(path).expanduser()
    with naming(file):
        kind = detect(file)
        if kind is Format.TEXT:
            columns = [coords] if isinstance(coords, str) else coords
            field = _read_delimited(file, variable, columns, layout, decimal)
        elif coords or layout:
            raise InputError(f"coords and layout are for tables, and the file is {kind}.")
        elif kind is Format.NETCDF or (kind is Format.HDF5 and not is_hdf_eos(file)):
            field, select = read_netcdf(file, variable, select or {}), None  # sliced on disk
        else:
            field = _read_grid(file, kind, variable, decimal)
        field = regular(selected(field, select or {}))
    return field if nodata is None else _without_code(field, nodata)


def read_sites(
    path: str | os.PathLike[str], coords: Sequence[str], decimal: str | None = None
) -> xr.DataArray:
    """The places that a table lists, with the named coordinates in order."""
    file = Path(path).expanduser()
    with naming(file):
        table = find_table(read_sheet(file), coords) if detect(file) is Format.TEXT else None
        if table is None:
            raise InputError(f"New sites come as a table with the columns {listed(coords)}.")
        return table.positions(coords, decimal)


def _check_choice(name: str, value: str | None, choices: Sequence[str]) -> None:
    if value is not None and value not in choices:
        raise InputError(f"{name} must be one of {listed(choices)}; got {value!r}.")


def _read_grid(
    path: Path, kind: Format, variable: Column | None, decimal: str | None
) -> xr.DataArray:
    match kind:
        case Format.TIFF:
            return read_geotiff(path, variable)
        case Format.ZIP:
            return read_npz(path, variable)
        case Format.NUMPY:
            return _only_variable(read_npy(path), variable)
        case Format.ESRI:
            return _only_variable(read_esri(path, decimal), variable)
        case Format.OZONE_TEXT | Format.HDF5:
            return _only_variable(read_ozone_file(path), variable)
    raise refusal(kind, "Convert it to netCDF, GeoTIFF, ESRI ASCII, .npy or CSV.")


def _read_delimited(
    path: Path,
    variable: Column | None,
    coords: Sequence[Column] | None,
    layout: Layout | None,
    decimal: str | None,
) -> xr.DataArray:
    if layout == "matrix" and coords:
        raise InputError("A matrix has no coordinate columns. Leave out coords or layout.")
    sheet = read_sheet(path)
    table = None if layout == "matrix" else find_table(sheet, coords)
    if table is None and layout in ("grid", "sites"):
        raise InputError("No coordinate columns were found. Name them with coords= (--coords).")
    if table is None:
        return _only_variable(read_matrix(sheet, decimal, insist=layout == "matrix"), variable)
    sites = table.sites(variable, coords, decimal)
    return sites if layout == "sites" else on_grid(sites, table.lines, insist=layout == "grid")


def _only_variable(field: xr.DataArray, variable: Column | None) -> xr.DataArray:
    if variable is not None:
        find(variable, [str(field.name)], "variable")
    return field


def _without_code(field: xr.DataArray, code: float) -> xr.DataArray:
    values = field.to_numpy()
    # The file may have held the code in single precision.
    with np.errstate(over="ignore"):
        return field.where((values != code) & (values != float(np.float32(code))))
