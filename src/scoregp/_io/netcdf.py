"""netCDF files, classic and netCDF-4, and Zarr stores of the same layout."""

import math
import posixpath
import re
from collections.abc import Hashable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from scoregp._errors import InputError, warn
from scoregp._io.detect import is_zarr
from scoregp._io.fields import axis_names, selected
from scoregp._io.georeference import georeferenced
from scoregp._io.messages import Choice, choose, reporting_damage
from scoregp._labels.axes import Axis
from scoregp._labels.coordinates import SITE
from scoregp._labels.dated import has_dates
from scoregp._labels.gaps import by_chunks, unpack
from scoregp._labels.roles import degrees, horizontal, role
from scoregp._labels.systems import system_of_mapping
from scoregp._memory import require_room

Groups = Mapping[str, xr.Dataset]

_DESCRIPTIVE = (
    "standard_name",
    "long_name",
    "units",
    "calendar",
    "axis",
    "positive",
    "flag_meanings",
)


def read_netcdf(
    path: Path, variable: Choice, select: Mapping[str, int], nodata: float | None, most: float
) -> xr.DataArray:
    """One variable. When none is named, maps are preferred to series, and both to flags.

    Beyond the `most` cells, it is lazy.
    """
    with open_netcdf(path) as groups:
        found = {
            posixpath.join(group, str(name)).lstrip("/"): (group, stored)
            for group, dataset in groups.items()
            for name, stored in dataset.data_vars.items()
            if stored.dtype.kind in "biuf"
        }
        names, merits = list(found), [_merit(stored) for _, stored in found.values()]
        best = max(merits, default=None)
        likely = [i for i, merit in enumerate(merits) if merit == best]
        if isinstance(variable, str):
            endings = [name for name in names if name.endswith(f"/{variable}")]
            variable = variable.lstrip("/")
            variable = endings[0] if len(endings) == 1 and variable not in names else variable
        group, stored = found[names[choose(variable, names, "variable", likely)]]
        nearest = sorted(groups, key=lambda g: (-len(posixpath.commonpath([g, group])), len(g)))
        around = [groups[name] for name in nearest]
        crs, mapping = _reference_system(stored, around)
        stored = _with_places(stored.drop_vars(mapping, errors="ignore"), around)
        return _placed(georeferenced(load(selected(stored, select), nodata, most), crs))


def _merit(stored: xr.DataArray) -> tuple[bool, int, bool]:
    rank = min(2, sum(size > 1 for size in stored.shape))
    is_place = bool(degrees(stored)) or has_dates(stored) or _is_plane_axis(stored)
    is_label = bool({"flag_values", "flag_masks", "cf_role"} & set(stored.attrs))
    return rank > 0 and not is_place, rank, not is_label


def _reference_system(
    stored: xr.DataArray, around: list[xr.Dataset]
) -> tuple[str | None, list[str]]:
    """The system, and the names of the variables that may hold one."""
    declared = str(stored.attrs.get("grid_mapping", ""))
    # The extended form, "utm: x y wgs84: lat lon", names the coordinates of each mapping.
    entries = re.findall(r"(\S+?):((?:\s+[^\s:]+(?=\s|$))*)", declared)
    entries.sort(key=lambda entry: not set(entry[1].split()) & set(stored.dims))
    names = [name for name, _ in entries] or declared.split() or ["spatial_ref", "crs"]
    names = [posixpath.basename(name) for name in names]
    for name in names:
        for dataset in around:
            if name in dataset.variables and (declared or dataset[name].attrs):
                return system_of_mapping(name, dataset[name].attrs), names
    if "crs" in stored.attrs:
        return system_of_mapping("crs", {"crs": stored.attrs["crs"]}), names
    if declared:
        warn(f"The file lacks the grid mapping {declared!r}, so the data have no reference system.")
    return None, names


def _with_places(stored: xr.DataArray, around: list[xr.Dataset]) -> xr.DataArray:
    """With the coordinates that lie in other groups, or that the file does not tie to it."""
    for dataset in around:
        known = {degrees(coord) for coord in stored.coords.values()}
        for name, variable in dataset.variables.items():
            fits = variable.ndim and variable.sizes.items() <= stored.sizes.items()
            if not fits or name in stored.coords or name == stored.name:
                continue
            other = dataset[name]
            is_new = degrees(other) not in (None, *known)
            # Without coordinates of its own, an axis takes those that the file names x and y.
            is_new |= _is_plane_axis(other) and (stored.ndim == 1 or other.dims[0] not in dataset)
            if name in stored.dims or is_new or _is_lone_time(other, stored):
                stored = stored.assign_coords({name: variable})
                known.add(degrees(other))
    return stored


def _is_plane_axis(other: xr.DataArray) -> bool:
    return other.ndim == 1 and Axis.of(other.name, []).plane is not None


def _is_lone_time(other: xr.DataArray, stored: xr.DataArray) -> bool:
    is_timed = any(has_dates(coord) for coord in stored.coords.values() if coord.ndim)
    return other.ndim == stored.ndim == 1 and has_dates(other) and not is_timed


def _placed(field: xr.DataArray) -> xr.DataArray:
    """Stations become sites. Say so where a grid's coordinates cannot be used."""
    field = field.squeeze() if field.size > 1 else field
    others = [name for name, coord in field.coords.items() if coord.ndim and name not in field.dims]
    if others and field.ndim == 1:
        return _as_sites(field, others)
    bare = {dim for dim in axis_names(field) if dim not in field.coords}
    if any(bare & set(field[name].dims) for name in others):
        warn(f"{field.name!r} has no coordinates along its own axes, so distances are in cells.")
    return field


def _as_sites(field: xr.DataArray, others: list[Hashable]) -> xr.DataArray:
    (dim,) = field.dims
    pair = [name for name in others if degrees(field[name])]
    pair = pair if len(pair) == 2 else [name for name in horizontal(field) if name in others]
    if dim in field.coords and len(pair) < 2:
        return field
    along = [name for name in field.coords if field[name].ndim]
    times = [name for name in along if has_dates(field[name]) or role(name) == "time"]
    named = [name for name in along if role(name)]
    if len(pair) == 2:  # the other pair, or a station's altitude, would make one axis too many
        thirds = times or [name for name in named if role(name) == "height"]
        kept = [*(name for name in thirds if np.ptp(field[name].to_numpy())), *pair]
    else:
        kept = list(dict.fromkeys([*times, *named])) or others
    coords = {name: (SITE, field[name].to_numpy(), field[name].attrs) for name in kept}
    sites = xr.DataArray(field.to_numpy(), coords, SITE, field.name, field.attrs)
    return sites.assign_coords({n: c.variable for n, c in field.coords.items() if not c.ndim})


@contextmanager
def open_netcdf(path: Path) -> Iterator[Groups]:
    """The variables of each group, as stored and not yet loaded."""
    version = b""
    if not (is_store := is_zarr(path)):
        with path.open("rb") as file:
            version = file.read(4)
    as_stored: dict[str, Any] = dict.fromkeys(
        ("mask_and_scale", "decode_times", "decode_timedelta"), False
    )
    with reporting_damage("Zarr" if is_store else "netCDF"), ExitStack() as stack:
        # The C library reads the lost end of a classic file as zeros; SciPy notices.
        if version in (b"CDF\x01", b"CDF\x02"):
            groups = {"/": xr.open_dataset(path.resolve(), engine="scipy", **as_stored)}
        elif is_store:
            groups = xr.open_groups(path.resolve(), engine="zarr", consolidated=False, **as_stored)
        else:
            groups = xr.open_groups(path.resolve(), engine="netcdf4", **as_stored)
        for dataset in groups.values():
            stack.enter_context(dataset)
        if version == b"CDF\x05" and groups["/"].nbytes > path.stat().st_size:
            raise InputError("This netCDF file is truncated. Get a fresh copy.")
        yield {name: _metadata_as_coords(dataset) for name, dataset in groups.items()}


def _metadata_as_coords(dataset: xr.Dataset) -> xr.Dataset:
    """Cells' bounds and areas describe other variables, and grid mappings hold no values."""
    keys = ("bounds", "climatology", "cell_measures", "grid_mapping")
    text = " ".join(str(v.attrs.get(key, "")) for v in dataset.variables.values() for key in keys)
    named = set(text.split())  # "area: cell_area" names only the second
    return dataset.set_coords([name for name in dataset.data_vars if name in named])


def load(stored: xr.DataArray, nodata: float | None = None, most: float = math.inf) -> xr.DataArray:
    """A variable and its numeric coordinates in physical units. Up to the `most` cells are read."""
    variable = stored.variable
    if stored.size > most:
        from scoregp._cluster import in_chunks  # Dask is slow to load

        variable = in_chunks(variable)
    else:
        require_room(stored.shape)
    coords = {
        name: _unpacked(coord.variable)
        for name, coord in stored.coords.items()
        if coord.dtype.kind in "iuf"
    }
    return xr.DataArray(_unpacked(variable, nodata), coords, name=stored.name)


def _unpacked(stored: xr.Variable, nodata: float | None = None) -> xr.Variable:
    attrs = dict(stored.attrs)
    if stored.dtype.itemsize > 1:  # cells that were never written hold the type's default
        attrs.setdefault("_FillValue", netCDF4.default_fillvals.get(stored.dtype.str[1:], []))
    values = by_chunks(partial(unpack, attrs=attrs, nodata=nodata), stored)
    return xr.Variable(stored.dims, values, _descriptive(attrs))


def _descriptive(attrs: Mapping[str, Any]) -> dict[str, str]:
    return {name: str(attrs[name]) for name in _DESCRIPTIVE if name in attrs}
