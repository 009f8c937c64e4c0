"""`fill`: from gappy values to a map, with no model to name."""

from dataclasses import replace
from typing import Any

from scoregp._arguments import check_whole
from scoregp._compute import serial_blas
from scoregp._errors import InputError
from scoregp._filling.calibrate import Calibration, calibrate
from scoregp._filling.choose import Chosen, choose_model
from scoregp._filling.filled import Filled, predict_quickly
from scoregp._filling.frame import choose_frame
from scoregp._inputs.covariates import parse_mean
from scoregp._inputs.data import Data
from scoregp._inputs.gather import gather
from scoregp._inputs.pose import pose
from scoregp._labels.adopt import adopted_cells, is_array
from scoregp._progress import progress_line
from scoregp._results.request import Request, find_targets, make_request, new_places, new_request
from scoregp._results.summary import Summary, assemble


def fill(
    values: Any,
    where: Any = None,
    like: Any = None,
    coords: Any = None,
    covariates: Any = None,
    transform: str | None = None,
    seed: int = 0,
    progress: bool | None = None,
) -> Filled:
    """Fill the gaps, or make a map, with a model that is chosen from the values.

    One rule for all data chooses the terms, the anisotropy and the local scale. The parameters are
    only as accurate as a map needs; for estimates with standard errors, use :func:`fit`.

    Args:
        values: As for ``fit``: an array with NaN for gaps, a masked array or a DataArray.
        where: True for the cells to fill, of the values or of ``like``. One map serves all times.
        like: A DataArray at whose cells to predict, in place of the gaps; or a table of sites.
        coords: For scattered values, their coordinates, as for ``fit``.
        covariates: Those of the mean, as ``mean`` is for ``fit``. A raster serves ``like`` too.
            For any other, ``like`` needs a coordinate or a column of the same name.
        transform: ``"log"`` models the logarithms of positive values.
        seed: Seeds the choice of held-out values. The same seed gives the same answer.
        progress: As for ``fit``.

    Returns:
        ``mean`` and ``sd``, shaped and labelled like the values or ``like``. Print it for the
        choices and their reasons.

    Raises:
        InputError: A ``ValueError`` that names what is wrong and what to do.
    """
    check_whole("seed", seed, 0)
    if isinstance(covariates, str):
        raise InputError(f"covariates must be arrays shaped like the values; got {covariates!r}.")
    frame, mean = choose_frame(values, coords), "constant" if covariates is None else covariates
    # A close choice must not turn on the order of the axes.
    data, model, kind, notes = gather(
        values, frame.model, None, coords, mean, frame.distance, transform, usual_order=True
    )
    # Bad targets are refused before the work starts.
    new = None if like is None else new_places(data, None, where, like, _rasters(mean, data, like))
    targets = new.sites if new else find_targets(data, None, where, None)
    problem = pose(data, model, kind, False)[0]
    with progress_line(progress) as report, serial_blas():
        chosen = choose_model(replace(problem, report=report), data.domain.spherical)
        calibration = calibrate(data, chosen, targets, seed, report)
        fitted = calibration.fitted
        request = new_request(fitted, new) if new else make_request(fitted, None, where, None, None)
        found = predict_quickly(request, calibration.scale, report)
    notes = [*frame.notes, *notes]
    return Filled(
        **vars(found),
        model=fitted.model,
        params=dict(fitted.params),
        local_scale=calibration.scale is not None,
        validation=calibration.validation,
        notes=notes,
        _summary=_summarize(request, chosen, calibration, notes),
        _fitted=fitted,
        _scale=calibration.scale,
        _on_like=like is not None,
    )


def _rasters(mean: Any, data: Data, like: Any) -> dict[str, Any]:
    """The covariates that `like` lacks, and that may reach its cells."""
    cells, given = adopted_cells(like), parse_mean(mean, data.values.shape)[1]
    own = (cells.name, *cells.coords)
    return {name: each for name, each in given.items() if name not in own and is_array(each)}


def _summarize(
    request: Request, chosen: Chosen, calibration: Calibration, notes: list[str]
) -> Summary:
    task, logs = request.task, "the logarithms of " * bool(request.fitted.data.transform)
    above = [
        f"{task.count:,} values filled from {logs}{task.problem.layout.size:,} with "
        f"{request.fitted.model!r}"
    ]
    rows = [
        (name, "yes" if is_taken else "no", reason)
        for name, is_taken, reason in calibration.verdicts
    ]
    below = [f"Log-likelihoods are Vecchia's, of {chosen.sample:,} values."]
    if scores := calibration.validation:
        below.append(
            f"{scores._heading.removesuffix('; local scale')}: RMSE {scores.rmse:.3g}, against "
            f"{scores.baseline_rmse:.3g} for the {scores.baseline}; 95% intervals cover "
            f"{scores.coverage:.0%}."
        )
    below += [f"Note: {note}" for note in notes]
    return assemble(above, [("", "used", "evidence"), *rows], below)
