"""The three commands."""

import sys
import warnings
from argparse import Namespace
from collections.abc import Callable

import numpy as np
import xarray as xr

import scoregp as sg
from scoregp._cli.models import MODEL_FLAGS, build_model, flags, given
from scoregp._cli.outputs import check_outputs, describe, strict_json
from scoregp._cli.targets import listed_sites
from scoregp._errors import ConvergenceWarning, InputError
from scoregp._io.fields import axis_names, unlabelled
from scoregp._io.georeference import EAST
from scoregp._io.writing import check_writable

_ESTIMATION_FLAGS = ("mean", "reml", "distance", "method", "added_variance")


def fit(options: Namespace) -> None:
    check_outputs([options.save], [options.file])
    _report(_fit(_read(options), options), options)


def fill(options: Namespace) -> None:
    check_outputs([options.output, options.save], [options.file, options.fit, options.at])
    field = _read(options)
    sites = None if options.at is None else listed_sites(field, options)
    check_writable(field if sites is None else sites, options.output)
    result = _fit(field, options) if options.fit is None else _load(field, options)
    _report(result, options)
    if not result.converged and options.fit is None:
        warnings.warn(
            f"{options.output} was not written. To fill from this fit all the same, keep it "
            "with --save and pass it with --fit.",
            ConvergenceWarning,
            stacklevel=1,
        )
        return
    sg.write(_predict(result, field, sites, options), options.output)
    _note(f"wrote mean and sd to {options.output}", options)


def simulate(options: Namespace) -> None:
    check_outputs([options.output])
    if not 0 <= options.gaps < 1:
        raise InputError(f"--gaps is a share, from 0 to below 1; got {options.gaps}.")
    if options.model == "two-materns":
        raise InputError("A sum of two Materns can be simulated only from Python.")
    model = build_model(options, variance=1.0, smoothness=1.5, nugget=0.0)
    spacing = options.spacing[0] if len(options.spacing) == 1 else options.spacing
    values = sg.simulate(model, options.shape, spacing, options.seed)
    # A stream of its own keeps the gaps independent of the values.
    values[np.random.default_rng([options.seed, 1]).random(values.shape) < options.gaps] = np.nan
    field = unlabelled(values, "simulated")
    steps = np.broadcast_to(spacing, values.ndim)
    for dim, size, step in zip(field.dims, field.shape, steps, strict=True):
        field[dim] = step * np.arange(size)
    source = f"Simulated by scoregp {sg.__version__} from {model!r}, seed {options.seed}"
    sg.write(field.to_dataset().assign_attrs(source=source), options.output)


COMMANDS: dict[str, Callable[[Namespace], None]] = {"fit": fit, "fill": fill, "simulate": simulate}


def _note(message: str, options: Namespace) -> None:
    if not options.quiet:
        print(f"scoregp: {message}", file=sys.stderr)


def _progress(options: Namespace) -> bool | None:
    """At once on a terminal; in a log, only when the work has proved long."""
    return False if options.quiet else sys.stderr.isatty() or None


def _read(options: Namespace) -> xr.DataArray:
    how = given(
        options, ("variable", "coords", "layout", "nodata", "decimal", "date_order", "sheet")
    )
    field = sg.read(options.file, select=dict(options.select), **how)
    _note(f"read {describe(field)}", options)
    return field


def _fit(field: xr.DataArray, options: Namespace) -> "sg.Fit":
    how = given(options, _ESTIMATION_FLAGS)
    model = build_model(options)
    return sg.fit(field, model, seed=options.seed, progress=_progress(options), **how)


def _load(field: xr.DataArray, options: Namespace) -> "sg.Fit":
    if unused := given(options, (*MODEL_FLAGS, *_ESTIMATION_FLAGS)):
        raise InputError(f"--fit settles the model, so {flags(unused)} cannot apply.")
    result = sg.load(options.fit)
    fitted = result._data.labelled(result._data.values)
    if not isinstance(fitted, xr.DataArray) or not fitted.equals(field):
        raise InputError(
            f"{options.fit} is a fit of other data than {options.file}. Read the file with the "
            "flags that the fit used, or leave out --fit; --range and the like fix parameters."
        )
    if not result.converged:
        message = f"The saved fit did not converge: {result.message}."
        warnings.warn(message, ConvergenceWarning, stacklevel=1)
    return result


def _report(result: "sg.Fit", options: Namespace) -> None:
    if options.save:
        result.save(options.save.expanduser())
    print(strict_json(result.to_dict()) if options.json else result.summary())


def _predict(
    result: "sg.Fit", field: xr.DataArray, sites: xr.DataArray | None, options: Namespace
) -> xr.Dataset:
    coords = None
    if sites is not None:
        names = axis_names(sites)
        if result._data.domain.spherical:  # longitude comes first there
            names.sort(key=lambda name: sites[name].attrs.get("units") != EAST)
        coords = np.column_stack([sites[name] for name in names])
    prediction = result.predict(coords, seed=options.seed, progress=_progress(options))
    places = field if sites is None else sites
    units = {"units": field.attrs["units"]} if "units" in field.attrs else {}
    layers = {
        name: (places.dims, np.asarray(values), units | {"long_name": f"{what} of {field.name}"})
        for name, values, what in (
            ("mean", prediction.mean, "kriged value"),
            ("sd", prediction.sd, "standard deviation of a new observation"),
        )
    }
    source = f"Kriged by scoregp {sg.__version__} with {result.model!r}, {result.params}"
    return xr.Dataset(layers, places.coords, {"source": source})
