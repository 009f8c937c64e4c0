"""What the commands print, and the checks on where they write."""

import json
import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import xarray as xr

from scoregp._errors import InputError
from scoregp._io.detect import is_zarr
from scoregp._io.fields import axis_names
from scoregp._labels.coordinates import SITE


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None] = ()) -> None:
    """Refuse, before the work starts, to write over an input or where nothing can be written."""
    taken = [path.expanduser() for path in inputs if path]
    for path in (path.expanduser() for path in outputs if path):
        if clash := next((other for other in taken if _overlap(path, other)), None):
            raise InputError(f"Writing {path} would overwrite {clash}. Choose another name.")
        if path.is_dir() and not is_zarr(path):
            raise InputError(f"Cannot write {path}: it is a folder. Give a file's name.")
        if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
            raise InputError(f"Cannot write {path}: its folder is absent or read-only.")
        taken.append(path)


def describe(field: xr.DataArray) -> str:
    """What was read, so that a wrong guess is seen."""
    axes = ", ".join(map(str, axis_names(field)))
    shape = " x ".join(map(str, field.shape))
    where = f"at {shape} sites" if SITE in field.dims else f"on a grid of {shape}"
    count = "" if field.chunks else f"{int(field.count()):,} "
    return f"{field.name!r}, {count}values {where} ({axes})"


def strict_json(results: dict[str, Any]) -> str:
    """JSON that any parser takes: a number that is not finite becomes null."""
    return json.dumps(_finite(results), indent=2, allow_nan=False)


def _overlap(one: Path, other: Path) -> bool:
    """Whether they are the same under any name, or one is a store that holds the other."""
    one, other = one.resolve(), other.resolve()
    is_linked = one.exists() and other.exists() and one.samefile(other)
    return is_linked or one.is_relative_to(other) or other.is_relative_to(one)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _finite(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
