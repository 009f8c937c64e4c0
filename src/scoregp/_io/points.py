"""Points in a GeoPackage, a shapefile or GeoJSON."""

from pathlib import Path
from typing import Any

from scoregp._memory import require_memory
from scoregp._messages import choose, reporting_damage

_BYTES_PER_BYTE = 20


def read_points(path: Path, layer: str | int | None) -> Any:
    """The GeoDataFrame of the layer that was asked for, or else of the only one with points."""
    import geopandas  # slow to load

    require_memory(_BYTES_PER_BYTE * path.stat().st_size, "Reading these points")
    with reporting_damage("vector"):
        names, kinds = geopandas.list_layers(path.resolve()).astype(str).to_numpy().T
        likely = [k for k, kind in enumerate(kinds) if str(kind).startswith("Point")] or None
        name = names[choose(layer, list(names), "layer", likely, "sheet")]
        return geopandas.read_file(path.resolve(), layer=name)
