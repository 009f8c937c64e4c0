"""The files that the flags name."""

import math
import os
from argparse import Namespace
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from scoregp._cli.large import asks_for_tiles
from scoregp._cli.models import given
from scoregp._errors import InputError
from scoregp._footprint import MOST_WHOLE
from scoregp._io.detect import is_zarr
from scoregp._io.reading import Contents, read_file
from scoregp._labels.coordinates import placing
from scoregp._messages import Choice

_SPELLING = ("decimal", "date_order")


class CovariateFlag(NamedTuple):
    at_data: str  # a variable of the data's file, or another file
    at_targets: str | None  # a file, if the targets' own does not hold it
    is_class: bool


class Files:
    """The data's file, and what goes with it."""

    def __init__(self, options: Namespace) -> None:
        self._options, most = options, 0 if asks_for_tiles(options) else MOST_WHOLE
        self._how = given(options, ("coords", "layout", "sheet", *_SPELLING))
        how = self._how | given(options, ["nodata"]) | {"select": dict(options.select or ())}
        self.data = read_file(options.file, options.variable, most, **how)
        # Only lazy results are written a tile at a time, and so can be carried on from.
        self.field = self.data.field if most or self.data.field.chunks else self.data.field.chunk()
        self.axes = [column.axis.name for column in placing(self.field.squeeze())]
        self._most = 0 if self.field.chunks else math.inf

    def named(self, argument: str, is_class: bool = False) -> xr.DataArray:
        """Another file, or a variable of the data's, which may lack an axis that --select slices."""
        if _names_a_file(argument):
            return _marked(self.other(argument).field, is_class)
        how = self._how | ({"coords": self._options.coords or self.axes} if self.data.rows else {})
        with suppress(InputError):
            select = dict(self._options.select or ())
            return _marked(
                read_file(self._options.file, argument, self._most, select=select, **how).field,
                is_class,
            )
        try:
            return _marked(
                read_file(self._options.file, argument, self._most, **how).field, is_class
            )
        except InputError as error:
            raise InputError(f"There is no file {argument!r}, and in {error}") from error

    def other(self, argument: str, otherwise: Choice = None, **how: Any) -> Contents:
        """What FILE or FILE:VARIABLE names. A table's axes are sought first under the data's names."""
        (path, variable), how = split_variable(argument), how | given(self._options, _SPELLING)
        with suppress(InputError):
            return read_file(path, variable or otherwise, self._most, coords=self.axes, **how)
        try:
            return read_file(path, variable or otherwise, self._most, **how)
        except InputError as error:
            raise InputError(
                str(error).replace("variable= (--variable)", f"{path}:NAME")
            ) from error

    def covariates(self) -> dict[str, xr.DataArray]:
        flags = covariate_flags(self._options)
        return {name: self.named(flag.at_data, flag.is_class) for name, flag in flags.items()}

    def covariate_at_targets(self, name: str, flag: CovariateFlag) -> xr.DataArray:
        options = self._options
        if source := flag.at_targets or (options.grid and self.field.squeeze().ndim > 1 and name):
            return self.named(source, flag.is_class)
        if options.grid:
            raise InputError(
                f"A new grid needs {name} at its cells. Give a raster of it, as --covariate "
                f"{name}=FILE, or use --like with a file that has it."
            )
        path, how = (
            split_variable(options.at or options.like)[0],
            {"layout": options.at and "sites"},
        )
        return _marked(self.other(f"{path}:{name}", **how).field, flag.is_class)


def _marked(covariate: xr.DataArray, is_class: bool) -> xr.DataArray:
    """As CF marks classes, whose meanings we do not know."""
    return covariate.assign_attrs(flag_meanings="") if is_class else covariate


def covariate_flags(options: Namespace) -> dict[str, CovariateFlag]:
    """Each flag is NAME, FILE, FILE:VARIABLE or NAME=FILE, or a list of them with commas."""
    found: dict[str, CovariateFlag] = {}
    for is_class, arguments in ((False, options.covariate), (True, options.classes)):
        for argument in (
            a
            for whole in arguments or ()
            for a in ([whole] if _names_a_file(whole) else whole.split(","))
        ):
            if _names_a_file(argument):
                path, variable = split_variable(argument)
                name = variable or path.stem
                is_taken = name in found and found[name].at_data != argument
                found[argument if is_taken else name] = CovariateFlag(argument, argument, is_class)
            else:
                name, _, file = argument.partition("=")
                found[name] = CovariateFlag(name, file or None, is_class)
    return found


def _names_a_file(argument: str) -> bool:
    return (path := split_variable(argument)[0]).is_file() or is_zarr(path)


def split_variable(argument: str) -> tuple[Path, str | None]:
    whole, (file, _, variable) = Path(argument).expanduser(), argument.rpartition(":")
    return (whole, None) if whole.exists() or not file else (Path(file).expanduser(), variable)


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Any] = ()) -> None:
    """Refuse, before the work starts, to write over an input or where nothing can be written."""
    taken = [split_variable(str(argument))[0] for argument in inputs if argument]
    for path in (path.expanduser() for path in outputs if path):
        if clash := next((other for other in taken if _overlap(path, other)), None):
            raise InputError(f"Writing {path} would overwrite {clash}. Choose another name.")
        if path.is_dir() and not is_zarr(path):
            raise InputError(f"Cannot write {path}: it is a folder. Give a file's name.")
        if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
            raise InputError(f"Cannot write {path}: its folder is absent or read-only.")
        taken.append(path)


def _overlap(one: Path, other: Path) -> bool:
    """Whether they are the same under any name, or one is a store that holds the other."""
    one, other = one.resolve(), other.resolve()
    is_linked = one.exists() and other.exists() and one.samefile(other)
    return is_linked or one.is_relative_to(other) or (is_zarr(one) and other.is_relative_to(one))
