"""Where the user wants predictions, and how to put them there."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from scoregp._errors import InputError, warn
from scoregp._inputs.covariates import at_targets
from scoregp._inputs.data import Data, are_known
from scoregp._inputs.domains import Placement
from scoregp._inputs.new_sites import as_sites_in, as_targets, check_near, locate
from scoregp._kriging.choose import Errors
from scoregp._kriging.holdout import Targets
from scoregp._kriging.laws import Laws
from scoregp._kriging.opinions import Blend, krige_at
from scoregp._kriging.outages import outages
from scoregp._kriging.process import Process
from scoregp._kriging.universal import Kriged
from scoregp._labels.adopt import adopt_cells, as_sites
from scoregp._labels.align import checked_mask
from scoregp._labels.coordinates import map_of, placing
from scoregp._labels.record import Labels, blank_rows, is_array, is_pandas
from scoregp._labels.roles import DEGREES
from scoregp._labels.systems import is_geographic, system_coords, system_of
from scoregp._layouts.sites import Scattered
from scoregp._memory import require_memory
from scoregp._models.links import Link
from scoregp._progress import Report
from scoregp._types import Floats, Integers, Mask

_BYTES_FOR_EACH_CELL = 400
_MANY = 0.05  # of a map's cells


class Asked(NamedTuple):
    """The arguments of `Fit.predict` that say what to predict."""

    coords: Any = None
    where: Any = None
    like: Any = None
    covariates: Any = None
    noise: bool = True

    @property
    def is_elsewhere(self) -> bool:
        return self.coords is not None or self.like is not None


@dataclass(frozen=True, eq=False)
class Request:
    """Some targets, and the array that their results go into."""

    targets: Mask | Scattered  # gaps among the data's sites; or else any sites
    given: Floats  # what that array holds already, and NaN elsewhere
    source: Integers  # for each of its elements, the target whose result it gets, or -1
    labels: Labels
    placement: Placement  # of its elements, along the data's axes
    columns: dict[str, Floats] = field(default_factory=dict)  # the covariates, at any sites
    noise: bool = True
    known_mean: Floats | float = 0.0
    shown: Placement | None = None  # along the array's own axes, if it has others

    def among(self, keep: Mask) -> "Request":
        """Some of the targets, without the array."""
        if isinstance(targets := self.targets, Scattered):
            targets = targets.select(keep)
        else:
            targets = np.isin(np.arange(len(targets)), np.flatnonzero(targets)[keep])
        columns = {name: column[keep] for name, column in self.columns.items()}
        nowhere = np.empty(0), np.empty(0, int), Labels(), Placement([], (0,))
        return Request(targets, *nowhere, columns, self.noise)

    def kriged(
        self, process: Process, sd_error: float, seed: int, report: Report, needed: Any = None
    ) -> Blend:
        """If only the elements at some index are `needed`, the others' results are void.

        They stay targets, as neighbours are chosen along their edges.
        """
        if needed is not None:
            needed = np.isin(np.arange(self.source.max() + 1), self.source[needed])
        how = self.columns, self.noise, sd_error, seed, report, needed
        return krige_at(process, self.targets, *how)

    def laws(self, normal: Floats, link: Link) -> Laws:
        """Those of the array's elements, from the normal laws of the targets."""
        laws = Laws.of_normal(normal[0] + self.known_mean, normal[1], link)
        placed, filled = Laws.known(self.given, link), self.source >= 0
        for array, own in zip(placed.arrays, laws.arrays, strict=True):
            array[filled] = own[self.source[filled]]
        return placed

    def errors(
        self,
        parts: Sequence[tuple[Process, Any]],
        exact: Kriged | None,
        elements: Integers,
        report: Report,
    ) -> Errors:
        """At these flat indices of the array. `exact` is the first part's, if it is at hand."""
        used = np.setdiff1d(source := self.source.flat[elements], -1)
        targets = np.where(source < 0, -1, used.searchsorted(source))
        own = self.among(among := np.isin(np.arange(self.source.max() + 1), used))
        exact = exact and exact._replace(sd=exact.sd[used], loadings=exact.loadings[:, used])
        shares = np.array([np.broadcast_to(share, among.shape)[used] for _, share in parts])
        tasks = [process.task(own.targets, own.columns, own.noise) for process, _ in parts]
        return Errors(tasks, shares, targets, self._apart(parts[0][0], source), exact, report)

    def _apart(self, process: Process, source: Integers) -> sparse.csr_array:
        """Each value under a limit errs by itself, and each outage partly as a whole."""
        data, share, is_own = process.data, process.outage_share, source < 0
        sizes, labels = 1.0 * is_own, np.cumsum(is_own) * is_own
        if share and isinstance(self.targets, np.ndarray):
            runs = outages(data, ~data.observed)[self.targets[~data.observed]]
            sizes[~is_own], labels[~is_own] = share**0.5, labels.max() + 1 + runs[source[~is_own]]
        apart = sparse.csr_array((sizes, labels, np.arange(len(source) + 1)))
        apart.eliminate_zeros()
        return apart


def make_request(data: Data, asked: Asked, named: Sequence[str] = ()) -> Request:
    """New sites may have the `named` covariates, and must have those of the mean."""
    if asked.is_elsewhere:
        return _elsewhere(data, asked, named)
    if asked.covariates is not None:
        raise InputError("covariates goes with coords or like; at the gaps the fit's own are used.")
    if asked.where is not None:
        return own_request(data, sites_in(data, asked.where), asked.noise)
    if data.labels.cells is not None:
        _mention_cells_never_seen(data)
    return own_request(data, np.ones(len(data.observed), bool), asked.noise)


def own_request(data: Data, wanted: Mask, noise: bool = True) -> Request:
    """At these of the data's sites. Without noise, the field is unknown at observed ones too."""
    wanted = wanted & data.has_covariates
    wanted &= ~(np.isfinite(data.at_sites(data.values)) & noise)
    source = data.like_values(np.cumsum(wanted) * wanted) - 1
    known = 0.0 if data.known_mean is None else data.at_sites(data.known_mean)[wanted]
    request = Request(wanted, data.values, source, data.labels, data.placement, known_mean=known)
    if noise:
        source[~np.isnan(data.values)] = -1
        return request
    layout, blank = data.domain.layout.select(wanted), np.full(data.values.shape, np.nan)
    sites = replace(layout.as_sites(), points=data.domain.points(layout))
    return replace(
        request, targets=sites, given=blank, columns=data.covariates_at(wanted), noise=False
    )


def request_at(data: Data, placement: Placement, wanted: Mask, **rest: Any) -> Request:
    """At other places. The results are shaped like `wanted`."""
    numbers = [np.broadcast_to(c.numbers, placement.shape) for c in placement.columns]
    sites = as_sites_in(data.domain, [row[wanted.reshape(row.shape)] for row in numbers])
    source = np.cumsum(wanted).reshape(wanted.shape) * wanted - 1
    blank = np.broadcast_to(np.nan, wanted.shape)
    return Request(sites, blank, source, rest.pop("labels", Labels()), placement, **rest)


def _elsewhere(data: Data, asked: Asked, named: Sequence[str]) -> Request:
    """At the sites of `coords`, or the cells of `like`, wherever the mean is known."""
    labels, placement, wanted = new_cells(data, asked)
    cells = labels.cells
    offered = {cells.name: cells} | dict(cells.coords.items())
    columns = at_targets(data, asked.covariates, offered, cells.shape, cells, named)
    known = wanted & are_known({name: columns[name] for name in data.covariates}, cells.shape)
    if wanted.any() and not known.any():
        raise InputError(
            "At each of the new sites, some covariate is missing or of an unseen class."
        )
    columns, labels = (
        {k: column[known] for k, column in columns.items()},
        _of_quantity(labels, data),
    )
    request = request_at(data, placement, known, labels=labels, columns=columns, noise=asked.noise)
    flat, own = (
        map_of(placement.columns),
        map_of(placing(cells.squeeze())) if cells.size > 1 else [],
    )
    if asked.like is None or len(flat) != len(own):
        return request
    rest = [column for column in placement.columns if column not in flat]
    return replace(request, shown=replace(placement, columns=[*rest, *own]))


def new_cells(data: Data, asked: Asked) -> tuple[Labels, Placement, Mask]:
    coords, where, like = asked[:3]
    if coords is None:
        labels = adopt_cells(like)
    elif like is None and where is None:
        own = blank_rows(coords) if is_pandas(coords) else None
        labels = Labels(as_targets(data.domain, coords, as_sites(coords)), own)
    else:
        raise InputError("coords lists every site to predict, so it takes neither like nor where.")
    cells, shape = labels.cells, labels.cells.shape
    require_memory(_BYTES_FOR_EACH_CELL * cells.size, f"Predicting {cells.size:,} cells")
    wanted = np.ones(shape, bool) if where is None else checked_mask(where, shape, cells)
    numbers = locate(data.domain, cells)
    check_near(data.domain, [np.broadcast_to(row, shape)[wanted] for row in numbers], cells)
    return labels, data.placement.of_others(numbers, shape), wanted


def find_targets(data: Data, asked: Asked) -> Targets:
    """What hidden values should imitate. It takes no covariates."""
    if asked.is_elsewhere:
        return request_at(data, *new_cells(data, asked)[1:]).targets
    return None if asked.where is None else sites_in(data, asked.where) & ~data.observed


def sites_in(data: Data, where: Any) -> Mask:
    """The sites that a user's mask marks, or marks a copy of."""
    mask = checked_mask(where, data.values.shape, data.labels.cells).ravel()
    if (copies := data.domain.copies) is not None:
        mask[copies[1, mask[copies[0]]]] = True
    return data.at_sites(mask.reshape(data.values.shape))


def _mention_cells_never_seen(data: Data) -> None:
    layout = data.domain.layout
    if not (data.domain.timed and data.values.squeeze().ndim == 3 and layout.on_lattice):
        return
    never = np.bincount(data.times_and_places[1], data.observed) == 0
    if never.mean() >= _MANY:
        warn(
            f"{never.sum():,} of the map's {never.size:,} cells ({never.mean():.0%}) are never "
            "observed, and count as gaps too. If they are land, leave them out with where= "
            "(--mask)."
        )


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
