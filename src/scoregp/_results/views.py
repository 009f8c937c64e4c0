"""What to draw of an array with up to three coordinates: one map of it, or one series."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from scoregp._errors import InputError
from scoregp._inputs.domains import Placement
from scoregp._kriging.laws import Laws
from scoregp._labels.axes import Column
from scoregp._labels.coordinates import is_name, spread
from scoregp._labels.matching import numbers_along
from scoregp._labels.record import ROWS, Labels
from scoregp._layouts.base import label_columns
from scoregp._results.zones import ZONE
from scoregp._types import Floats, Mask

_MOST_CELLS = 2000  # on a side; a larger map is thinned
_MOST_STEPS, _MOST_SERIES = 400, 6  # of a station's series; and zones
_REPEATED = 3  # values for each time, or at each place, from which these recur
_SHARE_OF_TRACK = 0.1


class Layer(NamedTuple):
    """Values at points: across, and up unless they lie along a line."""

    columns: list[Column]
    values: Floats


class Series(NamedTuple):
    name: str
    along: Column
    mean: Floats
    band: tuple[Floats, Floats]


@dataclass(frozen=True)
class View:
    placement: Placement
    flat: list[Column]  # across and up
    third: Column | None = None
    level: float = 0.0  # along that

    @classmethod
    def of(cls, at: Placement, time: Any = None, hidden: Any = None, known: Any = None) -> "View":
        """By default at the level where nearest to half of the `known` cells are `hidden`."""
        flat = at.across_and_up()
        if len(at.columns) == 2 and len(flat) == 1:
            flat = [column for column in at.columns if column not in flat] + flat
        third = next((column for column in at.columns if column not in flat), None)
        if third is None:
            if time is not None:
                raise InputError("time picks one of several maps, and there is no such axis.")
            return cls(at, flat)
        levels, step = np.unique(third.numbers, return_inverse=True)
        unsuited = np.abs(np.arange(len(levels)) - len(levels) // 2) / len(levels) / 100
        if time is not None:
            if (wanted := numbers_along(third.axis, time)).size != 1:
                raise InputError(f"time must be one date or number; got {time!r}.")
            unsuited = np.abs(levels - wanted)
        elif isinstance(hidden, np.ndarray) and _REPEATED * len(levels) <= hidden.size:
            step = np.broadcast_to(step.reshape(third.numbers.shape), at.shape).ravel()
            share = np.bincount(step, hidden.ravel()) / np.bincount(step, known.ravel()).clip(1)
            unsuited += np.abs(share - 0.5) + (share % 1 == 0)
        return cls(at, flat, third, float(levels[np.nanargmin(unsuited + 0 * levels)]))

    @property
    def words(self) -> str:
        axis = self.third and self.third.axis
        return axis.in_words(self.level) + " UTC" * bool(axis.zone) if axis else ""

    @property
    def is_series(self) -> bool:
        return len(self.flat) == 1 or self.flat[-1].axis.name == ZONE

    @property
    def has_stations(self) -> bool:
        """Whether a list of places is seen again and again."""
        if self.third is not self.placement.time or self.third is None or self.placement.is_raster:
            return False
        on_map = np.broadcast_shapes(*(column.numbers.shape for column in self.flat))
        return bool(
            sum(m > 1 for m in on_map) == 1
            and _REPEATED * self._places().max() < self._places().size
        )

    def marks(self) -> Mask:
        """The elements on the map. A track needs a stretch of time to show."""
        if self.third is None:
            return np.ones(self.placement.shape, bool)
        apart, most = np.abs(self.third.numbers - self.level), 0.0
        if _REPEATED * len(np.unique(apart)) > np.prod(self.placement.shape):
            most = np.nanquantile(apart, _SHARE_OF_TRACK)
        return np.broadcast_to(apart <= most, self.placement.shape)

    def maps(self, *arrays: Any) -> list[Layer]:
        """Lazy arrays are computed together."""
        shape = self.placement.shape
        index: Any
        if not self.placement.is_raster:
            index = self.marks()
        else:
            steps: list[Any] = [
                slice(None, None, 1 + m // _MOST_CELLS * (len(shape) > 1)) for m in shape
            ]
            if third := self.third:
                steps[min(third.along, default=0)] = np.argmax(third.numbers == self.level)
            index = tuple(steps)
        parts = [array.reshape(shape)[index] for array in arrays]
        if any(hasattr(part, "dask") for part in parts):
            from scoregp._cluster import compute  # Dask is slow to load

            parts = list(compute(parts))
        columns = [self._taken(column.unwrapped(), index) for column in self.flat]
        return [Layer(columns, np.ravel(part)) for part in parts]

    def series(self, laws: Laws, labels: Labels, station: Any) -> list[Series]:
        """The only one, those of a few zones, or a stretch of one station's."""
        shape, along = self.placement.shape, self.third or self.flat[0]
        if station is not None and not self.has_stations:
            raise InputError("station picks one of several series at stations, and there are none.")
        chosen = {"": np.ones(shape, bool)}
        if self.has_stations:
            chosen = self._station(laws, labels, station)
        elif len(self.flat) > 1:
            zones = np.broadcast_to(self.flat[1].numbers, shape)
            names = labels.cells[ZONE].values[:_MOST_SERIES]
            chosen = {f"{ZONE} {name}": zones == k for k, name in enumerate(names)}
        arrays = [
            np.reshape(a, shape) for a in (laws.mean, laws.quantile(0.025), laws.quantile(0.975))
        ]
        return [
            Series(
                name,
                self._taken(along, marks),
                arrays[0][marks],
                (arrays[1][marks], arrays[2][marks]),
            )
            for name, marks in chosen.items()
        ]

    def _station(self, laws: Laws, labels: Labels, station: Any) -> dict[str, Mask]:
        assert self.third is not None
        shape, place = self.placement.shape, self._places()
        apart = np.abs(self.third.numbers - self.level)
        near = np.broadcast_to(apart <= np.unique(apart)[: _MOST_STEPS // 2 + 1][-1], shape)
        names = _station_names(labels, place)
        if station is None:
            weights = (near & (laws.is_predicted.reshape(shape))) * (1 + place.size * self.marks())
            number = int(np.bincount(place.ravel(), weights.ravel()).argmax())
        elif str(station) in names:
            number = names.index(str(station))
        elif isinstance(station, int) and 0 <= station < len(names):
            number = station
        else:
            raise InputError(f"There is no station {station!r}. The first is {names[0]}.")
        return {f"station {names[number]}": near & (place == number)}

    def _places(self) -> Any:
        """Each element's, numbered in the order in which they first come."""
        rows = np.broadcast_arrays(*(column.numbers for column in self.flat))
        labels = label_columns(np.nan_to_num([row.ravel() for row in rows]))
        ranks = np.unique(labels, return_index=True)[1].argsort().argsort()
        return np.broadcast_to(ranks[labels].reshape(rows[0].shape), self.placement.shape)

    def _taken(self, column: Column, index: Any) -> Column:
        return Column(
            column.axis, np.broadcast_to(column.numbers, self.placement.shape)[index].ravel()
        )


def _station_names(labels: Labels, place: Any) -> list[str]:
    """From a coordinate or a column that has one for each; or else their numbers."""
    firsts, cells = np.unique(place, return_index=True)[1], labels.cells
    found = (
        []
        if labels.column is None
        else [c.to_numpy() for _, c in labels.own.items() if c.dtype.kind == "O"]
    )
    for name, c in getattr(cells, "coords", {}).items():
        if name != ROWS and c.ndim and is_name(c):
            found.append(np.broadcast_to(spread(c.values, c.dims, cells), cells.shape))
    candidates = ([str(name) for name in names.flat[firsts]] for names in found)
    numbers = [str(number) for number in range(len(firsts))]
    return next((names for names in candidates if len(set(names)) == len(firsts)), numbers)
