"""A grid that is never held whole: its lazy layers, and what one pass over them has shown."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from scoregp._errors import InputError
from scoregp._estimation.problem import PosedProblem
from scoregp._inputs.covariates import at_data, holds_classes, parse_mean
from scoregp._inputs.data import Data
from scoregp._inputs.domains import Placement
from scoregp._inputs.gather import on_outliers
from scoregp._inputs.pose import check_suits_sphere, pose_to_estimate
from scoregp._inputs.values import checked_values, refuse_codes, refuse_other_kinds
from scoregp._labels.adopt import Labelled
from scoregp._labels.align import Match
from scoregp._labels.axes import Column
from scoregp._labels.lattice import find_lattice
from scoregp._labels.record import Labels, is_lazy, is_pandas
from scoregp._models.base import Model
from scoregp._models.changes import Guess
from scoregp._models.kernel import Kernel
from scoregp._models.links import Link
from scoregp._models.parameters import Sizes
from scoregp._progress import Report, silent
from scoregp._tiles.graphs import Job, Layers, per_cell_lazily, run
from scoregp._tiles.room import bytes_in, cells_in_tile, require_room_for
from scoregp._tiles.survey import Picked, Survey, survey
from scoregp._tiles.template import VALUES, Template, covariate_layer, nugget_layer
from scoregp._tiles.tiling import Box, Tiling, compact_sides
from scoregp._types import Floats, Integers
from scoregp._vecchia.factor import Factor
from scoregp._vecchia.search import find_groups

_NOT_A_GRID = (
    "Tiles need an array with one coordinate along each axis. For a table, stations or a curved "
    "grid, use method='vecchia' or a part of the data."
)
_NEAR_EXTREMES = 2**16  # cells in which to look for outliers


@dataclass(frozen=True, eq=False)
class Mosaic:
    template: Template
    shape: list[int]  # the user's, with any axes of length 1
    labels: Labels
    classes: list[str]  # the layers that hold such
    digests: dict[str, str] = field(default_factory=dict)
    given: dict[str, Any] = field(default_factory=dict)  # each layer as it came, or a `Reference`
    passes: int = 0  # that the fit made over all tiles

    @property
    def is_lazy(self) -> bool:
        return is_lazy(self.given[VALUES])

    @property
    def cells(self) -> Any:
        return None if self.labels.cells is None else self.labels.cells.squeeze()

    def layers(self) -> dict[str, Any]:
        return {
            name: self.layer(given, f"The {name}", self._match(name))
            for name, given in self.given.items()
        }

    def layer(self, given: Any, what: str, match: Match) -> Any:
        return per_cell_lazily(given, self.cells, self.template.tiling, what, match)

    def _match(self, name: str) -> Match:
        if name.startswith(covariate_layer("")):
            return Match.NEAREST if name in self.classes else Match.LINEAR
        return Match.SOME if name == VALUES else Match.ALL  # a fingerprint checks the values

    def given_gram(self, gram: Floats) -> "Mosaic":
        """With the mean that these products in K^-1 give."""
        assert self.template.trend is not None
        return replace(self, template=replace(self.template, trend=self.template.trend.given(gram)))

    def windows(self, layers: Layers, boxes: list[Box]) -> list[Layers]:
        """Some small ones, loaded."""
        return run(self.template.tiling, layers, [Job(box, dict) for box in boxes], silent, "")


class Surveyed(NamedTuple):
    mosaic: Mosaic
    layers: Layers
    survey: Survey
    pilot: PosedProblem  # of the typical cells in the survey's sample
    cells: Integers  # those
    sample: Data  # in which the extremes count as wild
    extremes: Floats  # those that are not
    notes: list[str]

    def with_link(self, link: Link) -> "Surveyed":
        mosaic = replace(self.mosaic, template=replace(self.mosaic.template, link=link))
        template, pilot, *_ = _settled(
            mosaic.template, mosaic.classes, self.survey.sample, self.layers
        )
        return self._replace(mosaic=replace(mosaic, template=template), pilot=pilot)


def lay_out(
    values: Labelled,
    placement: Placement,
    model: Model,
    mean: Any,
    link: Link,
    tile: Any,
    sets_aside: bool,
) -> Mosaic:
    """No value is read."""
    if values.listed or is_pandas(values.labels.own) or values.below is not None:
        raise InputError(_NOT_A_GRID)
    if model._is_intrinsic:
        raise InputError(
            "A power law cannot be fitted by tiles, as no margin screens it. Use Matern(scales=4)."
        )
    check_suits_sphere(model, placement.spherical)
    placement, periods = on_even_axes(placement)
    if np.ndim(tile) and len(tile) == len(values.shape):
        tile = [side for side, length in zip(tile, values.shape, strict=True) if length > 1]
    kind, covariates = parse_mean(mean, values.shape)
    given = {VALUES: values.given} | {covariate_layer(k): each for k, each in covariates.items()}
    numbers = count()

    def set_aside(nugget: Any) -> Any:
        given[nugget_layer(number := next(numbers))] = nugget
        return np.array([float(number)])

    if tile is None:
        tile = compact_sides(placement.shape, cells_in_tile(placement, model))
    tiling = Tiling.of(placement.shape, tile, periods)
    require_room_for(tiling.sides, placement, model)
    template = Template(
        placement, tiling, model._with_cells(set_aside), kind, link, sets_aside=sets_aside
    )
    classes = [covariate_layer(name) for name, each in covariates.items() if holds_classes(each)]
    return Mosaic(template, list(values.shape), values.labels, classes, given=given)


def on_even_axes(placement: Placement) -> tuple[Placement, list[int]]:
    """With the rounding taken out of the coordinates, so that all tiles agree on their steps."""
    if not placement.is_raster:
        raise InputError(_NOT_A_GRID)
    along = [column.along for column in placement.columns]
    columns: list[Column] = []
    periods = [0] * len(along)
    for column, (axis,) in zip(placement.columns, along, strict=True):
        is_longitude = column.axis.role == "longitude"
        line = (column := column.unwrapped()).numbers.ravel()
        if abs(np.sign(np.diff(line)).sum()) != len(line) - 1:
            raise InputError(f"Tiles need {column.axis.name} in order. Sort the values along it.")
        if even := find_lattice(line, 2 * len(line), exact=column.axis.role == "time"):
            column = replace(column, numbers=even.points[even.index].reshape(column.numbers.shape))
            if placement.spherical and is_longitude and (len(line) + 0.01) * even.step >= 360:
                periods[axis] = round(360 / even.step)
        if placement.spherical and column.axis.role == "latitude" and np.abs(line).max() <= 90:
            column = replace(column, numbers=column.numbers.clip(-90, 90))
        columns.append(column)
    return replace(placement, columns=columns), periods


def surveyed(mosaic: Mosaic, seed: int, report: Report) -> Surveyed:
    """Read every tile once, make the usual checks on a sample, and settle the mean's terms."""
    template, layers = mosaic.template, mosaic.layers()
    found = survey(template, layers, frozenset(mosaic.classes), seed, report)
    sample, n = found.sample, int(found.counts.sum())
    refuse_other_kinds(mosaic.given[VALUES], sample.layers[VALUES])
    try:
        template, pilot, data, notes = _settled(template, mosaic.classes, sample, layers)
    except InputError as error:
        if (size := len(sample.is_typical)) == n:
            raise
        raise InputError(f"In a sample of {size:,} of the {n:,} values: {error}") from None
    mosaic = replace(mosaic, template=template, digests=found.digests)
    extremes, further = _extremes(mosaic, layers, sample)
    values = sample.layers[VALUES]
    if not (is_used := (extremes.min() <= values) & (values <= extremes.max())).all():
        kept = {name: layer[is_used] for name, layer in sample.layers.items()}
        sample = Picked(sample.cells[:, is_used], kept, sample.is_typical[is_used])
        template, pilot, data, notes = _settled(template, mosaic.classes, sample, layers)
        mosaic, found = replace(mosaic, template=template), found._replace(sample=sample)
    template.link.check(extremes)
    notes = [*template.placement.notes, *notes, *further]
    return Surveyed(
        mosaic, layers, found, pilot, sample.cells[:, sample.is_typical], data, extremes, notes
    )


def _settled(
    template: Template, classes: list[str], sample: Picked, layers: Mapping[str, Any]
) -> tuple[Template, PosedProblem, Data, list[str]]:
    values, prefix = checked_values(sample.layers[VALUES]), covariate_layer("")
    refuse_codes(values, template.link, lone=not template.sets_aside)
    given = {k.removeprefix(prefix): sample.layers[k] for k in layers if k.startswith(prefix)}
    covariates = at_data(given, values, None, [name.removeprefix(prefix) for name in classes])
    known = {
        name: covariates.classes.get(name) or np.quantile(covariates.columns[name], [0, 1])
        for name in given
    }
    template = replace(template, covariates=known)
    data, model = template.data(template.listed(sample.cells), sample.layers)
    problem, trend = pose_to_estimate(data, model, template.mean, False)
    problem = problem.among(data.at_sites(sample.is_typical)[data.observed])

    # Steps come from a small box in the middle, and the extent from a sparse lattice.
    shape = template.tiling.shape
    middle = template.tiling.around(np.divide(shape, 2), np.minimum(shape, 32).tolist())
    near, far = (
        each.domain().layout.spacing_and_extent()
        for each in (template.window(middle), template.sparse)
    )
    sizes = Sizes(near[0], far[1], problem.sizes.variance)
    noise = 0.0 if problem.known_noise is None else float(problem.known_noise.mean())
    return (
        replace(template, trend=trend, sizes=sizes, noise=noise),
        problem.sized(sizes),
        replace(data, wild=np.flatnonzero(~sample.is_typical)),
        covariates.notes,
    )


def _extremes(mosaic: Mosaic, layers: Layers, sample: Picked) -> tuple[Floats, list[str]]:
    """Of the values in use around the least and the greatest; and notes on any outliers there."""
    template, values = mosaic.template, sample.layers[VALUES]
    sides = compact_sides(template.tiling.sides, _NEAR_EXTREMES)
    boxes = [
        template.tiling.around(sample.cells[:, k], sides)
        for k in (values.argmax(), values.argmin())
    ]
    notes, extremes = [], []
    for box, window in zip(boxes, mosaic.windows(layers, boxes), strict=True):
        data = template.data(template.window(box), window)[0]
        notes += on_outliers(data, template.sets_aside)
        extremes += [data.measured.min(), data.measured.max()]
    return np.array(extremes), list(dict.fromkeys(notes))


def with_trend(found: Surveyed, guess: Guess, report: Report) -> Mosaic:
    """Under this model, with its mean from Vecchia's factors of all tiles."""
    template, counts = replace(found.mosaic.template, model=guess.model), found.survey.counts
    jobs = [
        Job(
            box,
            partial(_gram, template, box, guess),
            bytes_in(box, "vecchia", template, found.survey),
        )
        for box, count in zip(template.tiling.boxes, counts, strict=True)
        if count
    ]
    gram = np.sum(run(template.tiling, found.layers, jobs, report, "the mean"), axis=0)[:-1]
    return replace(found.mosaic, template=template).given_gram(gram)


def _gram(template: Template, box: Box, guess: Guess, layers: Layers) -> Floats:
    problem = template.pose(*template.data(template.window(box), layers))
    kernel = Kernel(problem.model, guess.params, (), problem.known_noise)
    groups = find_groups(problem.layout, kernel, sample=True)
    return Factor(problem.layout, kernel, groups).grams(problem.columns)[0]
