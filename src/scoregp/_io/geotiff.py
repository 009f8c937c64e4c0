"""GeoTIFF, in and out."""

import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import rasterio
import xarray as xr
from rasterio.errors import NotGeoreferencedWarning
from rasterio.transform import Affine

from scoregp._errors import InputError
from scoregp._inputs.lattice import find_lattice
from scoregp._io.fields import unlabelled
from scoregp._io.georeference import EAST, EASTWARD, NORTH, NORTHWARD, georeferenced, role
from scoregp._io.messages import choose, listed, reporting_damage
from scoregp._io.packing import require_room, unpack


def read_geotiff(path: Path, variable: str | int | None) -> xr.DataArray:
    """One band, with the coordinates of the cells' centres."""
    with (
        reporting_damage("TIFF"),
        _plain_images_allowed(),
        rasterio.open(path.resolve(), driver="GTiff") as raster,
    ):
        names = [text or f"band_{n}" for n, text in enumerate(raster.descriptions, 1)]
        band = choose(variable, names, "band")
        require_room(raster.shape)
        stored = raster.read(band + 1, masked=True)
        packing = {"scale_factor": raster.scales[band], "add_offset": raster.offsets[band]}
        values = unpack(stored.data, packing)
        values[np.ma.getmaskarray(stored)] = np.nan
        transform, crs, units = raster.transform, raster.crs, raster.units[band]
    field = unlabelled(values, names[band]).assign_attrs({"units": units} if units else {})
    if transform.is_identity and not crs:
        return field
    if transform.b or transform.d:
        raise InputError("The grid is rotated or sheared. Warp it to north-up with gdalwarp.")
    y = transform.f + transform.e * (np.arange(values.shape[0]) + 0.5)
    x = transform.c + transform.a * (np.arange(values.shape[1]) + 0.5)
    return georeferenced(field.rename(row="y", col="x").assign_coords(y=y, x=x), crs)


def write_geotiff(data: xr.Dataset, path: Path) -> None:
    """One band for each variable."""
    y, x = raster_axes(data)
    for dim, backwards in ((y, _points_north(data[y])), (x, False)):
        if (data[dim][0] > data[dim][-1]) != backwards:
            data = data.isel({dim: slice(None, None, -1)})
    (top, height), (left, width) = _edge_and_step(data[y]), _edge_and_step(data[x])
    in_degrees = (data[y].attrs.get("units"), data[x].attrs.get("units")) == (NORTH, EAST)
    profile = {
        "driver": "GTiff",
        "height": data.sizes[y],
        "width": data.sizes[x],
        "count": len(data),
        "dtype": "float64",
        "nodata": np.nan,
        "crs": data.rio.crs or ("EPSG:4326" if in_degrees else None),
        "transform": Affine(width, 0, left, 0, height, top),
        "compress": "deflate",
        "bigtiff": "if_safer",
    }
    # Through memory, because GDAL only logs a write that fails as it closes the file.
    with _plain_images_allowed(), rasterio.MemoryFile() as memory:
        with memory.open(**profile) as raster:
            raster.update_tags(**{str(key): value for key, value in data.attrs.items()})
            for band, (name, layer) in enumerate(data.items(), 1):
                raster.write(layer.transpose(y, x).to_numpy().astype(np.float64), band)
                raster.set_band_description(band, str(name))
                raster.set_band_unit(band, str(layer.attrs.get("units", "")))
        path.write_bytes(memory.getbuffer())


def raster_axes(data: xr.Dataset) -> tuple[Hashable, Hashable]:
    """The axes that go down and across the image."""
    if len(data.dims) != 2 or min(data.sizes.values()) < 2:
        raise InputError(
            f"A GeoTIFF holds a grid of two axes, and these data have {listed(data.dims)}. "
            "Write .nc or .csv instead."
        )
    first, second = next(iter(data.values())).dims
    across = role(first) in (*EASTWARD, "col") or data[first].attrs.get("units") == EAST
    return (second, first) if across else (first, second)


def _points_north(coord: xr.DataArray) -> bool:
    return role(coord.name) in NORTHWARD or coord.attrs.get("units") == NORTH


def _edge_and_step(coord: xr.DataArray) -> tuple[float, float]:
    given = coord.to_numpy()
    axis = find_lattice(given.astype(float)) if given.dtype.kind in "iuf" else None
    if axis is None or axis.size != len(given) or np.abs(np.diff(axis.index)).max() != 1:
        raise InputError(f"A GeoTIFF needs {coord.name!r} evenly spaced. Write .nc or .csv.")
    first, second = axis.points[axis.index[:2]]
    return first - (second - first) / 2, second - first


@contextmanager
def _plain_images_allowed() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        yield
