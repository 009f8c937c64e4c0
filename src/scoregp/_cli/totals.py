"""The table of zones' means and totals."""

import warnings
from typing import Any

import pandas as pd
import xarray as xr

import scoregp as sg
from scoregp._cli.files import Files, split_variable
from scoregp._errors import InputError

_OF_SHAPES = ".geojson", ".json", ".gpkg", ".shp", ".fgb", ".kml"


def read_zones(files: Files, argument: str, targets: str | None) -> Any:
    """Polygons, named by any column that is given; or labels, from the targets' file if any."""
    path, column = split_variable(argument)
    if path.suffix.lower() not in _OF_SHAPES:
        is_theirs = targets is not None and not path.exists()
        return files.named(
            f"{split_variable(str(targets))[0]}:{argument}" if is_theirs else argument
        )
    import geopandas

    try:
        shapes = geopandas.read_file(path)
    except RuntimeError as error:
        raise InputError(f"Cannot read the zones: {error}") from None
    if column and column not in shapes:
        raise InputError(f"{path} has no column {column!r}. It has: {', '.join(shapes)}.")
    return shapes.set_index(column) if column else shapes.set_axis(range(1, len(shapes) + 1))


def zone_table(found: Any, zones: Any, **how: Any) -> pd.DataFrame:
    """A row for each time and zone, and for each variable if there are several."""
    if isinstance(found, sg.Predictions):
        tables = {name: zone_table(each, zones, **how) for name, each in found.items()}
        return pd.concat(tables, names=["variable"]).reset_index(0).reset_index(drop=True)
    columns: dict[str, Any] = {}
    with warnings.catch_warnings(action="ignore"):  # the totals give the same ones
        means = found.average(zones, **how)
    for name, sums in (("mean", means), ("total", found.total(zones, **how))):
        lower, upper = sums.interval()
        parts = {"": sums.mean, "_sd": sums.sd, "_lower95": lower, "_upper95": upper}
        columns |= {name + suffix: part for suffix, part in parts.items()}
    if not (table := xr.Dataset(columns)).dims:
        return pd.DataFrame({name: [float(column)] for name, column in table.items()})
    return table.to_dataframe(list(sums.mean.dims)).reset_index()
