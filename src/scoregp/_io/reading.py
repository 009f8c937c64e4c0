"""Read a file of any supported format."""

import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal

import numpy as np
import xarray as xr

from scoregp._arguments import check_flag
from scoregp._errors import InputError
from scoregp._io.archives import unpacked
from scoregp._io.arrays import read_npy, read_npz
from scoregp._io.cells import Sheet, split_text
from scoregp._io.detect import Format, refusal
from scoregp._io.fields import on_grid, regular, selected
from scoregp._io.geotiff import DRIVERS, read_raster
from scoregp._io.gslib import split_gslib
from scoregp._io.headers import find_table
from scoregp._io.matrix import read_matrix
from scoregp._io.messages import Choice, find, listed, naming
from scoregp._io.netcdf import read_netcdf
from scoregp._io.omi import OZONE, is_hdf_eos, read_ozone_file
from scoregp._io.table import Name, Spelling
from scoregp._io.text import read_lines
from scoregp._io.text_grids import read_esri, read_grass, read_surfer
from scoregp._io.workbooks import read_workbook
from scoregp._labels.axes import Axis

TextLayout = Literal["grid", "sites", "matrix"]

_UNSTATED = Spelling()
_TABULAR = (Format.TEXT, Format.SPREADSHEET)
_TEXT_GRIDS = {Format.ESRI: read_esri, Format.GRASS: read_grass, Format.SURFER_TEXT: read_surfer}


def read(
    path: str | os.PathLike[str],
    variable: str | int | None = None,
    *,
    coords: Sequence[str | int] | None = None,
    layout: TextLayout | None = None,
    select: Mapping[str, int] | None = None,
    nodata: float | None = None,
    decimal: Literal[".", ","] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    sheet: str | int | None = None,
    lazy: bool = False,
) -> xr.DataArray:
    """Read netCDF, Zarr, GeoTIFF, a text grid, NumPy, a table, a spreadsheet or a day of ozone.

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
        date_order: The order of day, month and year, where 01/02/2020 could be either date.
        sheet: A spreadsheet's sheet, by name or by number from 1.
        lazy: Leave netCDF, Zarr or GeoTIFF on disk, as a Dask array. Other formats are loaded.

    Returns:
        Float64 values with NaN for gaps. A grid has one to three axes, and scattered points have
        one axis ``site`` with the coordinates along it. Times are numbers with CF ``units``.
    """
    _check_choice("layout", layout, ("grid", "sites", "matrix"))
    _check_choice("decimal", decimal, (".", ","))
    _check_choice("date_order", date_order, ("dmy", "mdy", "ymd"))
    check_flag("lazy", lazy)
    spelling, most = Spelling(decimal, date_order), 0 if lazy else math.inf
    return read_any(path, variable, coords, layout, select, nodata, spelling, sheet, most)


def read_any(
    path: str | os.PathLike[str],
    variable: Choice,
    coords: Sequence[Name] | None = None,
    layout: TextLayout | None = None,
    select: Mapping[str, int] | None = None,
    nodata: float | None = None,
    spelling: Spelling = _UNSTATED,
    sheet: Name | None = None,
    most: float = math.inf,
) -> xr.DataArray:
    """The same, for what goes beside the values too: a column of words, or a grid's cells alone.

    It is lazy beyond the `most` cells.
    """
    given = Path(path).expanduser()
    how: dict[str, object] = {
        "coords": coords,
        "layout": layout,
        "select": select,
        "nodata": nodata,
        "sheet": sheet,
    }
    how |= {"variable": variable, "decimal": spelling.decimal, "date_order": spelling.date_order}
    with naming(given), unpacked(given) as (file, kind):
        most = most if file == given else math.inf  # what was unpacked does not last
        if sheet is not None and kind is not Format.SPREADSHEET:
            raise InputError(f"sheet is for spreadsheets, and the file is {kind}.")
        if kind in _TABULAR:
            columns = [coords] if isinstance(coords, str) else coords
            field = _read_cells(_cells(file, kind, sheet), variable, columns, layout, spelling)
        elif coords or layout:
            raise InputError(f"coords and layout are for tables, and the file is {kind}.")
        elif kind in (Format.NETCDF, Format.ZARR) or (kind is Format.HDF5 and not is_hdf_eos(file)):
            field = read_netcdf(file, variable, select or {}, nodata, most)
            select = None  # it was sliced on disk
        elif kind in DRIVERS:
            field = read_raster(file, kind, variable, nodata, most)
        else:
            field = _read_grid(file, kind, variable, spelling.decimal)
        field = regular(selected(field, select or {}))
    field = field if nodata is None else _without_code(field, nodata)
    # By these, a saved composite fit finds its data again.
    field.encoding |= {"source": str(given.resolve()), "scoregp": how}
    return field


def read_sites(
    path: str | os.PathLike[str], axes: Sequence[Axis], variable: str | None, spelling: Spelling
) -> xr.DataArray:
    """The places that a table lists, along counterparts of these axes, with any `variable`."""
    given, names = Path(path).expanduser(), [axis.name for axis in axes]
    with naming(given), unpacked(given) as (file, kind):
        table = find_table(_cells(file, kind, None), names) if kind in _TABULAR else None
        if table is None:
            raise InputError(f"New sites come as a table with the columns {listed(names)}.")
        return table.positions(axes, variable, spelling).drop_attrs(deep=False)


def _check_choice(name: str, value: str | None, choices: Sequence[str]) -> None:
    if value is not None and value not in choices:
        raise InputError(f"{name} must be one of {listed(choices)}; got {value!r}.")


def _read_grid(path: Path, kind: Format, variable: Choice, decimal: str | None) -> xr.DataArray:
    if kind in _TEXT_GRIDS:
        return _only_variable(_TEXT_GRIDS[kind](path, decimal), variable)
    if kind is Format.NUMPY_ARCHIVE:
        return read_npz(path, variable)
    if kind is Format.NUMPY:
        return _only_variable(read_npy(path), variable)
    if kind in (Format.OZONE_TEXT, Format.HDF5):
        return _only_variable(read_ozone_file(path), variable, OZONE)
    raise refusal(kind, "Convert it to netCDF, GeoTIFF, ESRI ASCII, .npy or CSV.")


def _cells(path: Path, kind: Format, sheet: Name | None) -> Sheet:
    if kind is Format.SPREADSHEET:
        return read_workbook(path, sheet)
    lines = read_lines(path)
    return split_gslib(lines) or split_text(lines)


def _read_cells(
    sheet: Sheet,
    variable: Choice,
    coords: Sequence[Name] | None,
    layout: TextLayout | None,
    spelling: Spelling,
) -> xr.DataArray:
    if layout == "matrix" and coords:
        raise InputError("A matrix has no coordinate columns. Leave out coords or layout.")
    table = None if layout == "matrix" else find_table(sheet, coords)
    if table is None and layout in ("grid", "sites"):
        raise InputError("No coordinate columns were found. Name them with coords= (--coords).")
    if table is None:
        matrix = read_matrix(sheet, spelling.decimal, insist=layout == "matrix")
        return _only_variable(matrix, variable)
    sites = table.sites(variable, coords, spelling)
    lines = sites.attrs.pop("lines")
    return sites if layout == "sites" else on_grid(sites, lines, insist=layout == "grid")


def _only_variable(field: xr.DataArray, variable: Choice, *aliases: str) -> xr.DataArray:
    if variable is not None and variable is not ...:
        find(variable, [str(field.name), *aliases], "variable")
    return field


def _without_code(field: xr.DataArray, code: float) -> xr.DataArray:
    values = field.variable
    # The file may have held the code in single precision.
    with np.errstate(over="ignore"):
        return field.where((values != code) & (values != float(np.float32(code))))
