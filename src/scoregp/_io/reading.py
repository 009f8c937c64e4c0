"""Read a file of any supported format."""

import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr

from scoregp._arguments import check_choice, check_flag
from scoregp._errors import InputError, warn
from scoregp._io.archives import unpacked
from scoregp._io.arrays import read_npy, read_npz
from scoregp._io.cells import Sheet
from scoregp._io.detect import TEXT_GRIDS, Format, refusal
from scoregp._io.geotiff import DRIVERS, read_raster
from scoregp._io.headers import find_table
from scoregp._io.matrix import read_matrix
from scoregp._io.netcdf import read_netcdf, selected
from scoregp._io.omi import OZONE, is_hdf_eos, read_ozone_file
from scoregp._io.points import read_points
from scoregp._io.text_grids import read_text_grid
from scoregp._labels.coordinates import Positions
from scoregp._labels.rows import Rows
from scoregp._labels.tables import Table
from scoregp._messages import Choice, find, naming

_CHOICES = {
    "layout": ("grid", "sites", "matrix"),
    "decimal": (".", ","),
    "date_order": ("dmy", "mdy", "ymd"),
}


def read(
    path: str | os.PathLike[str],
    variable: str | int | None = None,
    *,
    coords: Sequence[str | int] | None = None,
    layout: Literal["grid", "sites", "matrix"] | None = None,
    select: Mapping[str, int] | None = None,
    nodata: float | None = None,
    decimal: Literal[".", ","] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    sheet: str | int | None = None,
    lazy: bool = False,
) -> xr.DataArray:
    """Read netCDF, Zarr, GeoTIFF, a text grid, NumPy, a table, points or a day of ozone.

    The format is told from the content. Where a file can be read in more than one way, the
    error lists the choices.

    Args:
        path: The file.
        variable: The variable, band, array or column, by name or by number from 1.
        coords: A table's one to three coordinate columns, in the order of the axes.
        layout: For a table: ``"grid"`` or ``"sites"`` if it has a line for each cell or site,
            ``"matrix"`` for a line for each row of the grid.
        select: Positions from 0 at which to slice axes, such as ``{"time": 0}``.
        nodata: A code for missing values that the file does not declare.
        decimal: The decimal mark, for text in which 1,234 could mean either number.
        date_order: The order of day, month and year, where 01/02/2020 could be either date.
        sheet: A spreadsheet's sheet or a GeoPackage's layer, by name or by number from 1.
        lazy: Leave netCDF, Zarr or GeoTIFF on disk, as a Dask array. Other formats are loaded.

    Returns:
        Float64 values with NaN for gaps, and the file's own coordinates, dates and attributes.
        Axes of length one are dropped. A table gives a grid, or else one axis ``site``.
    """
    check_flag("lazy", lazy)
    how = {"coords": coords, "layout": layout, "select": select, "nodata": nodata, "sheet": sheet}
    how |= {"decimal": decimal, "date_order": date_order}
    return read_file(path, variable, 0 if lazy else math.inf, **how).field.squeeze()


class Contents(NamedTuple):
    field: xr.DataArray
    attrs: dict[str, Any]  # of the whole file
    rows: Rows | None = None  # if it is a table


def read_file(path: str | os.PathLike[str], variable: Choice, most: float, **how: Any) -> Contents:
    """The work of `read`, with axes of length one. It is lazy beyond the `most` cells."""
    given, how = (
        Path(path).expanduser(),
        {key: value for key, value in how.items() if value is not None},
    )
    for name in _CHOICES.keys() & how.keys():
        check_choice(name, how[name], _CHOICES[name])
    select, nodata, decimal = how.get("select", {}), how.get("nodata"), how.get("decimal")
    with naming(given), unpacked(given, how.get("sheet")) as (file, kind):
        most, rows = most if file == given else math.inf, None  # what was unpacked does not last
        attrs: dict[str, Any] = {}
        if kind in (Format.TEXT, Format.POINTS):
            field, rows = _read_table(file, kind, variable, how)
        elif how.keys() & {"coords", "layout"}:
            raise InputError(f"coords and layout are for tables, and the file is {kind}.")
        elif kind in (Format.NETCDF, Format.ZARR) or (kind is Format.HDF5 and not is_hdf_eos(file)):
            field, attrs = read_netcdf(file, variable, select, nodata, most)
            select = {}  # it was sliced on disk
        elif kind in DRIVERS:
            field = read_raster(file, kind, variable, nodata, most)
        elif kind is Format.NUMPY_ARCHIVE:
            field = read_npz(file, variable)
        else:
            field = _only_variable(_read_grid(file, kind, decimal), variable)
        field = _checked(selected(field, select), variable is ...)
    if nodata is not None and field.dtype.kind == "f":
        with np.errstate(over="ignore"):  # the file may have held the code in single precision
            is_code = (field.variable == nodata) | (field.variable == float(np.float32(nodata)))
        field = field.copy(data=field.variable.where(~is_code).data)
    # By these, a saved composite fit finds its data again.
    field.encoding |= {"source": str(given.resolve()), "scoregp": how | {"variable": variable}}
    return Contents(field, attrs, None if select else rows)


def _read_grid(path: Path, kind: Format, decimal: str | None) -> xr.DataArray:
    if kind in TEXT_GRIDS:
        return read_text_grid(path, kind, decimal)
    if kind in (Format.OZONE_TEXT, Format.HDF5):
        return read_ozone_file(path)
    if kind is Format.NUMPY:
        return read_npy(path)
    raise refusal(kind, "Convert it to netCDF, GeoTIFF, GeoPackage, .npy or CSV.")


def _read_table(
    path: Path, kind: Format, variable: Choice, how: dict[str, Any]
) -> tuple[xr.DataArray, Rows | None]:
    layout, coords = how.get("layout"), how.get("coords")
    coords, shown = [coords] if isinstance(coords, str) else coords, ""
    if kind is Format.POINTS:
        frame, layout = read_points(path, how.get("sheet")), layout or "sites"
    elif layout == "matrix" and coords:
        raise InputError("A matrix has no coordinate columns. Leave out coords or layout.")
    else:
        sheet = Sheet(path, how.get("decimal"))
        frame, shown = None if layout == "matrix" else find_table(sheet, coords), sheet.shown
        if frame is None and layout in ("grid", "sites"):
            raise InputError("No coordinate columns were found. Name them with coords= (--coords).")
        if frame is None:
            return _only_variable(read_matrix(sheet, insist=layout == "matrix"), variable), None
    table = Table.of(
        frame, decimal=how.get("decimal"), date_order=how.get("date_order"), shown=shown
    )
    rows = Rows(table.settled(variable, coords, pooled=how.get("layout") == "sites"), layout)
    if len(lost := frame.index[~rows.given]):
        warn(
            f"Skipped {len(lost):,} line(s) that lack a coordinate: {', '.join(map(str, lost[:10]))}."
        )
    return rows.field(), rows


def _only_variable(field: xr.DataArray, variable: Choice) -> xr.DataArray:
    if variable is not None and variable is not ...:
        find(variable, [str(field.name), *[OZONE] * (field.name == "ozone")], "variable")
    return field


def _checked(field: xr.DataArray, is_target: bool) -> xr.DataArray:
    """One to three axes, along which the values can be placed."""
    if field.size < 2 - is_target:
        raise InputError("The file holds fewer than two values.")
    if (array := field.squeeze()).ndim > 3:
        sizes = ", ".join(f"{dim} ({size})" for dim, size in array.sizes.items())
        raise InputError(
            f"The values have {array.ndim} axes, {sizes}, and three is the most. Take a slice "
            f"with select={{{array.dims[0]!r}: 0}} (--select {array.dims[0]}=0)."
        )
    columns = Positions(array).checked()
    for name in (c.axis.name for c in columns if len(columns) == array.ndim):
        if name in array.indexes and not (index := array.indexes[name]).is_unique:
            raise InputError(
                f"{name} = {index[index.duplicated()][0]} is duplicated. Remove one of its slices."
            )
    return field
