"""Write netCDF or Zarr, with the coordinates as they are."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from scoregp._errors import InputError
from scoregp._labels.axes import Axis, as_numpy, is_zoned
from scoregp._labels.roles import DEGREES
from scoregp._labels.systems import mapping_of, system_coords, system_of


def write_by_cf(data: xr.Dataset, path: Path) -> None:
    """Zarr is of version 2, which more programs read."""
    first = next(iter(data.values()))
    if (system := system_of(first)) and not mapping_of(first):
        data = data.assign_coords(system_coords(system))
    coords = {_legal(name): _coordinate(c, system) for name, c in data.coords.items()}
    layers = {}
    for name, layer in data.items():
        # Packing inherited from a source file would round or overflow the new values.
        layers[_legal(name)] = stored = _variable(layer, layer.data)
        if mapping := mapping_of(layer):
            stored.attrs.pop("grid_mapping", None)
            stored.encoding["grid_mapping"] = _legal(mapping)
    cf, how = xr.Dataset(layers, coords, _storable(data.attrs)), {"compute": not data.chunks}
    try:
        if path.suffix.lower() == ".zarr":
            rest = cf.to_zarr(path, zarr_format=2, **how)  # type: ignore[call-overload]
        else:
            rest = cf.to_netcdf(path, engine="netcdf4", **how)  # type: ignore[call-overload]
        if data.chunks:  # here, where any cluster's workers cannot get in each other's way
            rest.compute(scheduler="sync")
    except (RuntimeError, TypeError, ValueError) as error:
        raise InputError(f"It could not be written: {error}.") from error


def _variable(array: xr.DataArray, values: Any) -> xr.Variable:
    return xr.Variable([_legal(dim) for dim in array.dims], values, _storable(array.attrs))


def _coordinate(coord: xr.DataArray, system: str | None) -> xr.Variable:
    stored, axis = _variable(coord, as_numpy(coord)), Axis.of(coord.name, coord, system)
    stored.encoding = {"_FillValue": None} if coord.name in coord.dims else {}  # as CF asks
    is_whole = stored.dtype.kind != "M" or np.all(stored.values == stored.values.astype("M8[s]"))
    if axis.has_dates and stored.dtype.kind in "MO" and is_whole and "units" in coord.encoding:
        stored.encoding |= {k: v for k, v in coord.encoding.items() if k in ("units", "calendar")}
        stored.encoding["dtype"] = "float64"
    if is_zoned(coord):  # CF holds the instants alone
        stored.attrs["time_zone"] = axis.zone
    # GDAL places a map only if its axes say what they are. Those of a file stay as they were.
    if axis.direction and coord.ndim == 1 and "source" not in coord.encoding:
        attrs = {"standard_name": axis.role or f"projection_{axis.plane}_coordinate"}
        attrs |= {"units": units} if (units := DEGREES.get(axis.role or "", axis.units)) else {}
        if axis.role or units == "m":  # it would take any other for a longitude, and wrap it
            attrs["axis"] = axis.direction.upper()
        stored.attrs = attrs | stored.attrs
    return stored


def _storable(attrs: dict[Any, Any]) -> dict[Any, Any]:
    return {k: str(v) if v is None or isinstance(v, bool | dict) else v for k, v in attrs.items()}


def _legal(name: Any) -> str:
    """A column called "yield t/ha" would otherwise be refused."""
    return re.sub(r"^\W|[/\s]", "_", str(name)) or "_"
