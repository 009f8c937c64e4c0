"""`fit`: check the arguments, choose a method, and run it."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from scoregp._compute import serial_blas
from scoregp._errors import (
    ConvergenceWarning,
    InputError,
    NumericalError,
    check_choice,
    check_number,
    check_whole,
    warn,
)
from scoregp._estimation.advice import advice, reined_start, wanted_terms
from scoregp._estimation.exact import estimate_exactly, require_dense_memory
from scoregp._estimation.lasting.equations import whitens_pattern_apart
from scoregp._estimation.matrix_free import estimate_matrix_free
from scoregp._estimation.problem import PosedProblem
from scoregp._estimation.roots import Estimate, SearchResult
from scoregp._estimation.rounding import clear_of_rounding, is_lost_in_rounding, within_precision
from scoregp._estimation.vecchia import VecchiaEquations, vecchia_estimate, vecchia_start
from scoregp._inference.sandwich import sandwich_stderr
from scoregp._inputs.data import Data
from scoregp._inputs.gather import Gathered, gather, place
from scoregp._inputs.pose import pose
from scoregp._kriging.conditioned import Whole
from scoregp._kriging.process import Process
from scoregp._labels.adopt import adopt
from scoregp._models.base import Model
from scoregp._models.links import Link
from scoregp._paper.estimator import PaperSettings, estimate_as_in_paper
from scoregp._progress import progress_line
from scoregp._results.fit import Fit
from scoregp._results.intervals import describe
from scoregp._tiles.choose import take_in

if TYPE_CHECKING:
    from scoregp._tiles.mosaic import Mosaic

_METHODS = ("auto", "exact", "matrix-free", "composite", "vecchia", "paper")
_LARGEST_FOR_CHOLESKY = 1200
_ROUNDS = 10  # of stochastic EM, after as many in which it settles
_TOO_SMOOTH = (
    "The data are smoother than rounding lets a model be, as computed values often are. The search "
    "started again with a tiny least nugget, and a ceiling on the variance."
)
_EXACT_TOLERANCE, _VECCHIA_TOLERANCE = 1e-4, 0.01  # in standard errors


def fit(
    values: Any,
    model: Model | None = None,
    *,
    spacing: Any = None,
    coords: Any = None,
    mean: Any = "constant",
    reml: bool = False,
    distance: str = "auto",
    transform: str | None = None,
    bounds: Any = None,
    method: str = "auto",
    added_variance: float = 0.01,
    probes: int | None = None,
    design: str = "independent",
    neighbours: int | None = None,
    tile: int | Sequence[int] | None = None,
    start: Mapping[str, float] | None = None,
    seed: int = 0,
    progress: bool | None = None,
) -> Fit:
    """Estimate a covariance model by maximum likelihood.

    Args:
        values: An array with NaN for gaps, a masked array, a DataArray or a Series, in 1 to 3
            dimensions; or a table that has coordinates and one other column of numbers.
        model: ``Matern(...)``, ``SpaceTime(...)``, a sum of either, or ``PowerLaw(...)``. The
            default is ``SpaceTime()`` for data with dates and space, and otherwise ``Matern()``.
        spacing: The grid step, one number or one for each axis. The default is a DataArray's
            own coordinates, and otherwise 1.
        coords: For scattered sites, their coordinates: an array of shape (n, d), a table or
            dict of columns, or a GeoDataFrame. One may hold dates. Otherwise ``SpaceTime`` takes as
            time the column called so, or the first.
        mean: ``"zero"``, ``"constant"``, ``"linear"``, or covariates to go with a constant: a
            table, a dict or list of arrays or rasters, or one array with an extra last axis. Text
            and categories are classes.
        reml: Use the restricted likelihood.
        distance: ``"euclidean"``, or ``"chordal"``, in kilometres, for which ``coords`` are
            (longitude, latitude). ``"auto"`` is chordal if the labels say that they are those.
        transform: ``"log"``, ``"sqrt"`` or ``"cbrt"`` models that function of the values. The
            parameters are then of it, while predictions, ``loglik`` and ``aic`` are of the values.
        bounds: The least and the greatest value that is possible, as ``(0, 1)`` or ``(0, None)``.
            Values at a bound are censored: the field lies somewhere beyond it. A root has 0.
        method: ``"auto"`` is ``"exact"`` (Cholesky) up to 1,200 values and ``"matrix-free"``
            beyond; or ``"composite"``, which works a tile at a time on Dask, for a grid or a
            cube that memory cannot hold. ``"vecchia"`` is Vecchia's approximation, and
            ``"paper"`` equation (1.2) of Stein, Chen and Anitescu (2013).
        added_variance: The variance that the matrix-free method's probes may add, as a share of
            the exact estimate's.
        probes: For ``"paper"``, the number of probes N. The default is 64.
        design: For ``"paper"``, ``"independent"`` or ``"dependent"`` probes.
        neighbours: For ``"vecchia"``, how many neighbours each group of sites is conditioned on.
        tile: For ``"composite"``, the most cells along a tile's side: one number, or one for each
            axis. The default is about a million cells in all, or half that for a cube.
        start: Starting values for some parameters. The data choose the rest.
        seed: Seeds the probes. The same seed gives the same answer.
        progress: Show progress on standard error. The default is to show it after five seconds.

    Returns:
        The fit. If it did not converge, it says so and a ``ConvergenceWarning`` is issued.

    Raises:
        InputError: A ``ValueError`` that names what is wrong and what to do.
    """
    options = Options(method, added_variance, probes, design, neighbours, start, seed, progress)
    if model is not None and not isinstance(model, Model):
        raise InputError(f"model must be a model such as Matern() or PowerLaw(); got {model!r}.")
    if tile is not None and method not in ("auto", "composite"):
        raise InputError("tile is for method='composite'.")

    given = adopt(values, coords, indexed=spacing is None)
    described = given, *place(given, model, spacing, distance), mean, Link.of(transform, bounds)
    if method in ("auto", "composite"):  # what is fitted whole, memory should let us fill
        most = math.inf if method == "auto" else 0
        taken = take_in(*described, works=["fit", "predict"], tile=tile, most=most)
    else:
        taken = gather(*described, works=["vecchia" if method == "vecchia" else "fit"])
    if not isinstance(taken, Gathered):
        return _fit_tiles(taken, bool(reml), options)
    data, used, kind, notes = taken
    fit_to = partial(
        fit_data, model=used, mean=kind, reml=bool(reml), paper=PaperSettings(), notes=notes
    )
    return (
        _fit_censored(data, fit_to, options) if data.sides.any() else fit_to(data, options=options)
    )


@dataclass(frozen=True)
class Options:
    """The arguments of `fit` that say how to estimate, checked."""

    method: str
    added_variance: float
    probes: int | None
    design: str
    neighbours: int | None
    start: Mapping[str, float] | None
    seed: int
    progress: bool | None

    def __post_init__(self) -> None:
        check_choice("method", self.method, _METHODS)
        check_choice("design", self.design, ("independent", "dependent"))
        check_number("added_variance", self.added_variance, 0.0, math.inf)
        check_whole("seed", self.seed, 0)
        if self.method != "paper" and (self.probes is not None or self.design != "independent"):
            raise InputError(
                "probes and design are for method='paper'; otherwise set added_variance."
            )
        if self.method != "vecchia" and self.neighbours is not None:
            raise InputError("neighbours is for method='vecchia'; the others choose their own.")
        if self.probes is not None:
            check_whole("probes", self.probes, 1, 4096)
        if self.neighbours is not None:
            check_whole("neighbours", self.neighbours, 1, 500)


def fit_data(
    data: Data,
    model: Model,
    mean: str,
    reml: bool,
    options: Options,
    paper: PaperSettings,
    notes: Sequence[str] = (),
) -> Fit:
    """Fit checked data. `paper` holds the settings of that method which `options` leaves open."""
    problem, trend = pose(data, model, mean, reml)
    _check_start(problem, options.start or {})
    method = options.method
    if method == "auto":
        method = "exact" if problem.layout.size <= _LARGEST_FOR_CHOLESKY else "matrix-free"
    if method == "exact":
        require_dense_memory(problem.layout.size, 1 + len(problem.space.names))
    with progress_line(options.progress) as report:
        vecchia, root, reins = _start(replace(problem, report=report), method, options)
        problem, estimate = _estimate(vecchia, root, method, options, paper)
        may_restart = estimate.root.failure and not options.start
        if may_restart and is_lost_in_rounding(vecchia, root.last.params):
            vecchia, root, _ = _start(clear_of_rounding(problem), method, options)
            problem, estimate = _estimate(vecchia, root, method, options, paper)
            reins = [_TOO_SMOOTH]
        del vecchia
        with serial_blas():
            groups = estimate.factor.groups if estimate.factor else None
            wishes = wanted_terms(problem, estimate.root.last.params, groups)
    fields = describe(problem, trend, estimate)
    fields["loglik"] += data.log_jacobian(problem.freedom)
    fields["notes"] = [*notes, *reins, *fields["notes"], *advice(wishes)]
    if estimate.factor is not None and fields["converged"]:  # otherwise they wait to be asked for
        fields["sandwich_stderr"] = sandwich_stderr(
            problem, estimate.root.last.params, fields["fisher_stderr"], estimate.factor
        )
    _warn_of_shortfalls(fields, options.added_variance if method == "matrix-free" else math.inf)
    source = Whole(Process(data, model, mean, fields.pop("params")))
    return Fit(source, method, **fields)


def _fit_censored(data: Data, fit_to: Callable[..., Fit], options: Options) -> Fit:
    """By stochastic EM: draw the field where it is censored, fit that, and so on."""
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        fits = [fit_to(data, options=options)]
        for number in range(2 * _ROUNDS):
            process = replace(fits[-1]._source.process, data=data)
            fits.append(fit_to(process.drawn(options.seed + number), options=options))
    last, fits = fits[-1], fits[-_ROUNDS:]
    names = list(last.fisher_stderr)
    # The rounds vary by between a half and all of the variance that the censoring adds.
    drawn = np.reshape([[each.params[name] for name in names] for each in fits], (_ROUNDS, -1))
    spread = (drawn - drawn.mean(axis=0)) / math.sqrt(_ROUNDS - 1)
    covariance = np.mean([each.covariance for each in fits], axis=0) + 2 * spread.T @ spread
    mean = {}
    for name in last.coefficients:
        values, errors = np.transpose([each._coefficients[name] for each in fits])
        mean[name] = float(values.mean()), math.sqrt(np.mean(errors**2) + 2 * values.var(ddof=1))
    params = last.params | dict(zip(names, np.median(drawn, axis=0).tolist(), strict=True))
    note = (
        f"{np.count_nonzero(data.sides):,} values are censored. The estimates are the medians of "
        f"{_ROUNDS} fits to draws of them, and the errors include their scatter."
    )
    if failed := next((each for each in fits if not each.converged), None):
        warn(f"The fit did not converge: {failed.message}.", ConvergenceWarning)
    return replace(
        failed or last,
        _source=Whole(replace(process, params=params)),
        _mean=mean,
        covariance=covariance,
        fisher_stderr=dict(zip(names, np.sqrt(np.diag(covariance)).tolist(), strict=True)),
        sandwich_stderr={},
        loglik=math.nan,
        notes=[*last.notes, note],
    )


def _fit_tiles(mosaic: "Mosaic", reml: bool, options: Options) -> Fit:
    from scoregp._tiles.estimate import estimate_by_tiles
    from scoregp._tiles.mosaic import surveyed
    from scoregp._tiles.tiled import Tiled

    with progress_line(options.progress) as report, serial_blas():
        found = surveyed(mosaic, options.seed, report)
        if found.sample.sides.any():
            raise InputError(
                "Values at a bound are censored, which a composite fit cannot allow for. Use "
                "sg.fill; or fit a part, and apply that fit to the whole with its condition."
            )
        pilot = found.pilot.varied(report=report)
        _check_start(pilot, options.start or {})
        vecchia, root, reins = _start(pilot, "composite", options)
        whole = within_precision(vecchia, root.last.params)[0]
        whole = whole.varied(reml=reml, stands_for=int(found.survey.counts.sum()))
        del vecchia
        settings = options.seed, options.added_variance
        composite = estimate_by_tiles(found, whole, root.params, *settings)
        wishes = wanted_terms(pilot, composite.estimate.root.last.params, None)
    assert found.mosaic.template.trend is not None
    fields = describe(whole, found.mosaic.template.trend, composite.estimate)
    fields["loglik"] += whole.freedom * composite.log_jacobian
    fields["notes"] = [*found.notes, *reins, *fields["notes"], *advice(wishes)]
    if fields["converged"]:
        fields["sandwich_stderr"] = {
            k: fields["fisher_stderr"][k] * r for k, r in composite.scatter.items()
        }
    _warn_of_shortfalls(fields, options.added_variance)
    mosaic = replace(found.mosaic, passes=composite.passes).given_gram(composite.gram)
    return Fit(Tiled(mosaic, fields.pop("params")), "composite", **fields)


def _warn_of_shortfalls(fields: dict[str, Any], added_variance: float) -> None:
    if (added := fields["added_variance"]) > 1.1 * added_variance:
        fields["notes"].append(f"{fields['probes']} probes still add {added:.2%} to the variance.")
        warn(fields["notes"][-1], ConvergenceWarning)
    if not fields["converged"]:
        warn(f"The fit did not converge: {fields['message']}.", ConvergenceWarning)


def _check_start(problem: PosedProblem, start: Mapping[str, float]) -> None:
    free = {parameter.name: parameter for parameter in problem.space.free}
    for name, value in start.items():
        check_choice("A name in start", name, free)
        lower = math.nextafter(0, -1) if free[name].kind.may_vanish else free[name].lower
        check_number(f"The starting {name}", value, lower, free[name].upper)


def _start(
    problem: PosedProblem, method: str, options: Options
) -> tuple[VecchiaEquations, SearchResult, list[str]]:
    settings: dict[str, Any] = {}
    if method == "matrix-free":  # along a ridge, Vecchia's peak is a poor guide to the exact one
        settings = {"sample": whitens_pattern_apart(problem), "if_wide": 1.0}
    if method == "composite":
        settings = {"sample": True, "tolerance": 1.0}
    if method == "vecchia":
        settings = {"tolerance": _VECCHIA_TOLERANCE, "neighbours": options.neighbours}
    with serial_blas():
        if options.start:
            return *vecchia_start(problem, options.start, **settings), []
        return reined_start(problem, partial(vecchia_start, **settings), method == "vecchia")


def _estimate(
    vecchia: VecchiaEquations,
    root: SearchResult,
    method: str,
    options: Options,
    paper: PaperSettings,
) -> tuple[PosedProblem, Estimate]:
    """The estimate, and the problem with any limits that the search had to observe."""
    if method == "vecchia":
        with serial_blas():
            return vecchia.problem, vecchia_estimate(vecchia, root)
    start = root.last.params  # its factor is at hand
    problem, rounding = within_precision(vecchia, start)
    vecchia.problem = problem
    try:
        if method == "exact":
            estimate = estimate_exactly(problem, start, max(rounding, _EXACT_TOLERANCE))
            return problem, replace(estimate, factor=vecchia.factor(start))
        with serial_blas():
            if method == "matrix-free":
                return problem, estimate_matrix_free(
                    vecchia, start, options.seed, options.added_variance
                )
            design: Any = options.design
            settings = replace(paper, probes=options.probes or paper.probes, design=design)
            return problem, estimate_as_in_paper(vecchia, start, options.seed, settings)
    except NumericalError as error:
        failure = f"the exact model cannot be computed at Vecchia's estimate. {error}".rstrip(".")
        information, note = root.last.information, "These are Vecchia's starting values."
        return problem, Estimate(
            replace(root, failure=failure), information, 0 * information, math.nan, notes=[note]
        )
