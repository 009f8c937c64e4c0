"""The file of a saved fit: strict JSON, with a format version.

It holds what a user gave or was told: the model's arguments, the results, and the values with their
coordinates and labels. All else is worked out again. To change it, raise the version, and add a
step to `migration`.
"""

import json
import os
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from scoregp._atomic import atomic_path
from scoregp._errors import InputError
from scoregp._inputs.gather import placed
from scoregp._kriging.conditioned import Conditioned, Whole
from scoregp._kriging.local_scale import LocalScale
from scoregp._kriging.process import Process
from scoregp._labels.record import Labels
from scoregp._models.links import Link
from scoregp._results.json_values import as_placement, decode, encode, of_placement
from scoregp._results.migration import to_version_4

Result = TypeVar("Result")

FORMAT, VERSION = "scoregp-fit", 4


def write(source: Conditioned, results: dict[str, Any], path: str | os.PathLike[str]) -> None:
    process, data = source.process, source.process.data
    scale = process.scale
    document = {
        "format": FORMAT,
        "format_version": VERSION,
        "model": process.model,
        "params": dict(process.params),
        "mean": process.mean,
        "transform": data.link.transform,
        "bounds": data.link.bounds,
        "local_scale": scale
        and {"depths": scale.knots, "weights": scale.coefficients, "pulls": scale.pulls},
        "results": results,
        "places": of_placement(data.placement),
        "labels": {
            "cells": data.labels.cells,
            "own": data.labels.own,
            "column": data.labels.column,
        },
        "tiles" if source.layout() else "data": source.stored(Path(path).parent),
    }
    text = json.dumps(encode(document), indent=1, allow_nan=False)
    with atomic_path(path) as temporary:
        temporary.write_text(text + "\n", "utf-8")


def read(path: str | os.PathLike[str], build: Callable[..., Result]) -> Result:
    """Call `build` with the source and the results."""
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a saved fit: it is not complete JSON ({error}).") from None
    if not isinstance(document, dict) or document.pop("format", None) != FORMAT:
        raise InputError(f"{path} is not a saved fit. Write one with Fit.save.")
    if (version := document.pop("format_version", None)) not in range(1, VERSION + 1):
        raise InputError(
            f"{path} has format version {version}, and this release reads up to {VERSION}. "
            "Upgrade scoregp."
        )
    try:
        document = (
            decode(document) if version == VERSION else to_version_4(decode(document), version)
        )
        return build(_source(document, Path(path).parent), **document["results"])
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError, zlib.error) as error:
        raise InputError(f"{path} is damaged: {error!r}.") from None


def _source(document: dict[str, Any], folder: Path) -> Conditioned:
    model, params, mean = document["model"], document["params"], document["mean"]
    link = Link.of(document["transform"], document["bounds"])
    placement, labels = as_placement(**document["places"]), Labels(**document["labels"])
    scale = (stored := document["local_scale"]) and LocalScale(
        stored["depths"], stored["weights"], stored["pulls"]
    )
    if "data" in document:
        data = placed(placement=placement, labels=labels, link=link, **document["data"])
        return Whole(Process(data, model, mean, params, scale))

    from scoregp._tiles.tiled import Tiled, restored  # Dask is slow to load

    described = placement, labels, model, mean, link
    return Tiled(restored(document["tiles"], *described, folder), params, scale)
