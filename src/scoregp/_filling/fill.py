"""`fill`: from gappy values to a map, with no model to name."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from scoregp._arguments import check_whole
from scoregp._compute import serial_blas
from scoregp._errors import InputError
from scoregp._filling.calibrate import calibrate
from scoregp._filling.choose import choose_model
from scoregp._filling.filled import Filled, as_filled, predict_quickly
from scoregp._filling.frame import choose_frame
from scoregp._footprint import MOST_WHOLE, whole_or_tiled
from scoregp._inputs.covariates import parse_mean
from scoregp._inputs.data import Data
from scoregp._inputs.gather import gather
from scoregp._inputs.pose import pose
from scoregp._kriging.fitted import Fitted
from scoregp._labels.adopt import Labelled, adopt, adopt_cells, placed_like
from scoregp._labels.record import is_array, is_lazy
from scoregp._progress import progress_line
from scoregp._results.request import find_targets, make_request, new_places, new_request

_MOST_LAZY = 2**20  # cells that are loaded at once, as they would be in one tile


def fill(
    values: Any,
    where: Any = None,
    like: Any = None,
    coords: Any = None,
    covariates: Any = None,
    transform: str | None = None,
    seed: int = 0,
    progress: bool | None = None,
    *,
    tile: int | Sequence[int] | None = None,
) -> Filled:
    """Fill the gaps, or make a map, with a model that is chosen from the values.

    One rule for all data chooses the terms, the anisotropy and the local scale. The parameters are
    only as accurate as a map needs; for estimates with standard errors, use :func:`fit`.

    Args:
        values: As for ``fit``: an array with NaN for gaps, a masked array, a DataArray, a Series
            or a table. A table of stations gains the rows that it leaves out of an outage.
        where: True for the cells to fill, of the values or of ``like``. One map serves all times.
        like: A DataArray at whose cells to predict, in place of the gaps; or a table of sites.
            :func:`targets` makes one.
        coords: For scattered values, their coordinates, as for ``fit``.
        covariates: Those of the mean, as ``mean`` is for ``fit``. A raster serves ``like`` too.
            For any other, ``like`` needs a coordinate or a column of the same name.
        transform: ``"log"`` models the logarithms of positive values.
        seed: Seeds the choice of held-out values. The same seed gives the same answer.
        progress: As for ``fit``.
        tile: As for ``fit``. Without it, a grid is filled by tiles beyond four million cells, or
            one million if it is lazy, or if memory is short. Lazy values give lazy results.

    Returns:
        ``mean`` and ``sd``, as copies of the values or of ``like`` with new numbers. Print it for
        the choices and their reasons.

    Raises:
        InputError: A ``ValueError`` that names what is wrong and what to do.
    """
    check_whole("seed", seed, 0)
    if isinstance(covariates, str):
        raise InputError(f"covariates must be arrays shaped like the values; got {covariates!r}.")
    mean = "constant" if covariates is None else covariates
    # What is given row by row could not reach rows that were added.
    others = [where, *(covariates.values() if isinstance(covariates, Mapping) else [covariates])]
    outages = like is None and all(each is None or is_array(each) for each in others)
    given = adopt(placed_like(values, like), coords, outages=outages)
    whole = partial(_fill_whole, given, where, like, mean, transform, seed, progress)

    def tiled() -> Callable[[], Filled]:
        from scoregp._filling.tiled import fill_tiles, lay_out_for_filling  # Dask is slow to load

        if like is not None:
            raise InputError("Tiles fill a grid's own cells, and not those of like.")
        mosaic, notes = lay_out_for_filling(given, mean, transform, tile)
        return partial(fill_tiles, mosaic, notes, where, seed, progress)

    if tile is not None:
        return tiled()()
    return whole_or_tiled(whole, tiled, given.size, _MOST_LAZY if is_lazy(values) else MOST_WHOLE)


def _fill_whole(
    given: Labelled,
    where: Any,
    like: Any,
    mean: Any,
    transform: str | None,
    seed: int,
    progress: bool | None,
) -> Filled:
    frame = choose_frame(given, True)
    # A close choice must not turn on the order of the axes.
    data, model, kind, notes = gather(
        given,
        frame.model,
        None,
        mean,
        frame.distance,
        transform,
        usual_order=True,
        works=["predict"],
    )
    # Bad targets are refused before the work starts.
    new = None if like is None else new_places(data, None, where, like, _rasters(mean, data, like))
    targets = new.sites if new else find_targets(data, None, where, None)
    problem = pose(data, model, kind, False)[0]
    with progress_line(progress) as report, serial_blas():
        chosen = choose_model(replace(problem, report=report), data.domain.spherical)
        fitted = Fitted(data, model, kind, {})
        calibration = calibrate([(fitted, targets)], chosen, seed, report)
        fitted = replace(fitted, model=calibration.guess.model, params=calibration.guess.params)
        request = new_request(fitted, new) if new else make_request(fitted, None, where, None, None)
        found = predict_quickly(request, calibration.scale, report)
    if like is None and (chunks := getattr(given.given, "chunks", None)):
        found = replace(found, mean=_chunked(found.mean, chunks), sd=_chunked(found.sd, chunks))
    counts = request.task.count, problem.layout.size
    filled = as_filled(found, counts, chosen, calibration, [*frame.notes, *notes])
    return replace(filled, _fitted=fitted if like is None else None)


def _chunked(result: Any, chunks: Any) -> Any:
    """So that lazy values give lazy results at any size."""
    import dask.array

    bare = dask.array.from_array(np.asarray(result), chunks)
    return result.copy(data=bare) if is_array(result) else bare


def _rasters(mean: Any, data: Data, like: Any) -> dict[str, Any]:
    """The covariates that `like` lacks, and that may reach its cells."""
    cells, given = adopt_cells(like).cells, parse_mean(mean, data.values.shape)[1]
    own = (cells.name, *cells.coords)
    return {name: each for name, each in given.items() if name not in own and is_array(each)}
