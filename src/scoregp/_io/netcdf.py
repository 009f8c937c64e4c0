"""netCDF files, classic and netCDF-4."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import xarray as xr

from scoregp._errors import InputError
from scoregp._io.messages import reporting_damage
from scoregp._io.packing import require_room, unpack

_DESCRIPTIVE = ("standard_name", "long_name", "units", "calendar", "axis", "positive")


@contextmanager
def open_netcdf(path: Path) -> Iterator[xr.Dataset]:
    """The file's variables, as stored and not yet loaded."""
    with path.open("rb") as file:
        version = file.read(4)
    # The C library reads the lost end of a classic file as zeros; SciPy notices.
    engine = "scipy" if version in (b"CDF\x01", b"CDF\x02") else "netcdf4"
    with (
        reporting_damage("netCDF"),
        xr.open_dataset(
            path.resolve(),
            engine=engine,
            mask_and_scale=False,
            decode_times=False,
            decode_timedelta=False,
            decode_coords="all",
        ) as dataset,
    ):
        if version == b"CDF\x05" and dataset.nbytes > path.stat().st_size:
            raise InputError("This netCDF file is truncated. Get a fresh copy.")
        yield dataset


def load(stored: xr.DataArray) -> xr.DataArray:
    """A variable and its numeric coordinates, in memory and in physical units."""
    require_room(stored.shape)
    coords = {
        name: _unpacked(coord.variable)
        for name, coord in stored.coords.items()
        if coord.dtype.kind in "iuf"
    }
    return xr.DataArray(_unpacked(stored.variable), coords, name=stored.name)


def _unpacked(stored: xr.Variable) -> xr.Variable:
    attrs = dict(stored.attrs)
    if stored.dtype.itemsize > 1:  # cells that were never written hold the type's default
        attrs.setdefault("_FillValue", netCDF4.default_fillvals.get(stored.dtype.str[1:], []))
    return xr.Variable(stored.dims, unpack(stored.to_numpy(), attrs), _descriptive(attrs))


def _descriptive(attrs: Mapping[str, Any]) -> dict[str, str]:
    return {name: str(attrs[name]) for name in _DESCRIPTIVE if name in attrs}
