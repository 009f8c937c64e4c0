"""netCDF files, classic and netCDF-4."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import xarray as xr

from scoregp._errors import InputError
from scoregp._io.fields import SITE, selected
from scoregp._io.georeference import georeferenced, role
from scoregp._io.messages import choose, reporting_damage
from scoregp._io.packing import require_room, unpack

_DESCRIPTIVE = ("standard_name", "long_name", "units", "calendar", "axis", "positive")


def read_netcdf(path: Path, variable: str | int | None, select: Mapping[str, int]) -> xr.DataArray:
    """One variable. Maps are preferred to series when none is named."""
    with open_netcdf(path) as dataset:
        ranks = {
            str(name): sum(size > 1 for size in stored.shape)
            for name, stored in dataset.data_vars.items()
            if stored.dtype.kind in "biuf"
        }
        names, top = list(ranks), min(2, max(ranks.values(), default=0))
        likely = [i for i, name in enumerate(names) if ranks[name] >= top]
        stored = dataset[names[choose(variable, names, "variable", likely)]]
        crs = stored.rio.crs
        stored = stored.drop_vars(stored.rio.grid_mapping, errors="ignore")
        return georeferenced(_placed(load(selected(stored, select))), crs)


def _placed(field: xr.DataArray) -> xr.DataArray:
    """Use the coordinates of stations; say so where those of a curved grid cannot be used."""
    bare = {dim for dim in field.dims if dim not in field.coords and field.sizes[dim] > 1}
    others = [name for name, coord in field.coords.items() if bare & set(coord.dims)]
    if others and field.ndim == 1:
        labels = [name for name in others if not role(name)]
        return field.drop_vars(labels if labels != others else []).rename({field.dims[0]: SITE})
    if others:
        warnings.warn(
            f"{field.name!r} has no coordinates along its own axes, so distances are in cells.",
            stacklevel=2,
        )
    return field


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
