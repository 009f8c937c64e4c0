"""The three commands."""

import math
import sys
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import scoregp as sg
from scoregp._cli.covariates import covariate_files, read_covariates, with_covariates
from scoregp._cli.files import read_data, split_variable
from scoregp._cli.large import resumed_fit
from scoregp._cli.masks import find_mask, mention_cells_never_seen
from scoregp._cli.models import MODEL_FLAGS, build_model, flags, given
from scoregp._cli.outputs import check_outputs, describe, strict_json
from scoregp._cli.remedies import in_flags
from scoregp._cli.targets import choose_cells
from scoregp._errors import ConvergenceWarning, InputError, warn
from scoregp._io.fields import axis_names, unlabelled
from scoregp._io.writing import check_writable
from scoregp._labels.adopt import is_array
from scoregp._labels.coordinates import of_data_array, suits_space_time
from scoregp._labels.spelled_dates import DAYS

_METHOD_FLAGS = ("mean", "reml", "distance", "method", "added_variance")
_ESTIMATION_FLAGS = ("transform", *_METHOD_FLAGS)
# These too need a fit, so with them `fill` does not choose its own model.
_FIT_FLAGS = (
    "fit",
    "save",
    "json",
    "intervals",
    "posterior",
    "prior",
    "block",
    "stations",
    "local_scale",
    "no_noise",
)


def fit(options: Namespace) -> None:
    check_outputs([options.save], [options.file, *_files(options.mask, *covariate_files(options))])
    _require_validation(options, "block", "stations", "mask", "local_scale")
    field = _read(options)
    wanted = find_mask(field, field, options)
    if options.validate and wanted is None and options.block is None:
        mention_cells_never_seen(field)
    _report(_fit(field, options), {"where": wanted}, options)


def fill(options: Namespace) -> None:
    others = _files(options.mask, options.like, *covariate_files(options))
    check_outputs([options.output, options.save], [options.file, options.fit, options.at, *others])
    _require_validation(options, "block", "stations")
    field = _read(options)
    like = choose_cells(field, options)
    places = field if like is None else like
    wanted = find_mask(field, places, options)
    if wanted is None and like is None:
        mention_cells_never_seen(field)
    check_writable(places, options.output)
    saved = _load(field, options) if options.fit else None
    like = with_covariates(like, field, options, saved._outline if saved else None)
    job = {"like": like, "where": wanted}
    is_named = given(options, (*MODEL_FLAGS, *_METHOD_FLAGS)) or any(
        getattr(options, name) for name in _FIT_FLAGS
    )
    if not is_named:
        found = _fill_by_choice(field, job, options)
    elif by_fit := _fill_by_fit(saved or _fit(field, options, resume=True), job, options):
        found = by_fit
    else:
        return
    filled = _as_dataset(*found, field, places, options)
    sg.write(filled, options.output, progress=_progress(options))
    *names, last = map(str, filled.data_vars)
    _note(f"wrote {', '.join(names)} and {last} to {options.output}", options)


def simulate(options: Namespace) -> None:
    check_outputs([options.output])
    if not 0 <= options.gaps < 1:
        raise InputError(f"--gaps is a share, from 0 to below 1; got {options.gaps}.")
    if options.parts or options.drift:
        raise InputError("A sum, or a drift, can be simulated only from Python.")
    model = build_model(options, variance=1.0, smoothness=1.5, nugget=0.0)
    spacing = options.spacing[0] if len(options.spacing) == 1 else options.spacing
    values = sg.simulate(model, options.shape, spacing, options.seed)
    # A stream of its own keeps the gaps independent of the values.
    values[np.random.default_rng([options.seed, 1]).random(values.shape) < options.gaps] = np.nan
    field = unlabelled(values, "simulated")
    steps = np.broadcast_to(spacing, values.ndim)
    for dim, size, step in zip(field.dims, field.shape, steps, strict=True):
        field[dim] = step * np.arange(size)
    if model._is_timed:
        field = field.rename({field.dims[0]: "time"})
        field["time"].attrs["units"] = DAYS
    source = f"Simulated by scoregp {sg.__version__} from {model!r}, seed {options.seed}"
    sg.write(field.to_dataset().assign_attrs(source=source), options.output)


COMMANDS: dict[str, Callable[[Namespace], None]] = {"fit": fit, "fill": fill, "simulate": simulate}


def _files(*arguments: str | None) -> list[Path]:
    return [split_variable(argument)[0] for argument in arguments if argument]


def _require_validation(options: Namespace, *names: str) -> None:
    if not options.validate and (unused := [name for name in names if getattr(options, name)]):
        raise InputError(f"Without --validate, {options.command} has no use for {flags(unused)}.")


def _note(message: str, options: Namespace) -> None:
    if not options.quiet:
        print(f"scoregp: {message}", file=sys.stderr)


def _print_summary(summary: str) -> None:
    table, mark, notes = summary.partition("Note:")
    print(table + mark + in_flags(notes), flush=True)


def _progress(options: Namespace) -> bool | None:
    """At once on a terminal; in a log, only when the work has proved long."""
    return False if options.quiet else sys.stderr.isatty() or None


def _read(options: Namespace) -> xr.DataArray:
    field = read_data(options)
    _note(f"read {describe(field)}", options)
    return field


def _fit(field: xr.DataArray, options: Namespace, resume: bool = False) -> "sg.Fit":
    how = given(options, (*_ESTIMATION_FLAGS, "tile"))
    if options.scheduler:
        if how.setdefault("method", "composite") not in ("auto", "composite"):
            raise InputError("--scheduler is for --method composite.")
        how["method"] = "composite"
    if covariates := read_covariates(field, options):
        if how.get("mean", "constant") != "constant":
            raise InputError("Covariates come with a constant, so --mean cannot apply.")
        how["mean"] = covariates
    columns = of_data_array(field.squeeze(), None, "auto")[0]
    model = build_model(options, suits_time=suits_space_time(columns))
    run = partial(sg.fit, field, model, seed=options.seed, progress=_progress(options), **how)
    return resumed_fit(run, field, covariates, options) if resume else run()


def _load(field: xr.DataArray, options: Namespace) -> "sg.Fit":
    if unused := given(options, (*MODEL_FLAGS, *_ESTIMATION_FLAGS, "tile")):
        raise InputError(f"--fit settles the model, so {flags(unused)} cannot apply.")
    result = sg.load(options.fit)
    if result.method == "composite":  # it checks the data as it predicts
        result = sg.load(options.fit, values=field, covariates=read_covariates(field, options))
    elif not _are_same_data(result.values, field):
        raise InputError(
            f"{options.fit} is a fit of other data than {options.file}. Read the file with the "
            "flags that the fit used, or leave out --fit; --range and the like fix parameters."
        )
    if not result.converged:
        message = f"The saved fit did not converge: {result.message}."
        warn(message, ConvergenceWarning)
    return result


def _are_same_data(fitted: Any, field: xr.DataArray) -> bool:
    """Cell by cell, since an earlier release read some grids as lists of sites."""
    names = [name for name in axis_names(field) if name in field.coords]
    if not isinstance(fitted, xr.DataArray) or not set(names) <= set(fitted.coords):
        return False

    def cells(array: xr.DataArray) -> list[np.ndarray]:
        places = [array[name].variable.set_dims(array.sizes).values.ravel() for name in names]
        return [array.values.ravel(), *places]

    pairs = zip(cells(fitted), cells(field), strict=True)
    return all(one.dtype.kind in "iuf" and np.array_equal(one, other, True) for one, other in pairs)


def _report(result: "sg.Fit", job: dict[str, Any], options: Namespace) -> "sg.Posterior | None":
    """Save and print the fit, with whatever else was asked for. Returns the posterior, if any.

    `job` has the arguments of `predict` that say where, which validation imitates.
    """
    if options.save:
        result.save(options.save.expanduser())
    how = {"seed": options.seed, "progress": _progress(options)}
    record, posterior = result.to_dict(), None

    def add(key: str, part: Any) -> None:
        record[key] = part.to_dict()
        if not options.json:
            print(f"\n{part.summary()}", flush=True)

    if not options.json:
        _print_summary(result.summary(options.intervals or "wald", **how))
    elif options.intervals:
        record["intervals"] = result.confint(method=options.intervals, **how)
        record["interval_method"] = options.intervals
    if options.validate:
        idle = (
            job["where"] is not None
            and job.get("like") is None
            and not (job["where"] & np.isnan(result.values)).any()
        )
        hide = {"block": options.block} if idle or options.block is not None else job
        scores = result.validate(
            local_scale=options.local_scale, stations=options.stations, **hide, **how
        )
        add("validation", scores)
        record["baseline"] = {
            "name": scores.baseline,
            "rmse": scores.baseline_rmse,
            "mae": scores.baseline_mae,
        }
    if options.posterior or options.prior:
        add("posterior", posterior := result.posterior(_prior(options), **how))
    if options.json:
        print(strict_json(record))
    return posterior


def _prior(options: Namespace) -> dict[str, Any]:
    from scipy.stats import lognorm, norm  # slow to load

    return {
        name: lognorm(math.log(factor) / norm.ppf(0.975), scale=median)
        for name, median, factor in options.prior or ()
    }


def _fill_by_choice(
    field: xr.DataArray, job: dict[str, Any], options: Namespace
) -> tuple["sg.Prediction", str]:
    """The prediction, and how it was made."""
    how = {"transform": options.transform, "seed": options.seed, "progress": _progress(options)}
    how["tile"] = options.tile
    filled = sg.fill(field, covariates=read_covariates(field, options) or None, **job, **how)
    _print_summary(filled.summary())
    if options.validate and filled.validation:
        print(f"\n{filled.validation.summary()}", flush=True)
    return (
        filled,
        f"{filled.model!r}, {filled.params}" + ", with a local scale" * filled.local_scale,
    )


def _fill_by_fit(
    result: "sg.Fit", job: dict[str, Any], options: Namespace
) -> tuple["sg.Prediction", str] | None:
    if (
        job["like"] is None
        and isinstance(job["where"], np.ndarray)
        and result.method != "composite"
    ):
        # An earlier release may have read the grid as a list.
        job = job | {"where": job["where"].reshape(result.values.shape)}
    posterior = _report(result, job, options)
    if not result.converged and options.fit is None:
        warn(
            f"{options.output} was not written. To fill from this fit all the same, keep it "
            "with --save and pass it with --fit.",
            ConvergenceWarning,
        )
        return None
    prediction = (posterior or result).predict(
        **job,
        noise=not options.no_noise,
        local_scale=options.local_scale,
        seed=options.seed,
        progress=_progress(options),
    )
    choices = {
        "with a local scale": options.local_scale,
        "averaged over the posterior": posterior,
        "without its noise": options.no_noise,
    }
    words = [f"{result.model!r}, {result.params}", *(k for k, chosen in choices.items() if chosen)]
    return prediction, ", ".join(words)


def _as_dataset(
    prediction: "sg.Prediction",
    how: str,
    field: xr.DataArray,
    places: xr.DataArray,
    options: Namespace,
) -> xr.Dataset:
    spread = "standard deviation" + " of a new observation" * (not options.no_noise)
    contents = {
        "mean": (prediction.mean, "kriged value"),
        "sd": (prediction.sd, spread),
    } | {f"q{p:g}": (prediction.quantile(p), f"{p:g} quantile") for p in options.quantile or ()}
    units = {"units": field.attrs["units"]} if "units" in field.attrs else {}
    layers = {
        name: (
            places.dims,
            (values.data if is_array(values) else values).reshape(places.shape),
            units | {"long_name": f"{what} of {field.name}"},
        )
        for name, (values, what) in contents.items()
    }
    source = f"Kriged by scoregp {sg.__version__} with {how}" + ", on the log scale" * bool(
        prediction.transform
    )
    comment = {"comment": " ".join(prediction.notes)} if prediction.notes else {}
    return xr.Dataset(layers, places.coords, {"source": source, **comment})
