"""`fill`: from gappy values to a map, with no model to name."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from scoregp._compute import serial_blas
from scoregp._errors import InputError, check_whole
from scoregp._filling.attempts import Attempts
from scoregp._filling.choose import choose_frame
from scoregp._filling.filled import Filled
from scoregp._filling.link import is_auto, likely_links
from scoregp._inputs.covariates import parse_mean
from scoregp._inputs.gather import Gathered, Purpose, place
from scoregp._kriging.conditioned import Conditioned, Whole
from scoregp._kriging.process import Process
from scoregp._kriging.request import Asked
from scoregp._labels.adopt import adopt, adopt_cells, placed_like
from scoregp._labels.record import is_array
from scoregp._models.changes import Guess
from scoregp._models.links import Link
from scoregp._progress import Report, progress_line
from scoregp._results.fit import CHOSEN, Fit
from scoregp._tiles.choose import most_to_fill, take_in


def fill(
    values: Any,
    where: Any = None,
    like: Any = None,
    coords: Any = None,
    covariates: Any = None,
    transform: str | None = "auto",
    seed: int = 0,
    progress: bool | None = None,
    *,
    bounds: Any = "auto",
    tile: int | Sequence[int] | None = None,
) -> Filled:
    """Fill the gaps, or make a map, with a model that is chosen from the values.

    One rule for all data chooses the terms, the anisotropy and the local scale, whatever the
    targets are. The map is then that of ``filled.fit.predict``. The parameters are only as
    accurate as a map needs; for estimates with standard errors, use :func:`fit`.

    Args:
        values: As for ``fit``: an array with NaN for gaps, a masked array, a DataArray, a Series
            or a table. A table of stations gains the rows that it leaves out of an outage.
        where: True for the cells to fill, of the values or of ``like``. One map serves all times.
        like: A DataArray at whose cells to predict, in place of the gaps; or a table of sites.
            :func:`targets` makes one.
        coords: For scattered values, their coordinates, as for ``fit``.
        covariates: Those of the mean, as ``mean`` is for ``fit``. A raster serves ``like`` too.
            For any other, ``like`` needs a coordinate or a column of the same name.
        transform: ``"log"``, ``"sqrt"`` or ``"cbrt"`` models that function of the values, and
            None the values themselves. The default tries each, where the values near a floor.
        seed: Seeds the choice of held-out values. The same seed gives the same answer.
        progress: As for ``fit``.
        bounds: The least and the greatest value that is possible, as ``(0, 1)`` or ``(0, None)``;
            or None. The default takes a declared range, and any floor or ceiling that shows.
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
    most = most_to_fill(given)
    first, distance, notes = choose_frame(given, tile is None and given.size <= most)
    # A close choice must not turn on the order of the axes.
    placement, first = place(given, first, None, distance, usual_order=True)
    link = Link.of(None if is_auto(transform) else transform, None if is_auto(bounds) else bounds)
    described = given, placement, first, mean, link
    taken = take_in(*described, works=["predict"], purpose=Purpose.FILL, tile=tile, most=most)
    asked = Asked(None, where, like, None if like is None else _rasters(mean, given.shape, like))
    with progress_line(progress) as report, serial_blas():
        start = (_whole if isinstance(taken, Gathered) else _tiled)(taken, seed, report)
        request, sample = start.source.request(asked), start.attempts.sample
        links, verdicts = likely_links(sample, start.extremes, transform, bounds, given.declared)
        (link, calibration), further = start.attempts.best(links)
        source = start.finish(link, calibration.guess).varied(scale=calibration.scale)
        verdicts += [*further, *calibration.choice.verdicts]
        notes, choice = notes + start.notes, calibration.choice._replace(verdicts=verdicts)
        fit = Fit(source, CHOSEN, start.values, notes, _choice=choice)
        answer = source.predict(request, fit._effort, seed, report)
    if like is None and not source.layout() and (chunks := getattr(given.given, "chunks", None)):
        # Lazy values give lazy results at any size.
        answer = answer._replace(laws=answer.laws.changed(partial(_chunked, chunks=chunks)))
    answer = answer._replace(notes=[*notes, *answer.notes])
    told = {"_count": answer.targets, "_asked": asked, "_folds": calibration.folds, "_seed": seed}
    return Filled._of(answer, fit.n, fit=fit, **told)


class _Start(NamedTuple):
    source: Conditioned  # which can only say where to predict
    attempts: Attempts
    finish: Callable[[Link, Guess], Conditioned]
    values: int
    notes: list[str]
    extremes: Any = ()


def _whole(taken: Any, seed: int, report: Report) -> _Start:
    source, data = Whole(Process(taken.data, taken.model, taken.mean, {})), taken.data

    def finish(link: Link, guess: Guess) -> Conditioned:
        return source.varied(data=replace(data, link=link), **guess._asdict())

    attempts = Attempts(source.process, seed, report)
    return _Start(source, attempts, finish, int(data.observed.sum()), taken.notes)


def _tiled(mosaic: Any, seed: int, report: Report) -> _Start:
    from scoregp._tiles.filling import TileKriging  # Dask is slow to load
    from scoregp._tiles.mosaic import surveyed, with_trend
    from scoregp._tiles.tiled import Tiled

    found = surveyed(mosaic, seed, report)

    def finish(link: Link, guess: Guess) -> Conditioned:
        return Tiled(with_trend(found.with_link(link), guess, report), guess.params)

    template, data = found.mosaic.template, replace(found.sample, labels=mosaic.labels)
    windows = [each for each, _ in TileKriging(*found[:3], {}).samples()]
    sample = Process(data, template.model, template.mean, {})
    attempts = Attempts(sample, seed, report, windows, template.sizes)
    count = int(found.survey.counts.sum())
    return _Start(Tiled(found.mosaic, {}), attempts, finish, count, found.notes, found.extremes)


def _chunked(array: Any, chunks: Any) -> Any:
    import dask.array

    return dask.array.from_array(array, chunks)


def _rasters(mean: Any, shape: tuple[int, ...], like: Any) -> dict[str, Any]:
    """The covariates that `like` lacks, and that may reach its cells."""
    cells, given = adopt_cells(like).cells, parse_mean(mean, shape)[1]
    own = (cells.name, *cells.coords)
    return {name: each for name, each in given.items() if name not in own and is_array(each)}
