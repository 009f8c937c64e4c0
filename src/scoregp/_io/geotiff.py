"""GeoTIFF in and out, and the other binary rasters that GDAL reads for us."""

import math
import threading
import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import xarray as xr
from rasterio.crs import CRS
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.transform import Affine, from_gcps, rowcol
from rasterio.windows import Window

from scoregp._compute import batches, thread_count
from scoregp._errors import InputError, warn
from scoregp._inputs.lattice import find_lattice
from scoregp._io.detect import Format
from scoregp._io.fields import axis_names, unlabelled
from scoregp._io.georeference import georeferenced, in_crs_units
from scoregp._io.messages import Choice, choose, listed, reporting_damage
from scoregp._labels.gaps import unpack
from scoregp._labels.roles import degrees, horizontal, role
from scoregp._memory import require_room
from scoregp._types import Floats

DRIVERS = {Format.TIFF: "GTiff", Format.SURFER_6: "GSBG", Format.SURFER_7: "GS7BG"}
_BLOCK, _CACHE = 256, 2**27  # GDAL's side of a tile, in cells; and bytes
_FILTERS = threading.RLock()  # of warnings, which all threads share


def read_raster(
    path: Path, kind: Format, variable: Choice, nodata: float | None, most: float
) -> xr.DataArray:
    """One band, with the coordinates of the cells' centres. Beyond the `most` cells, it is lazy."""
    with _opened(path.resolve(), kind) as raster:
        names = [text or f"band_{n}" for n, text in enumerate(raster.descriptions, 1)]
        alphas = [i for i, use in enumerate(raster.colorinterp) if use is ColorInterp.alpha]
        band = choose(variable, names, "band", [i for i in range(len(names)) if i not in alphas])
        (transform, crs), units = _position(raster), raster.units[band]
        stored = _Band(path.resolve(), kind, band, alphas, nodata, raster.shape)
        blocks = raster.block_shapes[band]
    if math.prod(stored.shape) > most:
        import dask.array  # slow to load

        from scoregp._cluster import chunk_sizes

        chunks = chunk_sizes(stored.shape, float, blocks)
        values = dask.array.from_array(
            stored, chunks, name=False, fancy=False, meta=np.empty((0, 0))
        )
    else:
        require_room(stored.shape)
        values = stored[tuple(slice(0, length) for length in stored.shape)]
    field = unlabelled(values, names[band]).assign_attrs({"units": units} if units else {})
    if transform.is_identity and not crs:
        return field
    if transform.b or transform.d:
        raise InputError("The grid is rotated or sheared. Warp it to north-up with gdalwarp.")
    y = transform.f + transform.e * (np.arange(values.shape[0]) + 0.5)
    x = transform.c + transform.a * (np.arange(values.shape[1]) + 0.5)
    return georeferenced(field.rename(row="y", col="x").assign_coords(y=y, x=x), crs)


@dataclass(frozen=True)
class _Band:
    """An array that reads a window of its file when it is sliced."""

    path: Path
    kind: Format
    number: int
    alphas: list[int]
    nodata: float | None
    shape: tuple[int, int]
    ndim, dtype = 2, np.dtype(float)

    def __getitem__(self, index: tuple[Any, ...]) -> Floats:
        lines = [np.arange(length)[at] for length, at in zip(self.shape, index, strict=True)]
        if not all(np.size(line) for line in lines):
            return np.empty([np.size(line) for line in lines if np.ndim(line)])
        window, band = tuple((np.min(line), np.max(line) + 1) for line in lines), self.number
        with _opened(self.path, self.kind) as raster:
            code = raster.nodatavals[band]
            packing = {"scale_factor": raster.scales[band], "add_offset": raster.offsets[band]}
            packing["_FillValue"] = [] if code is None else code
            values = unpack(raster.read(band + 1, window=window), packing, self.nodata)
            # GDAL's own mask heeds only one of a code, a mask and an alpha band.
            if MaskFlags.all_valid not in raster.mask_flag_enums[band]:
                values[raster.read_masks(band + 1, window=window) == 0] = np.nan
            for alpha in set(self.alphas) - {band}:
                values[raster.read(alpha + 1, window=window) == 0] = np.nan
        return values[
            tuple(slice(None, None, at.step) if isinstance(at, slice) else 0 for at in index)
        ]


@contextmanager
def _opened(path: Path, kind: Format) -> Iterator[rasterio.DatasetReader]:
    with reporting_damage("TIFF" if kind is Format.TIFF else "Surfer"):
        with _plain_images_allowed():
            raster = rasterio.open(path, driver=DRIVERS[kind])
        with raster:
            yield raster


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
    warn(
        "The image is placed by control points that do not make a north-up grid, so distances "
        "are in cells and the output has no position. Warp it first with gdalwarp."
    )
    return Affine.identity(), None


def write_geotiff(data: xr.Dataset, path: Path) -> None:
    """One band for each variable."""
    y, x = _raster_axes(data)
    data = in_crs_units(data)
    for dim, backwards in ((y, y == horizontal(data)[0]), (x, False)):
        if (data[dim][0] > data[dim][-1]) != backwards:
            data = data.isel({dim: slice(None, None, -1)})
    (top, height), (left, width) = _edge_and_step(data[y]), _edge_and_step(data[x])
    in_degrees = degrees(data[y]) and degrees(data[x])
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
        "zlevel": 1,  # the last digits are noise, which no more effort would shrink
        "num_threads": thread_count(),
        "tiled": min(data.sizes.values()) > _BLOCK,
        "interleave": "band",
        "bigtiff": "if_safer",
    }
    windows = list(product(*(batches(data.sizes[dim], 8 * _BLOCK) for dim in (y, x))))

    def values(window: tuple[slice, ...]) -> Floats:
        part = data.isel({y: window[0], x: window[1]}).compute(scheduler="synchronous")
        return np.array([layer.transpose(y, x) for layer in part.values()], float)

    # GDAL only logs a write that fails, so the file is read back.
    with suppress(RasterioError), _plain_images_allowed(), rasterio.Env(GDAL_CACHEMAX=_CACHE):
        with rasterio.open(path, "w", **profile) as raster:
            raster.update_tags(**{str(key): value for key, value in data.attrs.items()})
            for band, (name, layer) in enumerate(data.items(), 1):
                raster.set_band_description(band, str(name))
                raster.set_band_unit(band, str(layer.attrs.get("units", "")))
            for window in windows:
                raster.write(values(window), window=Window.from_slices(*window))
        with rasterio.open(path) as raster:
            read = (raster.read(window=Window.from_slices(*window)) for window in windows)
            if all(map(partial(np.array_equal, equal_nan=True), read, map(values, windows))):
                return
    raise InputError("The GeoTIFF could not be written whole. Is there space left on the disk?")


def check_raster(data: xr.Dataset) -> None:
    """Refuse what a GeoTIFF cannot hold, and say if it would lose its position."""
    axes = _raster_axes(data)
    for axis in axes:
        _edge_and_step(data[axis])
    if set(axis_names(data)) != set(axes):
        lost = "the latitudes and longitudes of a curved grid"
    elif data.rio.crs and not _holds(data.rio.crs):
        lost = "this reference system"
    else:
        return
    warn(f"A GeoTIFF cannot hold {lost}, so the map will have no position. Write .nc to keep it.")


def _holds(crs: CRS) -> bool:
    """GDAL puts a system such as a rotated pole in a second file, without a word."""
    with _plain_images_allowed(), rasterio.MemoryFile() as memory:
        memory.open(driver="GTiff", height=1, width=1, count=1, dtype="uint8", crs=crs).close()
        with rasterio.MemoryFile(bytes(memory.getbuffer())) as alone, alone.open() as raster:
            return bool(raster.crs)


def _raster_axes(data: xr.Dataset) -> tuple[Hashable, Hashable]:
    """The axes that go down and across the image."""
    if len(data.dims) != 2 or min(data.sizes.values()) < 2:
        raise InputError(
            f"A GeoTIFF holds a grid of two axes, and these data have {listed(data.dims)}. "
            "Write .nc or .csv instead."
        )
    first, second = next(iter(data.values())).dims
    y, x = horizontal(data)
    return (second, first) if first == x or second == y or role(first) == "col" else (first, second)


def _edge_and_step(coord: xr.DataArray) -> tuple[float, float]:
    given = coord.to_numpy()
    axis = find_lattice(given.astype(float)) if given.dtype.kind in "iuf" else None
    if axis is None or axis.size != len(given) or np.abs(np.diff(axis.index)).max() != 1:
        raise InputError(f"A GeoTIFF needs {coord.name!r} evenly spaced. Write .nc or .csv.")
    first, second = axis.points[axis.index[:2]]
    return first - (second - first) / 2, second - first


@contextmanager
def _plain_images_allowed() -> Iterator[None]:
    with _FILTERS, warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        yield
