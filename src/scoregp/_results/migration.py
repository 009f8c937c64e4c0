"""Saved fits of formats 1 to 3, which held the package's own classes, in the terms of format 4.

Those classes arrive here as plain dictionaries, with their names under "$".
"""

import math
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from scoregp._inputs.domains import Placement, model_order, swept_placement
from scoregp._inputs.trend import Trend
from scoregp._labels.axes import Axis, Column
from scoregp._labels.clock import Clock
from scoregp._labels.roles import role
from scoregp._labels.systems import system_of
from scoregp._results.json_values import as_array, of_placement
from scoregp._types import Floats


def to_version_4(results: dict[str, Any], version: int) -> dict[str, Any]:
    old = results.pop("data")
    document = {key: results.pop(key) for key in ("model", "params", "mean")}
    errors, values = results.pop("coefficient_stderr"), results.pop("coefficients")
    results["coefficients"] = {name: (value, errors[name]) for name, value in values.items()}
    results |= {"fisher_stderr": results.pop("stderr"), "version": None, "choice": None}
    is_tiled = old["$"] == "Mosaic"
    shape = old["shape"] if is_tiled else old["values"].shape
    own = _labels(old.get("labels"), shape)
    cells = _labels(old["places"], shape) if old.get("places") else own
    if is_tiled:
        placement, document["tiles"] = _of_tiles(old)
    else:
        placement = _placement(old["domain"], cells, shape, version)
        document["data"] = {"classes": old.get("classes", {})}
        document["data"] |= {key: old[key] for key in ("values", "covariates", "known_mean")}
    return document | {
        "transform": old.get("template", old).get("transform"),
        "bounds": None,
        "local_scale": None,
        "opinions": [],
        "outage_share": 0.0,
        "results": results,
        "places": of_placement(placement),
        "labels": {"cells": cells, "own": own},
    }


def _fields(stored: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in stored.items() if name != "$"}


def _labels(stored: Any, shape: Any) -> Any:
    return (
        as_array([math.prod(shape)] if len(stored["dims"]) == 1 else shape, **stored)
        if stored
        else None
    )


def _axis(stored: dict[str, Any]) -> Axis:
    return Axis(
        **_fields(stored) | {"clock": stored["clock"] and Clock(**_fields(stored["clock"]))}
    )


def _of_tiles(mosaic: dict[str, Any]) -> tuple[Placement, dict[str, Any]]:
    template, old = mosaic["template"], mosaic["template"]["placement"]
    columns = [Column(_axis(column["axis"]), column["numbers"]) for column in old["columns"]]
    placement = Placement(
        columns, old["shape"], old["spherical"], old["timed"], (), old["spacing"], old["flipped"]
    )
    trend = Trend(**_fields(template["trend"])).given(mosaic["gram"])
    return placement, {
        "shape": mosaic["shape"],
        "tile": template["tiling"]["sides"],
        "passes": mosaic["passes"],
        "files": {name: each and _fields(each) for name, each in mosaic["given"].items()},
        "fingerprints": mosaic["digests"],
        "covariates": template["covariates"],
        "sets_wild_aside": False,
        "mean_nugget": template["noise"],
        "mean": {
            "terms": trend.names,
            "root": trend.triangle,
            "root_times_coefficients": trend.projection,
            "slopes": trend.slopes,
        },
    }


def _placement(domain: dict[str, Any], cells: Any, shape: Any, version: int) -> Placement:
    """The coordinates of each value, back from the layout that was made of them."""
    layout, spherical, timed = domain["layout"], domain["spherical"], domain.get("timed", False)
    if layout["$"] == "Band":
        return swept_placement(cells)
    axes = _axes_of_version_1(domain, cells) if version == 1 else [*map(_axis, domain["axes"])]
    axes = [_with_units(axis, cells) for axis in axes] if version < 3 else axes
    rows = _sites(layout, spherical) + np.c_[domain["origin"] or [0.0]]
    if timed and (clock := axes[model_order(axes, spherical, timed)[0]].clock):
        rows[0] = clock.from_days(rows[0])
    numbers = np.full((len(axes), math.prod(shape)), np.nan)
    order = np.arange(numbers.shape[1]) if domain["order"] is None else domain["order"]
    numbers[np.c_[model_order(axes, spherical, timed)], order] = rows
    if (copies := domain.get("copies")) is not None:
        numbers[:, copies[0]] = numbers[:, copies[1]]
    kept = tuple(length for length in shape if length != 1)
    columns = [
        Column(axis, _reduced(row.reshape(kept))) for axis, row in zip(axes, numbers, strict=True)
    ]
    placement = Placement(columns, kept, spherical, timed)
    is_plain = layout["$"] == "Grid" and placement.is_raster and axes[0].name.startswith("axis_")
    is_plain = is_plain and domain["order"] is None and not any(domain["origin"])
    return replace(placement, spacing=layout["spacing"]) if is_plain else placement


def _sites(layout: dict[str, Any], spherical: bool) -> Floats:
    """Rows: any time, and then the axes of the plane, or longitude and latitude."""
    if layout["$"] == "Grid":
        return np.array(np.nonzero(layout["mask"])) * np.c_[layout["spacing"]]
    if layout["$"] == "Globe":
        east = layout["origin"] + layout["step"] * layout["positions"]
        return np.array([east, layout["latitudes"][layout["rows"]]])
    if layout["$"] == "Stack":
        places = _sites(layout["space"], spherical)[:, layout["places"]]
        return np.vstack([layout["times"][layout["steps"]], places])
    if not spherical:
        return layout["points"]
    *time, x, y, z = layout["points"]
    return np.array([*time, *np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])])


def _reduced(numbers: Floats) -> Floats:
    """To length 1 on each axis along which they do not vary."""
    for axis in range(numbers.ndim):
        if np.all(numbers == (first := numbers.take([0], axis))):
            numbers = first
    return numbers


def _axes_of_version_1(domain: dict[str, Any], cells: Any) -> list[Axis]:
    """Recover what the axes mean from the labels. Dates saved as text stay plain numbers."""
    labels = getattr(cells, "coords", {})
    if domain["spherical"]:
        names = {role(name, c.attrs): name for name, c in labels.items() if c.ndim}
        return [Axis(names.get(kind, kind), kind) for kind in ("longitude", "latitude")]
    axes = []
    for name in domain["axis_names"]:
        own = labels[name] if name in labels else np.empty(0)
        if own.dtype.kind in "mM":
            axes.append(Column.read(name, own).axis)
        else:
            axes.append(Axis.of(name, SimpleNamespace(attrs=getattr(own, "attrs", {}))))
    return axes


def _with_units(axis: Axis, cells: Any) -> Axis:
    """Recover those and the reference system, which versions 1 and 2 lack."""
    is_labelled = cells is not None and axis.name in cells.coords
    told = Axis.of(axis.name, cells[axis.name] if is_labelled else [], system_of(cells))
    return replace(axis, plane=told.plane, units=told.units, system=told.system)
