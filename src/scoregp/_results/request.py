"""Where the user wants predictions, and how to put them there."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from scoregp._arguments import check_flag
from scoregp._errors import InputError
from scoregp._inputs.covariates import are_known, at_targets
from scoregp._inputs.data import Data
from scoregp._inputs.new_sites import locate, locate_cells
from scoregp._kriging.fitted import Fitted
from scoregp._kriging.holdout import Targets
from scoregp._kriging.targets import Task
from scoregp._labels.adopt import adopted_cells, is_array, is_pandas
from scoregp._labels.align import checked_mask
from scoregp._labels.axes import Column
from scoregp._labels.coordinates import named_columns
from scoregp._labels.record import (
    Labels,
    as_spread,
    blank,
    labelled,
    on_grid_of,
    site_labels,
    with_rows,
)
from scoregp._labels.roles import role
from scoregp._layouts.sites import Scattered
from scoregp._memory import require_memory
from scoregp._types import Floats, Integers, Mask

_BYTES_FOR_EACH_CELL = 400
_ONLY_COORDS = "coords lists every site to predict, so it takes neither like nor where."


@dataclass(frozen=True)
class Request:
    """A task, and the array that its results go into."""

    fitted: Fitted
    task: Task
    given: Floats  # what that array holds already, and NaN elsewhere
    source: Integers  # for each of its elements, the target whose result it gets, or -1
    label: Callable[[Floats], Any]
    known_mean: Floats | float = 0.0  # at the targets
    targets: Targets = None
    places: Labels | None = None  # by which a truth is matched, if the results have none

    @property
    def size(self) -> int:
        return self.given.size

    def values(self, at_targets: Floats) -> Any:
        """The array with these filled in. A first axis of draws is kept."""
        return self._placed(at_targets, self.given)

    def spreads(self, at_targets: Floats) -> Any:
        """The same, with 0 where a value was given."""
        return as_spread(self._placed(at_targets, np.where(np.isnan(self.given), np.nan, 0.0)))

    def _placed(self, at_targets: Floats, elsewhere: Floats) -> Any:
        array = np.broadcast_to(elsewhere, at_targets.shape[:-1] + elsewhere.shape).copy()
        filled = self.source >= 0
        array[..., filled] = at_targets[..., self.source[filled]]
        return self.label(array)


def make_request(
    fitted: Fitted, coords: Any, where: Any, like: Any, covariates: Any, noise: bool = True
) -> Request:
    """From the arguments of `Fit.predict`."""
    check_flag("noise", noise)
    data, noise = fitted.data, noise or not fitted.is_noisy
    if like is not None or coords is not None:
        return new_request(fitted, new_places(data, coords, where, like, covariates), noise)
    targets = find_targets(data, None, where, None)
    if covariates is not None:
        raise InputError("covariates goes with coords or like; at the gaps the fit's own are used.")
    if not noise:
        everywhere = np.ones(len(data.observed), bool)
        return _denoising_request(fitted, everywhere if where is None else sites_in(data, where))
    return gaps_request(fitted, ~data.observed if targets is None else cast(Mask, targets))


class NewPlaces(NamedTuple):
    sites: Scattered  # the wanted ones
    covariates: dict[str, Floats]  # at those
    wanted: Mask  # in the shape of the results
    labels: Labels | None = None  # of the results
    places: Labels | None = None


def new_places(data: Data, coords: Any, where: Any, like: Any, covariates: Any) -> NewPlaces:
    """The sites of `coords`, or the cells of `like`, at which the mean is known."""
    labels = places = None
    if like is None:
        sites, along = _sites_of(data, coords, where)
        index = coords.index if is_pandas(coords) else None
        places = with_rows(site_labels(along), index)
        wanted, offered = np.ones(sites.size, bool), named_columns(coords) or {}
        cells = blank(places, wanted.shape) if data.covariates else None
    else:
        cells = adopted_cells(like)
        sites, wanted = _cells_of(data, coords, where, cells)
        offered = {cells.name: cells} | dict(cells.coords.items())
        system = next((axis.system for axis in data.domain.axes if axis.system), None)
        layers = [
            name
            for name in getattr(like, "data_vars", ())
            if cells.coords.get(name, cells).ndim and not role(name)
        ]
        bare = like if is_array(like) else cells.drop_vars(layers, errors="ignore")
        labels = on_grid_of(bare, data.labels, system)
    columns = at_targets(data, covariates, offered, wanted.shape, cells)
    known = wanted & are_known(columns, wanted.shape)
    if wanted.any() and not known.any():
        raise InputError(
            "At each of the new sites, some covariate is missing or of an unseen class."
        )
    at_known = {name: column[known] for name, column in columns.items()}
    return NewPlaces(sites.select(known[wanted]), at_known, known, labels, places)


def find_targets(data: Data, coords: Any, where: Any, like: Any) -> Targets:
    if like is not None:
        return _cells_of(data, coords, where, adopted_cells(like))[0]
    if coords is None:
        return None if where is None else sites_in(data, where) & ~data.observed
    return _sites_of(data, coords, where)[0]


def _sites_of(data: Data, coords: Any, where: Any) -> tuple[Scattered, list[Column]]:
    if where is not None:
        raise InputError(_ONLY_COORDS)
    return locate(data.domain, coords)


def _cells_of(data: Data, coords: Any, where: Any, like: Any) -> tuple[Scattered, Mask]:
    if coords is not None:
        raise InputError(_ONLY_COORDS)
    require_memory(_BYTES_FOR_EACH_CELL * like.size, f"Predicting {like.size:,} cells")
    wanted = np.ones(like.shape, bool) if where is None else checked_mask(where, like.shape, like)
    return locate_cells(data.domain, like, wanted), wanted


def sites_in(data: Data, where: Any) -> Mask:
    """The sites that a user's mask marks, or marks a copy of."""
    mask = checked_mask(where, data.values.shape, data.cells).ravel()
    if (copies := data.domain.copies) is not None:
        mask[copies[1, mask[copies[0]]]] = True
    return data.at_sites(mask.reshape(data.values.shape))


def _with_known_mean(data: Data, wanted: Mask) -> Mask:
    return wanted & data.at_sites(are_known(data.covariates, data.values.shape))


def gaps_request(fitted: Fitted, wanted: Mask) -> Request:
    """Fill these of the data's sites, which have no value."""
    data = fitted.data
    wanted = _with_known_mean(data, wanted)
    source = data.like_values(np.cumsum(wanted) * wanted) - 1
    source[~np.isnan(data.values)] = -1
    known = 0.0 if data.known_mean is None else data.at_sites(data.known_mean)[wanted]
    task = fitted.gaps_task(wanted)
    return Request(fitted, task, data.values, source, data.labelled, known, wanted, data.places)


def _denoising_request(fitted: Fitted, wanted: Mask) -> Request:
    """Without its noise, the field is unknown at observed sites too."""
    data = fitted.data
    wanted = _with_known_mean(data, wanted)
    layout = data.domain.layout.select(wanted)
    new = replace(layout.as_sites(), points=data.domain.points(layout))
    task = fitted.sites_task(new, data.covariates_at(wanted), noise=False)
    source = data.like_values(np.cumsum(wanted) * wanted) - 1
    known = 0.0 if data.known_mean is None else data.at_sites(data.known_mean)[wanted]
    blank, gaps = np.full(data.values.shape, np.nan), wanted & ~data.observed
    return Request(fitted, task, blank, source, data.labelled, known, gaps, data.places)


def new_request(fitted: Fitted, new: NewPlaces, noise: bool = True) -> Request:
    task, shape = fitted.sites_task(new.sites, new.covariates, noise), new.wanted.shape
    source = np.cumsum(new.wanted).reshape(shape) * new.wanted - 1
    label = partial(labelled, labels=new.labels)
    return Request(fitted, task, np.full(shape, np.nan), source, label, 0.0, new.sites, new.places)
