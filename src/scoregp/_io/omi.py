"""One file of daily total ozone, as text, HDF-EOS5 or a netCDF subset."""

import math
import re
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

from scoregp._errors import InputError
from scoregp._io.detect import Format, detect, refusal
from scoregp._io.netcdf import opened, read_netcdf
from scoregp._io.omi_text import read_text_map
from scoregp._labels.gaps import unpack
from scoregp._memory import require_room
from scoregp._messages import listed, reporting_damage
from scoregp._types import Floats

_FIELDS = "/HDFEOS/GRIDS/OMI Column Amount O3/Data Fields"
_ATTRIBUTES = "/HDFEOS/ADDITIONAL/FILE_ATTRIBUTES"
OZONE = "ColumnAmountO3"
_CF_NAMES = {"MissingValue": "missing_value", "ScaleFactor": "scale_factor", "Offset": "add_offset"}


def read_ozone_file(path: Path) -> xr.DataArray:
    """The file's days as (time, lat, lon) in Dobson units, with both axes ascending."""
    kind = detect(path)
    if kind is Format.OZONE_TEXT:
        day, lat, lon, values = read_text_map(path)
        return ozone_maps([day], lat, lon, values[None])
    if kind is Format.HDF5 and is_hdf_eos(path):
        return _read_hdf_eos(path)
    if kind in (Format.HDF5, Format.NETCDF):
        return _read_subset(path)
    raise refusal(kind, "OMTO3d comes as text that begins 'Day:', as HDF-EOS5 or as netCDF.")


def is_hdf_eos(path: Path) -> bool:
    """Whether an HDF5 file has OMI's own layout, as opposed to netCDF's."""
    with reporting_damage("HDF5"), h5py.File(path, "r") as file:
        return f"{_FIELDS}/{OZONE}" in file


def ozone_maps(days: Sequence[Any] | Any, lat: Floats, lon: Floats, values: Floats) -> xr.DataArray:
    """Label daily maps. No column of ozone is zero or less, so such values are gaps."""
    return xr.DataArray(
        np.where(values > 0, values, np.nan),
        coords=[
            ("time", np.array(days, "datetime64[D]").astype("datetime64[s]")),
            ("lat", lat, {"units": "degrees_north"}),
            ("lon", lon, {"units": "degrees_east"}),
        ],
        name="ozone",
        attrs={"long_name": "total column ozone", "units": "DU"},
    )


def _read_hdf_eos(path: Path) -> xr.DataArray:
    with reporting_damage("HDF-EOS5"), h5py.File(path, "r") as file:
        field = file[_FIELDS][OZONE]
        if field.ndim != 2 or field.shape[1] != 2 * field.shape[0]:
            raise InputError(
                f"{OZONE} has shape {field.shape}, which is not the globe, and this format has "
                "no coordinates. Download the whole file, or the subset as netCDF."
            )
        require_room(field.shape)
        values = unpack(field[()], {_CF_NAMES.get(k, k): v for k, v in field.attrs.items()})
        day = _granule_date(file[_ATTRIBUTES].attrs if _ATTRIBUTES in file else {})
    # Row 0 is the south, although the metadata put the first corner at 90 north.
    step = 180 / len(values)
    lat, lon = ((np.arange(size) + 0.5 - size / 2) * step for size in values.shape)
    return ozone_maps([day or _date_in_name(path)], lat, lon, values[None])


def _read_subset(path: Path) -> xr.DataArray:
    with opened(path) as groups:
        every = list(map(str, groups["/"].data_vars))
    if len(names := [name for name in every if name.endswith(OZONE)]) != 1:
        raise InputError(
            f"Expected one variable whose name ends in {OZONE}; the file has "
            f"{listed(every) or 'no variables'}. Subset OMTO3d to that variable."
        )
    field, attrs = read_netcdf(path, names[0], {}, None, math.inf)
    short = {dim: re.match("lat|lon|time|.*", str(dim).lower()) for dim in field.dims}
    field = field.rename({dim: match[0] for dim, match in short.items() if match})
    if not {"lat", "lon"} <= set(field.indexes) or set(field.dims) - {"time", "lat", "lon"}:
        raise InputError(
            f"{names[0]} needs latitude and longitude coordinates, and no other axis but time; it "
            f"has the axes {listed(field.dims)}. Include them in the subset."
        )
    field = field if "time" in field.dims else field.expand_dims("time")
    field = field.transpose("time", "lat", "lon").sortby(["lat", "lon"])
    days: Any = field["time"].values
    has_dates = days.dtype.kind == "M" and not np.isnat(days).any()
    if len(days) == 1:
        days = [_granule_date(attrs) or (days[0] if has_dates else _date_in_name(path))]
    elif not has_dates:
        raise InputError("The time axis has no dates. It needs units such as 'days since ...'.")
    lat, lon = (field[name].values.astype(float) for name in ("lat", "lon"))
    return ozone_maps(days, lat, lon, field.values)


def _granule_date(attrs: Mapping[Any, Any]) -> date | None:
    """OPeNDAP puts the group's name before each attribute. StartUTC is the day before."""
    parts = [
        next((int(np.ravel(attrs[key])[0]) for key in attrs if key.endswith(f"Granule{part}")), 0)
        for part in ("Year", "Month", "Day")
    ]
    return date(*parts) if all(parts) else None


def _date_in_name(path: Path) -> date:
    if match := re.search(r"(\d{4})m(\d\d)(\d\d)", path.name):
        try:
            return date(*map(int, match.groups()))
        except ValueError:
            raise InputError(f"{match[0]} in the file's name is not a date.") from None
    raise InputError(
        "The file holds no date. Keep NASA's name for it, which has one in the form 2012m0401."
    )
