"""netCDF files, classic and netCDF-4, and Zarr stores of the same layout, as xarray reads them.

We add what it leaves undone: the valid range, cells never written, and coordinates that the file
does not tie to the variable.
"""

import posixpath
import re
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import rioxarray  # noqa: F401  (adds the .rio accessor)
import xarray as xr

from scoregp._errors import InputError, warn
from scoregp._io.detect import is_zarr
from scoregp._labels.axes import Axis
from scoregp._labels.clock import with_dates
from scoregp._labels.coordinates import pairs_among, placing
from scoregp._labels.gaps import unpacked
from scoregp._labels.roles import is_usual
from scoregp._labels.systems import are_same, stated_system, system_coords, system_of
from scoregp._messages import Choice, choose, find, listed, reporting_damage

_LINKS = {
    "sample_dimension",
    "instance_dimension",
    "compress",
}  # of CF's ragged and gathered arrays


def read_netcdf(
    path: Path, variable: Choice, select: Mapping[str, int], nodata: float | None, most: float
) -> tuple[xr.DataArray, dict[str, Any]]:
    """One variable, lazy beyond the `most` cells, and the file's attributes.

    When none is named, maps are preferred to series, and both to flags.
    """
    with _opened(path) as groups:
        found = {
            posixpath.join(group, str(name)).lstrip("/"): (group, stored)
            for group, dataset in groups.items()
            for name, stored in dataset.data_vars.items()
            if stored.dtype.kind in "biuf"
        }
        names, merits = list(found), [_merit(stored) for _, stored in found.values()]
        likely = [k for k, merit in enumerate(merits) if merit == max(merits)]
        if isinstance(variable, str) and (variable := variable.lstrip("/")) not in names:
            endings = [name for name in names if name.endswith(f"/{variable}")]
            variable = endings[0] if len(endings) == 1 else variable
        group, stored = found[names[choose(variable, names, "variable", likely)]]
        nearest = sorted(groups, key=lambda g: (-len(posixpath.commonpath([g, group])), len(g)))
        around = [groups[name] for name in nearest]
        stored = selected(
            _with_system(_with_places(stored.copy(deep=False), around), around), select
        )
        _refuse_unlinked(stored, groups[group])
        if not is_zarr(path) and stored.dtype.itemsize > 1:  # in cells that were never written
            stored.attrs.setdefault("_FillValue", netCDF4.default_fillvals[stored.dtype.str[1:]])
        if stored.size > most:
            from scoregp._cluster import in_chunks  # Dask is slow to load

            stored = in_chunks(stored)
            stored.data = stored.data.map_blocks(
                partial(_if_there, path.resolve()), meta=stored.data._meta
            )
        return unpacked(stored, nodata), groups["/"].attrs | groups[group].attrs


def variables_in(path: Path) -> list[str]:
    with _opened(path) as groups:
        return list(map(str, groups["/"].data_vars))


def _if_there(path: Path, chunk: Any) -> Any:
    """Zarr gives its fill value for a chunk that it cannot find."""
    if not path.exists():
        raise InputError(f"{path} has gone since it was opened, or this worker cannot reach it.")
    return chunk


def selected(field: xr.DataArray, select: Mapping[str, int]) -> xr.DataArray:
    """One slice along each of the named axes."""
    dims = [str(dim) for dim in field.dims]
    positions = {dims[find(name, dims, "axis")]: at for name, at in select.items()}
    for dim, at in positions.items():
        if not isinstance(at, int | np.integer) or not -(size := field.sizes[dim]) <= at < size:
            raise InputError(
                f"Select a position from 0 to {field.sizes[dim] - 1} along {dim!r}; got {at!r}."
            )
    return field.isel(positions)


def _kind(name: Any, variable: Any) -> str | None:
    """Of coordinate, if it is one. A duration may well be a quantity."""
    axis = Axis.of(name, variable)
    if axis.role == "time":
        return "time" if axis.has_dates else None
    return axis.role or (axis.plane if variable.ndim == 1 or is_usual(name) else None)


def _merit(stored: xr.DataArray) -> tuple[bool, int, bool]:
    rank = min(2, sum(size > 1 for size in stored.shape))
    is_label = bool({"flag_values", "flag_masks", "cf_role", *_LINKS} & set(stored.attrs))
    is_place = _kind(stored.name, stored) and (
        stored.ndim == 1 or not Axis.of(stored.name, stored).plane
    )
    return rank > 0 and not is_place, rank, not is_label or "scale_factor" in stored.attrs


def _with_places(stored: xr.DataArray, around: list[xr.Dataset]) -> xr.DataArray:
    """With decoded coordinates; also those that lie in other groups, or are not tied to it."""
    coords = dict(stored.coords.variables)
    for dataset in around:
        for name, other in sorted(
            dataset.variables.items(), key=lambda item: not is_usual(item[0])
        ):
            if (
                name in (*coords, stored.name)
                or not other.ndim
                or other.sizes.items() - stored.sizes.items()
            ):
                continue
            kind, known = _kind(name, other), {_kind(n, c) for n, c in coords.items() if c.ndim}
            is_new = kind not in (None, *known) and (
                other.ndim == 1 or kind in ("latitude", "longitude")
            )
            if (
                name in stored.dims
                or (is_new and (kind != "time" or stored.ndim == 1))
                or "cf_role" in other.attrs
            ):
                coords[name] = other
    for name, coord in coords.items():
        coord = xr.decode_cf(xr.Dataset({"it": coord}), decode_times=False, decode_timedelta=False)
        coords[name] = with_dates(coord["it"].variable.load())
        coords[name].attrs.pop("bounds", None)  # which do not come along
    ordered = dict(sorted(coords.items(), key=lambda item: Axis.of(*item).rank))
    return stored.drop_vars(list(stored.coords)).assign_coords(ordered)


def _with_system(stored: xr.DataArray, around: list[xr.Dataset]) -> xr.DataArray:
    """With its grid mapping as a coordinate, in which rioxarray finds the reference system."""
    declared = str(stored.attrs.pop("grid_mapping", ""))
    # The extended form, "utm: x y wgs84: lat lon", names the coordinates of each mapping.
    entries = re.findall(r"(\S+?):((?:\s+[^\s:]+(?=\s|$))*)", declared)
    entries.sort(key=lambda entry: not set(entry[1].split()) & set(stored.dims))
    names = [name for name, _ in entries] or declared.split() or ["spatial_ref", "crs"]
    for name, dataset in ((posixpath.basename(n), each) for n in names for each in around):
        if name in dataset.variables and (declared or dataset[name].attrs):
            mapping = dataset[name].variable[(0,) * dataset[name].ndim].load()
            stored = stored.assign_coords({name: mapping}).assign_attrs(grid_mapping=name)
            is_whole = {"crs_wkt", "spatial_ref"} & set(mapping.attrs)
            if not is_whole and (system := system_of(stored)):
                if not (
                    "grid_mapping_name" in mapping.attrs
                    and stored.rio.crs
                    and are_same(stored.rio.crs.to_wkt(), system)
                ):
                    stored[name].attrs["crs_wkt"] = system
            return stored
    system = stated_system(stored.attrs) or stated_system(around[0].attrs)
    if not system and (stated := stored.attrs.get("_CRS") or stored.attrs.get("crs")):
        raise InputError(
            f"The reference system {str(stated)[:60]!r} is not understood. Give it as an EPSG code."
        )
    if declared and not system:
        warn(f"The file lacks the grid mapping {declared!r}, so the data have no reference system.")
    stored.attrs.pop("_CRS", None)
    return stored.assign_coords(system_coords(system))


def _refuse_unlinked(stored: xr.DataArray, dataset: xr.Dataset) -> None:
    """The file's positions may lie along another dimension, by a link that we do not follow."""
    if pairs_among([Axis.of(*item) for item in stored.coords.items()]) or stored.size < 2:
        return
    bare = {c.axis.name for c in placing(stored.squeeze())} - set(stored.indexes)
    links = [name for name, other in dataset.variables.items() if _LINKS & set(other.attrs)]
    others = [Axis.of(name, other) for name, other in dataset.variables.items() if other.size > 1]
    if places := links or [others[k].name for pair in pairs_among(others) for k in pair if bare]:
        raise InputError(
            f"{stored.name!r} is placed through {listed(places)}, along another dimension. Rearrange "
            "it so that each value has its own coordinates, for example as a table."
        )


@contextmanager
def _opened(path: Path) -> Iterator[dict[str, xr.Dataset]]:
    """The variables of each group, as stored and not yet loaded."""
    how: dict[str, Any] = dict.fromkeys(
        ("mask_and_scale", "decode_times", "decode_timedelta"), False
    )
    version = b"" if is_zarr(path) else np.fromfile(path, np.uint8, 4).tobytes()
    with reporting_damage("netCDF" if version else "Zarr"), ExitStack() as stack:
        # The C library reads the lost end of a classic file as zeros; SciPy notices.
        if version in (b"CDF\x01", b"CDF\x02"):
            groups = {"/": xr.open_dataset(path.resolve(), engine="scipy", **how)}
        else:
            how |= {"engine": "netcdf4"} if version else {"engine": "zarr", "consolidated": False}
            groups = xr.open_groups(path.resolve(), **how)
        for dataset in groups.values():
            stack.enter_context(dataset)
        if version == b"CDF\x05" and groups["/"].nbytes > path.stat().st_size:
            raise InputError("This netCDF file is truncated. Get a fresh copy.")
        yield {name: _without_metadata(dataset) for name, dataset in groups.items()}


def _without_metadata(dataset: xr.Dataset) -> xr.Dataset:
    """Cells' bounds and areas describe other variables, and hold no values."""
    keys = ("bounds", "climatology", "cell_measures")
    text = " ".join(str(v.attrs.get(key, "")) for v in dataset.variables.values() for key in keys)
    return dataset.drop_vars(set(text.split()) & set(dataset.data_vars))
