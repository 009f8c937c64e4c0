"""Small made-up ozone files in each of NASA's layouts."""

from datetime import date

import h5py
import numpy as np
import xarray as xr

LAT = np.arange(-85.0, 90, 10)
LON = np.arange(-175.0, 180, 10)
FILL = -1.2676506e30


def ozone_map(day):
    """Whole Dobson units for a day of April 2012, with gaps and some two-digit values."""
    rng = np.random.default_rng(day)
    values = rng.integers(90, 500, (len(LAT), len(LON))).astype(float)
    values[rng.random(values.shape) < 0.2] = np.nan
    return values


def write_text(path, day):
    ordinal = date(2012, 4, day).timetuple().tm_yday
    lines = [
        f" Day: {ordinal:3} Apr {day:2}, 2012    OMI TO3    STD OZONE",
        " Longitudes:   36 bins centered on 175.0  W  to 175.0  E   (10.00 degree steps)  ",
        " Latitudes :   18 bins centered on  85.0  S  to  85.0  N   (10.00 degree steps)  ",
    ]
    for lat, row in zip(LAT, np.nan_to_num(ozone_map(day)), strict=True):
        fields = [f"{value:3.0f}" for value in row]
        lines += [" " + "".join(fields[:25]), " " + "".join(fields[25:]) + f"   lat = {lat:6.1f}"]
    path.write_text("\n".join(lines) + "\n")
    return path


def write_hdf_eos(path, day, month=4):
    with h5py.File(path, "w") as file:
        name = "/HDFEOS/GRIDS/OMI Column Amount O3/Data Fields/ColumnAmountO3"
        field = file.create_dataset(name, data=np.nan_to_num(ozone_map(day), nan=FILL), dtype="f4")
        field.attrs["_FillValue"] = np.float32([FILL])
        attrs = file.create_group("/HDFEOS/ADDITIONAL/FILE_ATTRIBUTES").attrs
        attrs.update(GranuleYear=[2012], GranuleMonth=[month], GranuleDay=[day])
    return path


def write_opendap(path, day, dated=True):
    """No time axis, north first, and a missing_value in place of _FillValue."""
    values = np.nan_to_num(ozone_map(day), nan=FILL).astype("f4")[::-1]
    parts = {"Year": 2012, "Month": 4, "Day": day} if dated else {}
    xr.Dataset(
        {"ColumnAmountO3": (("lat", "lon"), values, {"missing_value": FILL})},
        {"lat": LAT[::-1], "lon": LON},
        {f"HDFEOS_ADDITIONAL_FILE_ATTRIBUTES.Granule{k}": v for k, v in parts.items()},
    ).to_netcdf(path, format="NETCDF3_CLASSIC", encoding={"ColumnAmountO3": {"_FillValue": None}})
    return path


def write_giovanni(path, *days, rows=slice(None)):
    values = np.stack([ozone_map(day)[rows] for day in days])
    time = ("time", list(days), {"units": "days since 2012-03-31"})
    xr.Dataset(
        {"OMTO3d_003_ColumnAmountO3": (("time", "lat", "lon"), values)},
        {"time": time, "lat": LAT[rows], "lon": LON},
    ).to_netcdf(path)
    return path
