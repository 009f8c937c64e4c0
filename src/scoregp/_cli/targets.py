"""Where `fill` predicts, if not at every gap."""

from argparse import Namespace
from pathlib import Path

import xarray as xr

from scoregp._errors import InputError
from scoregp._io.dates import GREGORIAN, calendar_of, from_days, has_dates
from scoregp._io.fields import SITE, axis_names
from scoregp._io.georeference import crs_units_per_unit, horizontal
from scoregp._io.reading import read_sites
from scoregp._io.table import Spelling


def listed_sites(field: xr.DataArray, options: Namespace) -> xr.DataArray:
    """The sites of --at, labelled as the field's own are and in its units."""
    names = axis_names(field)
    calendar = next((calendar_of(field[n]) for n in names if has_dates(field[n])), GREGORIAN)
    spelling = Spelling(options.decimal, options.date_order)
    sites = read_sites(options.at, [str(name) for name in names], spelling, calendar)
    _check_same_system(sites, field, options.at)
    coords = {}
    for name, column in zip(names, axis_names(sites), strict=True):
        own, given = field[name], sites[column]
        numbers = given.to_numpy()
        if has_dates(given):
            if not has_dates(own):
                raise InputError(
                    f"{options.at} gives dates, and {name!r} in {options.file} is plain numbers, "
                    "without units such as 'days since 2020-01-01'. Give numbers of that kind."
                )
            numbers = from_days(numbers, own)
        elif sites.rio.crs and name in horizontal(field):
            scale = crs_units_per_unit(given, sites.rio.crs)
            numbers = numbers * scale / crs_units_per_unit(own, sites.rio.crs)
        coords[name] = (SITE, numbers, own.attrs)
    sites = xr.DataArray(sites.to_numpy(), coords, SITE)
    return sites.rio.write_crs(field.rio.crs) if field.rio.crs else sites


def _check_same_system(other: xr.DataArray, field: xr.DataArray, path: Path) -> None:
    if other.rio.crs and field.rio.crs and other.rio.crs != field.rio.crs:
        raise InputError(f"{path} is in another reference system than the data.")
