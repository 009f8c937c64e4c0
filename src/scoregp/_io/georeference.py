"""Attach a reference system to what was read, and honour it in what is written."""

import tempfile
from pathlib import Path
from typing import Any

import rasterio
import rioxarray  # noqa: F401  (adds the .rio accessor)
import xarray as xr

from scoregp._io.messages import naming
from scoregp._io.text import read_lines
from scoregp._labels.roles import horizontal, per_unit, stated_unit
from scoregp._labels.systems import parsed_system, system_of, unit_of, with_degrees


def georeferenced(field: xr.DataArray, crs: Any) -> xr.DataArray:
    """With the reference system, if any, and with its degrees marked as such."""
    return with_degrees(field.rio.write_crs(crs, "spatial_ref") if crs else field)


def in_crs_units(data: xr.Dataset) -> xr.Dataset:
    """For an axis in kilometres, say, under a system whose unit is the metre."""
    unit = unit_of(system_of(data))
    for name in filter(None, horizontal(data)):
        if (scale := per_unit(stated_unit(name, data[name].attrs), unit)) != 1:
            attrs = data[name].attrs | {"units": unit}
            data = data.assign_coords({name: (data[name].dims, data[name].values * scale, attrs)})
    return data


def sidecar_crs(path: Path) -> Any:
    """The system in a .prj file beside a grid."""
    for sidecar in (path.with_suffix(".prj"), path.with_suffix(".PRJ")):
        if sidecar.is_file():
            with naming(sidecar):
                lines = [line.strip() for line in read_lines(sidecar) if line.strip()]
                return _arc_info_crs(lines) or parsed_system(" ".join(lines)).to_wkt()
    return None


def _arc_info_crs(lines: list[str]) -> Any:
    """GDAL reads the old form of keywords only from a file beside a grid."""
    if not lines or not lines[0].lower().startswith("projection"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        grid = Path(folder, "grid.asc")
        grid.write_text("ncols 2\nnrows 2\nxllcorner 1\nyllcorner 1\ncellsize 1\n0 0\n0 0\n")
        grid.with_suffix(".prj").write_text("\n".join(lines) + "\n", "utf-8")
        with rasterio.open(grid, driver="AAIGrid") as raster:
            crs = raster.crs
    return crs if crs and (crs.is_projected or crs.is_geographic) else None
