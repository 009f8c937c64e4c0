"""Read the files that the flags name."""

import math
from argparse import Namespace
from contextlib import suppress
from pathlib import Path

import xarray as xr

import scoregp as sg
from scoregp._cli.large import asks_for_tiles
from scoregp._cli.models import given
from scoregp._footprint import MOST_WHOLE
from scoregp._io.fields import axes_of, axis_names, map_axes
from scoregp._io.messages import Choice
from scoregp._io.reading import read_any
from scoregp._io.table import Spelling
from scoregp._labels.align import ARRAY_AXES

_HOW_TO_READ = ("coords", "layout", "sheet")


def read_data(options: Namespace) -> xr.DataArray:
    """Lazily, if it is large or is to go by tiles."""
    how = given(options, ("nodata", *_HOW_TO_READ)) | {"select": dict(options.select)}
    marks, most = Spelling(options.decimal, options.date_order), _most_to_load(options)
    field = read_any(options.file, options.variable, spelling=marks, most=most, **how)
    # Only lazy results are written a tile at a time, and so can be carried on from.
    return field.chunk() if asks_for_tiles(options) and not field.chunks else field


def _most_to_load(options: Namespace) -> int:
    return 0 if asks_for_tiles(options) else MOST_WHOLE


def read_beside(field: xr.DataArray, variable: str, options: Namespace) -> xr.DataArray:
    """Another variable of the data's file, which may lack an axis that --select slices."""
    how = given(options, _HOW_TO_READ) | {"spelling": spelling(options)}
    how["most"] = 0 if field.chunks else math.inf
    for extra in ({"select": dict(options.select)}, {"coords": axis_names(field)}):
        with suppress(sg.InputError):
            return read_any(options.file, variable, **(how | extra))
    try:
        return read_any(options.file, variable, **how)
    except sg.InputError as error:
        raise sg.InputError(f"There is no file {variable!r}, and in {error}") from error


def read_other(argument: str, field: xr.DataArray, otherwise: Choice = None) -> xr.DataArray:
    """What FILE or FILE:VARIABLE names. Axes that mean nothing are taken for those of the field."""
    path, variable = split_variable(argument)
    try:
        most = 0 if field.chunks else math.inf
        other = read_any(path, variable or otherwise, spelling=Spelling(classes=True), most=most)
    except sg.InputError as error:
        raise sg.InputError(str(error).replace("variable= (--variable)", f"{path}:NAME")) from error
    theirs, ours = map_axes(other), map_axes(field)
    known = [axis for each in (other, field) for axis in axes_of(each) if axis.direction]
    is_mute = len(known) < 4 and len(theirs) == len(ours)
    is_array = set(other.dims) <= set(ARRAY_AXES) and otherwise is not ...
    if is_mute and not is_array and set(theirs) <= set(other.dims) - set(ours):
        return other.rename(dict(zip(theirs, ours, strict=True)))
    return other


def read_named(argument: str, field: xr.DataArray, options: Namespace) -> xr.DataArray:
    """A variable of the data's file, or another file."""
    if names_a_file(argument):
        return read_other(argument, field)
    return read_beside(field, argument, options)


def names_a_file(argument: str) -> bool:
    return split_variable(argument)[0].is_file()


def spelling(options: Namespace) -> Spelling:
    return Spelling(options.decimal, options.date_order, classes=True)


def split_variable(argument: str) -> tuple[Path, str | None]:
    whole, (file, _, variable) = Path(argument).expanduser(), argument.rpartition(":")
    return (whole, None) if whole.exists() or not file else (Path(file).expanduser(), variable)
