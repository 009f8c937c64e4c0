"""From --covariate and --classes to what `fit` and `predict` take."""

from argparse import Namespace
from typing import Any, NamedTuple

import xarray as xr

from scoregp._cli.files import (
    names_a_file,
    read_beside,
    read_named,
    read_other,
    spelling,
    split_variable,
)
from scoregp._errors import InputError
from scoregp._inputs.covariates import covariate_names
from scoregp._inputs.data import Data
from scoregp._io.fields import axes_of
from scoregp._io.reading import read_sites
from scoregp._labels.align import Match, per_cell
from scoregp._labels.coordinates import SITE


class CovariateFlag(NamedTuple):
    name: str
    at_data: str  # a variable of the data's file, or another file
    at_targets: str | None  # a file, if the targets' own does not hold it
    is_class: bool


def covariate_flags(options: Namespace) -> list[CovariateFlag]:
    """Each flag is NAME, FILE, FILE:VARIABLE or NAME=FILE, or a list of them with commas."""
    found: dict[str, CovariateFlag] = {}
    for is_class, arguments in ((False, options.covariate), (True, options.classes)):
        for whole in arguments or ():
            for argument in [whole] if names_a_file(whole) else whole.split(","):
                name, _, file = argument.partition("=")
                if names_a_file(argument):
                    path, variable = split_variable(argument)
                    name, source = variable or path.stem, (argument, argument)
                    if name in found and found[name].at_data != argument:
                        name = argument
                    found[name] = CovariateFlag(name, *source, is_class)
                else:
                    found[name] = CovariateFlag(name, name, file or None, is_class)
    return list(found.values())


def covariate_files(options: Namespace) -> list[str | None]:
    return [source.at_targets for source in covariate_flags(options)]


def read_covariates(field: xr.DataArray, options: Namespace) -> dict[str, xr.DataArray]:
    """Those of the data."""
    return {
        s.name: _marked(read_named(s.at_data, field, options), s) for s in covariate_flags(options)
    }


def with_covariates(
    like: xr.DataArray | None, field: xr.DataArray, options: Namespace, saved: Data | None = None
) -> xr.DataArray | None:
    """Any new cells, with each covariate as a coordinate. A `saved` fit knows which it needs."""
    flags = {flag.name: flag for flag in covariate_flags(options)}
    if saved is not None:
        names = covariate_names(saved)
        if unused := [name for name in flags if name not in names]:
            raise InputError(f"--fit settles the covariates, and has no {', '.join(unused)}.")
        known = (flags.get(name, CovariateFlag(name, name, None, False)) for name in names)
        flags = {flag.name: flag._replace(is_class=flag.name in saved.classes) for flag in known}
    if like is None:
        return None
    found = {}
    for source in flags.values():
        name = source.name
        given: Any
        if source.at_targets:
            given = read_other(source.at_targets, field)
        elif options.at:
            given = read_sites(options.at, axes_of(field), name, spelling(options)).to_numpy()
        elif options.like:
            given = read_other(f"{split_variable(options.like)[0]}:{name}", field)
        elif SITE not in field.dims:
            given = read_beside(field, name, options)
        else:
            raise InputError(
                f"A new grid needs {name} at its cells. Give a raster of it, as --covariate "
                f"{name}=FILE, or use --like with a file that has it."
            )
        is_class = source.is_class or "flag_meanings" in getattr(given, "attrs", {})
        match = Match.NEAREST if is_class else Match.LINEAR
        found[name] = like.dims, per_cell(given, like.shape, f"The covariate {name}", like, match)
    return like.assign_coords(
        {name: each for name, each in found.items() if name not in like.coords}
    )


def _marked(covariate: xr.DataArray, source: CovariateFlag) -> xr.DataArray:
    """As CF marks classes, whose meanings we do not know."""
    return covariate.assign_attrs(flag_meanings="") if source.is_class else covariate
