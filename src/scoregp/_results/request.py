"""Where the user wants predictions, and how to put them there."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np

from scoregp._arguments import check_flag
from scoregp._errors import InputError, warn
from scoregp._inputs.covariates import are_known, at_targets
from scoregp._inputs.data import Data
from scoregp._inputs.new_sites import as_targets, locate
from scoregp._kriging.fitted import Fitted
from scoregp._kriging.holdout import Targets
from scoregp._kriging.targets import Task
from scoregp._labels.adopt import adopt_cells
from scoregp._labels.align import checked_mask
from scoregp._labels.coordinates import placing
from scoregp._labels.record import Labels, blank_rows, is_array, is_pandas
from scoregp._labels.roles import DEGREES
from scoregp._labels.systems import is_geographic, system_coords, system_of
from scoregp._layouts.sites import Scattered
from scoregp._memory import require_memory
from scoregp._types import Floats, Integers, Mask

_BYTES_FOR_EACH_CELL = 400
_MANY = 0.05  # of a map's cells


@dataclass(frozen=True)
class Request:
    """A task, and the array that its results go into."""

    fitted: Fitted
    task: Task
    given: Floats  # what that array holds already, and NaN elsewhere
    source: Integers  # for each of its elements, the target whose result it gets, or -1
    labels: Labels
    known_mean: Floats | float = 0.0  # at the targets
    targets: Targets = None

    @property
    def size(self) -> int:
        return self.given.size

    def values(self, at_targets: Floats) -> Any:
        """The array with these filled in. A first axis of draws is kept."""
        return self.labels.around(self._placed(at_targets, self.given))

    def spreads(self, at_targets: Floats) -> Any:
        """The same, with 0 where a value was given."""
        elsewhere = np.where(np.isnan(self.given), np.nan, 0.0)
        return self.labels.around_spread(self._placed(at_targets, elsewhere))

    def _placed(self, at_targets: Floats, elsewhere: Floats) -> Floats:
        array = np.broadcast_to(elsewhere, at_targets.shape[:-1] + elsewhere.shape).copy()
        filled = self.source >= 0
        array[..., filled] = at_targets[..., self.source[filled]]
        return array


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
    if where is None and data.labels.cells is not None:
        _mention_cells_never_seen(data)
    if not noise:
        everywhere = np.ones(len(data.observed), bool)
        return _denoising_request(fitted, everywhere if where is None else sites_in(data, where))
    return gaps_request(fitted, ~data.observed if targets is None else cast(Mask, targets))


def _mention_cells_never_seen(data: Data) -> None:
    layout = data.domain.layout
    if not (data.domain.timed and data.values.squeeze().ndim == 3 and layout.on_lattice):
        return
    places = layout.map_of_places()[1]
    never = np.bincount(places, data.observed)[np.bincount(places) > 0] == 0
    if never.mean() >= _MANY:
        warn(
            f"{never.sum():,} of the map's {never.size:,} cells ({never.mean():.0%}) are never "
            "observed, and count as gaps too. If they are land, leave them out with where= "
            "(--mask)."
        )


class NewPlaces(NamedTuple):
    sites: Scattered  # the wanted ones
    covariates: dict[str, Floats]  # at those
    wanted: Mask  # in the shape of the results
    labels: Labels = Labels()


def new_places(data: Data, coords: Any, where: Any, like: Any, covariates: Any) -> NewPlaces:
    """The sites of `coords`, or the cells of `like`, at which the mean is known."""
    labels, sites, wanted = _new_cells(data, coords, where, like)
    offered = {labels.cells.name: labels.cells} | dict(labels.cells.coords.items())
    columns = at_targets(data, covariates, offered, wanted.shape, labels.cells)
    known = wanted & are_known(columns, wanted.shape)
    if wanted.any() and not known.any():
        raise InputError(
            "At each of the new sites, some covariate is missing or of an unseen class."
        )
    at_known = {name: column[known] for name, column in columns.items()}
    return NewPlaces(sites.select(known[wanted]), at_known, known, _of_quantity(labels, data))


def _of_quantity(labels: Labels, data: Data) -> Labels:
    """With the name and attributes of the values, and their system if the cells are in it."""
    own, values = labels.own, data.labels.cells
    if own is None:
        return labels
    own = own.rename(getattr(values, "name", None))
    if is_array(own):
        of_grid = {"grid_mapping", "coordinates", "crs", "transform", "res"}
        attrs = {
            key: text for key, text in getattr(values, "attrs", {}).items() if key not in of_grid
        }
        own.attrs = attrs | {key: text for key, text in own.attrs.items() if key in of_grid}
        system = next((axis.system for axis in data.domain.axes if axis.system), None)
        in_degrees = any(column.axis.role in DEGREES for column in placing(own))
        if system and not system_of(own) and in_degrees <= is_geographic(system):
            own = own.assign_coords(system_coords(system))
    return replace(labels, own=own)


def find_targets(data: Data, coords: Any, where: Any, like: Any) -> Targets:
    if coords is None and like is None:
        return None if where is None else sites_in(data, where) & ~data.observed
    return _new_cells(data, coords, where, like)[1]


def _new_cells(data: Data, coords: Any, where: Any, like: Any) -> tuple[Labels, Scattered, Mask]:
    if coords is None:
        labels = adopt_cells(like)
    elif like is None and where is None:
        own = blank_rows(coords) if is_pandas(coords) else None
        labels = Labels(as_targets(data.domain, coords), own)
    else:
        raise InputError("coords lists every site to predict, so it takes neither like nor where.")
    cells = labels.cells
    require_memory(_BYTES_FOR_EACH_CELL * cells.size, f"Predicting {cells.size:,} cells")
    wanted = (
        np.ones(cells.shape, bool) if where is None else checked_mask(where, cells.shape, cells)
    )
    return labels, locate(data.domain, cells, wanted), wanted


def sites_in(data: Data, where: Any) -> Mask:
    """The sites that a user's mask marks, or marks a copy of."""
    mask = checked_mask(where, data.values.shape, data.labels.cells).ravel()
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
    return Request(fitted, task, data.values, source, data.labels, known, wanted)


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
    return Request(fitted, task, blank, source, data.labels, known, gaps)


def new_request(fitted: Fitted, new: NewPlaces, noise: bool = True) -> Request:
    task, shape = fitted.sites_task(new.sites, new.covariates, noise), new.wanted.shape
    source = np.cumsum(new.wanted).reshape(shape) * new.wanted - 1
    return Request(fitted, task, np.full(shape, np.nan), source, new.labels, 0.0, new.sites)
