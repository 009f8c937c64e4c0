"""Keep an array's labels in plain types, and put them on results."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from scoregp._labels.axes import Column, as_numpy, is_zoned
from scoregp._labels.coordinates import SITE
from scoregp._labels.gaps import PACKING
from scoregp._labels.roles import degrees, horizontal
from scoregp._labels.systems import is_geographic, system_of

Labels = dict[str, Any]  # the arguments of a DataArray; part of a saved fit's format

ROWS = "pandas index"  # the coordinate that keeps one
# They describe the stored numbers, or other variables of the source.
_OF_SOURCE = re.compile(
    r"actual_(range|min|max)|(data_)?(min|max)(imum)?(_value)?|statistics_.*|flag_.*|nodata.*"
    r"|ancillary_variables|cell_measures|least_significant_digit|_chunksizes",
    re.IGNORECASE,
)


def labels_of(array: Any) -> Labels:
    """What it takes to give another array the coordinates of a DataArray."""
    attrs = {k: v for k, v in array.attrs.items() if k not in PACKING}
    attrs |= {k: v for k, v in array.encoding.items() if k == "grid_mapping" and v != "spatial_ref"}
    levels = {name: list(index.names) for name, index in array.indexes.items() if index.nlevels > 1}
    coords = {
        name: c for name, c in array.coords.items() if name not in set(levels) & set(array.dims)
    }
    return {
        "dims": list(array.dims),
        "coords": {name: [list(c.dims), as_numpy(c), dict(c.attrs)] for name, c in coords.items()},
        "stacked": {dim: levels[dim] for dim in array.dims if dim in levels},
        "zones": {name: c.dtype.tz for name, c in coords.items() if is_zoned(c)},
        "name": array.name,
        "attrs": {key: value for key, value in attrs.items() if not _OF_SOURCE.fullmatch(str(key))},
    }


def site_labels(columns: Sequence[Column], own: Labels | None = None) -> Labels:
    """Those of a list of sites, beside any that the values have of their `own`."""
    labels = own or {"dims": [SITE], "coords": {}, "name": None, "attrs": {}}
    coords = system_labels(next((c.axis.system for c in columns if c.axis.system), None))
    for axis, numbers in ((column.axis, column.numbers) for column in columns):
        zero = axis.clock.zero if axis.clock else 0.0
        coords[axis.name] = labels["dims"], numbers + zero, axis.attrs
    return labels | {"coords": labels["coords"] | coords, "stacked": {}}


def with_rows(labels: Labels, index: Any) -> Labels:
    """With a pandas index, if there is one, by which other pandas objects are matched."""
    if index is None:
        return labels
    return labels | {"coords": labels["coords"] | {ROWS: (labels["dims"], as_numpy(index), {})}}


def system_labels(system: str | None) -> dict[str, Any]:
    return {"spatial_ref": ([], 0, {"crs_wkt": system, "spatial_ref": system})} if system else {}


def labelled(array: Any, labels: Labels | None) -> Any:
    """A DataArray, if there are labels. An extra first axis is called "draw"."""
    if labels is None:
        return array
    import pandas as pd
    import xarray

    coords = {name: tuple(parts) for name, parts in labels["coords"].items()}
    for name, zone in labels.get("zones", {}).items():
        dims, moments, attrs = coords[name]
        with suppress(KeyError, TypeError):  # a saved zone that is not known here stays UTC
            coords[name] = dims, pd.DatetimeIndex(moments, tz="UTC").tz_convert(zone), attrs
    dims = ["draw"] * (array.ndim - len(labels["dims"])) + list(labels["dims"])
    result = xarray.DataArray(array, coords, dims, labels["name"], labels["attrs"])
    return result.set_index(labels["stacked"]) if labels.get("stacked") else result


def on_grid_of(like: Any, own: Labels | None, system: str | None) -> Labels:
    """The coordinates of `like`, with the name and attributes of the values.

    `system` is that of the values, which serves a grid that is given in it.
    """
    labels, own = labels_of(like), own or {"name": None, "attrs": {}}
    of_grid = ("grid_mapping", "coordinates", "crs", "transform", "res")
    attrs = {key: value for key, value in own["attrs"].items() if key not in of_grid}
    attrs |= {key: value for key, value in labels["attrs"].items() if key in of_grid}
    in_degrees = any(degrees(like[name]) for name in horizontal(like) if name)
    if not system_of(like) and in_degrees == is_geographic(system):
        labels["coords"] |= system_labels(system)
    return labels | {"name": own["name"], "attrs": attrs}


def as_spread(sd: Any) -> Any:
    """A standard deviation has the units of the values, but is not the quantity that they name."""
    attrs = getattr(sd, "attrs", {})
    for key, form in (("standard_name", "{} standard_error"), ("long_name", "sd of {}")):
        if key in attrs:
            attrs[key] = form.format(attrs[key])
    return sd


def as_marks(mask: Any) -> Any:
    """True and false have no units."""
    return mask.drop_attrs(deep=False) if hasattr(mask, "dims") else mask


def blank(labels: Labels | None, shape: tuple[int, ...]) -> Any:
    """A DataArray that has only these labels, or None. A list of sites has one axis."""
    shape = (math.prod(shape),) if labels and len(labels["dims"]) == 1 else shape
    return labels and labelled(np.broadcast_to(np.nan, shape), labels)
