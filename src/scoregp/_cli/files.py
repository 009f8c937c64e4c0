"""Read the files that the flags name."""

from argparse import Namespace
from contextlib import suppress
from pathlib import Path

import xarray as xr

import scoregp as sg
from scoregp._cli.models import given
from scoregp._io.fields import axis_names

_HOW_TO_READ = ("coords", "layout", "decimal", "date_order", "sheet")


def read_data(options: Namespace) -> xr.DataArray:
    how = given(options, ("variable", "nodata", *_HOW_TO_READ))
    return sg.read(options.file, select=dict(options.select), **how)


def read_beside(field: xr.DataArray, variable: str, options: Namespace) -> xr.DataArray:
    """Another variable of the data's file, which may lack an axis that --select slices."""
    how = given(options, _HOW_TO_READ)
    for extra in ({"select": dict(options.select)}, {"coords": axis_names(field)}):
        with suppress(sg.InputError):
            return sg.read(options.file, variable, **(how | extra))
    try:
        return sg.read(options.file, variable, **how)
    except sg.InputError as error:
        raise sg.InputError(f"There is no file {variable!r}, and in {error}") from error


def read_other(argument: str, *, any_band: bool = False) -> xr.DataArray:
    """What FILE or FILE:VARIABLE names. The bands of an image all have the same cells."""
    path, variable = split_variable(argument)
    if any_band and variable is None and path.suffix.lower() in (".tif", ".tiff"):
        variable = "1"
    try:
        return sg.read(path, variable)
    except sg.InputError as error:
        raise sg.InputError(str(error).replace("variable= (--variable)", f"{path}:NAME")) from error


def split_variable(argument: str) -> tuple[Path, str | None]:
    whole, (file, _, variable) = Path(argument).expanduser(), argument.rpartition(":")
    return (whole, None) if whole.exists() or not file else (Path(file).expanduser(), variable)
