"""GeoTIFF in and out, and the other binary rasters that GDAL reads for us."""

import math
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rioxarray
import xarray as xr
from rasterio.crs import CRS
from rasterio.enums import ColorInterp
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.transform import Affine, from_gcps, rowcol
from rasterio.windows import Window
from rioxarray.rioxarray import affine_to_coords

from scoregp._compute import batches, thread_count
from scoregp._errors import InputError
from scoregp._io.arrays import unlabelled
from scoregp._io.detect import Format
from scoregp._labels.axes import Column
from scoregp._labels.coordinates import Positions, map_of
from scoregp._labels.gaps import PACKING, unpacked
from scoregp._labels.lattice import find_lattice
from scoregp._labels.roles import per_unit, role
from scoregp._labels.systems import WGS84, mapping_of, system_of, unit_of
from scoregp._messages import Choice, choose, listed, reporting_damage
from scoregp._types import Floats

DRIVERS = {Format.TIFF: "GTiff", Format.SURFER_6: "GSBG", Format.SURFER_7: "GS7BG"}
_BLOCK, _CACHE = 256, 2**27  # GDAL's side of a tile, in cells; and bytes
_NOT_TAGS = (*PACKING, "grid_mapping", "coordinates", "AREA_OR_POINT")  # as GDAL has its own way
_FILTERS = threading.RLock()  # of warnings, which all threads share


def read_raster(
    path: Path, kind: Format, variable: Choice, nodata: float | None, most: float
) -> xr.DataArray:
    """One band, as rioxarray masks it. Beyond the `most` cells, it is lazy."""
    with reporting_damage("TIFF" if kind is Format.TIFF else "Surfer"), _plain_images_allowed():
        with rasterio.open(path.resolve(), driver=DRIVERS[kind]) as raster:
            names = [text or f"band_{n}" for n, text in enumerate(raster.descriptions, 1)]
            alphas = [k for k, use in enumerate(raster.colorinterp) if use is ColorInterp.alpha]
            band = choose(
                variable, names, "band", [k for k in range(len(names)) if k not in alphas]
            )
            attrs = raster.tags() | raster.tags(band + 1) | {"units": raster.units[band]}
            attrs = {key: text for key, text in attrs.items() if text and key not in _NOT_TAGS}
            attrs |= {"scale_factor": raster.scales[band], "add_offset": raster.offsets[band]}
            attrs["_FillValue"], position = raster.nodatavals[band], _position(raster)
        how: Any = {"masked": True, "lock": False, "parse_coordinates": False}
        bands: Any = rioxarray.open_rasterio(path.resolve(), driver=DRIVERS[kind], **how)
        if math.prod(bands.shape[1:]) > most:
            from scoregp._cluster import in_chunks  # Dask is slow to load

            bands = in_chunks(bands)
        # GDAL's own mask heeds only one of a code, a mask and an alpha band.
        values = unpacked(
            xr.DataArray(bands.variable[band]).drop_attrs().assign_attrs(attrs), nodata
        )
        for alpha in set(alphas) - {band}:
            values = values.where(bands.variable[alpha] > 0)
    return georeferenced(values.data, names[band], *position).assign_attrs(values.attrs)


def georeferenced(values: Any, name: str, transform: Affine, crs: Any) -> xr.DataArray:
    """With the coordinates that rioxarray gives a raster, and its exact transform."""
    if transform.is_identity and not crs:
        return unlabelled(values, name)
    if transform.b or transform.d:
        raise InputError("The grid is rotated or sheared. Warp it to north-up with gdalwarp.")
    coords = affine_to_coords(transform, values.shape[1], values.shape[0])
    field = xr.DataArray(values, coords, ("y", "x"), name).rio.write_transform(
        transform, inplace=True
    )
    return field.rio.write_crs(crs, inplace=True) if crs else field


def _position(raster: rasterio.DatasetReader) -> tuple[Affine, CRS | None]:
    """The transform, or the one that control points give if they describe a north-up grid."""
    points, crs = raster.gcps
    if not raster.transform.is_identity or not (points or raster.rpcs):
        return raster.transform, raster.crs
    if len(points) > 1:
        fitted = from_gcps(points)
        upright = Affine(fitted.a, 0, fitted.c, 0, fitted.e, fitted.f)
        if not upright.is_degenerate:
            cells = rowcol(upright, [p.x for p in points], [p.y for p in points], op=float)
            misses = np.transpose(cells) - [(p.row, p.col) for p in points]
            if np.abs(misses).max() < 0.05:  # of a cell
                return upright, crs
    raise InputError(
        "The image is placed by control points that do not make a north-up grid. Warp it first "
        "with gdalwarp."
    )


def write_geotiff(data: xr.Dataset, path: Path) -> None:
    """One band for each variable, or for each of its maps along a third axis."""
    order, profile = raster_profile(next(iter(data.values())))
    (y, x), bands = order, {}
    for name, layer in data.isel(order).items():
        maps = layer.squeeze().transpose(..., y, x)
        for each in maps if maps.ndim > 2 else [maps]:
            label = (
                str(each[maps.dims[0]].values).partition("T00:00:00.0")[0] if maps.ndim > 2 else ""
            )
            bands[f"{name} {label}".strip()] = each
    profile |= {"driver": "GTiff", "count": len(bands), "dtype": "float64", "nodata": np.nan}
    # The last digits are noise, which no more effort would shrink.
    profile |= {"compress": "deflate", "zlevel": 1, "num_threads": thread_count()}
    profile |= {"tiled": min(data.sizes[y], data.sizes[x]) > _BLOCK, "interleave": "band"}
    windows = product(*(batches(data.sizes[dim], 8 * _BLOCK) for dim in (y, x)))
    parts = list(product(enumerate(bands.values(), 1), windows))

    def values(layer: xr.DataArray, window: tuple[slice, ...]) -> Floats:
        return np.asarray(layer.variable[window].compute(scheduler="synchronous"), float)

    # GDAL only logs a write that fails, so the file is read back.
    with suppress(RasterioError), _plain_images_allowed(), rasterio.Env(GDAL_CACHEMAX=_CACHE):
        with rasterio.open(path, "w", bigtiff="if_safer", **profile) as raster:
            for band, part in enumerate([data, *bands.values()]):
                tags = {
                    str(k): v for k, v in part.attrs.items() if k not in (*_NOT_TAGS, "bidx", "ns")
                }
                raster.update_tags(band, **tags)
            raster.descriptions = list(bands)
            raster.units = [str(layer.attrs.get("units", "")) for layer in bands.values()]
            for (band, layer), window in parts:
                raster.write(values(layer, window), band, Window.from_slices(*window))
        with rasterio.open(path) as raster:
            if all(
                np.array_equal(
                    raster.read(band, window=Window.from_slices(*window)),
                    values(layer, window),
                    True,
                )
                for (band, layer), window in parts
            ):
                return
    raise InputError("The GeoTIFF could not be written whole. Is there space left on the disk?")


def raster_profile(array: xr.DataArray) -> tuple[dict[str, slice], dict[str, Any]]:
    """How to run along the axes that go down and across, and where that image lies.

    Refuses what would have no position.
    """
    array = array.squeeze()
    columns = map_of(Positions(array).checked()) if array.ndim else []
    if len(columns) != 2 or array.ndim > 3 or not all(c.axis.name in array.dims for c in columns):
        raise InputError(
            f"A GeoTIFF holds maps with one coordinate along each of two axes, and these data have "
            f"{listed(dict.fromkeys([*array.dims, *(c.axis.name for c in columns)]))}. Write .nc or .csv instead."
        )
    down, across = columns[::-1] if role(columns[0].axis.name) == "col" else columns
    crs = system_of(array) or (WGS84 if down.axis.role == "latitude" else None)
    if not crs and (lost := array.attrs.get("grid_mapping")) and not mapping_of(array):
        raise InputError(
            f"The array lacks its grid mapping {lost!r}. Open it with decode_coords='all'."
        )
    if crs and not _holds(crs):
        raise InputError("A GeoTIFF cannot hold this reference system. Write .nc instead.")
    stored = array[name].attrs.get("GeoTransform", "") if (name := mapping_of(array)) else ""
    own = np.array(stored.split() or [0, 0, 0, 0, 0, 0], float)
    y, top, height = _edge_and_step(down, crs, own[3], own[5], -1 if down.axis.direction else 1)
    x, left, width = _edge_and_step(across, crs, own[0], own[1], 1)
    transform = Affine(width, 0, left, 0, height, top)
    if not (down.axis.direction or crs) and transform == Affine.translation(-0.5, -0.5):
        transform = Affine.identity()  # the cells were only counted
    profile = {
        "height": down.numbers.size,
        "width": across.numbers.size,
        "crs": crs,
        "transform": transform,
    }
    return {down.axis.name: y, across.axis.name: x}, profile


def _edge_and_step(
    column: Column, crs: Any, edge: float, step: float, sign: int
) -> tuple[slice, float, float]:
    """The raster's own `edge` and `step`, as far as they still hold; or else new ones of this sign."""
    column = column.unwrapped() if column.axis.role == "longitude" else column
    centres = column.numbers.ravel() * per_unit(column.axis.units, unit_of(crs))
    line = find_lattice(centres) if np.isfinite(centres).all() else None
    if line is None or line.size != len(centres) or np.abs(np.diff(line.index)).max() != 1:
        raise InputError(f"A GeoTIFF needs {column.axis.name!r} evenly spaced. Write .nc or .csv.")
    if np.allclose(np.diff(centres), step, rtol=1e-6, atol=0):
        start = centres[0] - step / 2
        return slice(None), edge if abs(start - edge) < 1e-6 * abs(step) else start, step
    run = slice(None, None, 1 if np.sign(centres[1] - centres[0]) == sign else -1)
    return run, (line.start if sign > 0 else line.stop) - sign * line.step / 2, sign * line.step


def _holds(crs: str) -> bool:
    """GDAL puts a system such as a rotated pole in a second file, without a word."""
    with _plain_images_allowed(), rasterio.MemoryFile() as memory:
        memory.open(driver="GTiff", height=1, width=1, count=1, dtype="uint8", crs=crs).close()
        with rasterio.MemoryFile(bytes(memory.getbuffer())) as alone, alone.open() as raster:
            return bool(raster.crs)


@contextmanager
def _plain_images_allowed() -> Iterator[None]:
    with _FILTERS, warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        yield
