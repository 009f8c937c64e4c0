"""What the day, the week and the year usually look like at each place."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree
from scipy.special import fdtrc

from scoregp._compute import batches
from scoregp._inputs.data import Data
from scoregp._kriging.process import Guide, Hint, snapped
from scoregp._layouts.sites import Scattered
from scoregp._types import Floats, Integers, Mask

_YEARS = {"360_day": 360, "365_day": 365, "noleap": 365, "366_day": 366, "all_leap": 366}
_FEWEST_TURNS, _PHASES, _SWEEPS = 1.9, (3, 168), 4
_SPARSEST = 30  # phases for each value, beyond which places are not seen again often enough
# The power over its noise from which a harmonic counts: that which all places share, and the mean
# over places of their departures from it.
_COUNTS = 3.0, 1.0
_BY_CHANCE = 0.003  # that some harmonic would stand out so far, below which they show a cycle


@dataclass(frozen=True)
class Cycle(Guide):
    periods: list[float]  # in days

    @classmethod
    def find(cls, data: Data) -> "Cycle | None":
        domain = data.domain
        axis = next((axis for axis in domain.axes if axis.has_dates), None)
        if not (axis and axis.clock and (domain.timed or len(domain.axes) == 1)):
            return None
        every = cls([1.0, 7.0, float(_YEARS.get(axis.clock.calendar, 365.2425))])
        found = every._harmonics(data, *_days_and_places(data, None)[:2])
        return (
            cls(shown) if (shown := [key for key, (_, shows) in found.items() if shows]) else None
        )

    def __str__(self) -> str:
        names = ({1.0: "daily", 7.0: "weekly"}.get(period, "yearly") for period in self.periods)
        return f"a {' and '.join(names)} cycle"

    def hint(self, data: Data, new: Scattered | None, columns: dict[str, Floats]) -> Hint | None:
        """A place that was never seen gets the cycle of all, and their scatter as its doubt."""
        days, place, seen = _days_and_places(data, new)
        mean, doubt = np.zeros((2, len(days)))
        if len(found := self._harmonics(data, days, place)) < len(self.periods):
            return None
        for period, (harmonics, _) in found.items():
            mean += _waves(harmonics, days / period, place)
            doubt += ~seen * np.var(harmonics, axis=0).sum() / 2
        return Hint(mean, doubt)

    def _harmonics(
        self, data: Data, days: Floats, place: Integers
    ) -> dict[float, tuple[Floats, bool]]:
        """For each period that the data span, a row for each place and one for any other."""
        count, sites = place.max() + 2, np.flatnonzero(data.observed)
        days, place, left, found = days[sites], place[sites], data.anomalies[sites], {}
        step = np.median(np.diff(times)) if len(times := np.unique(days)) > 1 else math.inf
        for period in self.periods:
            phases, turns = min(round(period / step), _PHASES[1]), np.ptp(days) / period
            is_dense = count * turns * phases < _SPARSEST * len(sites)
            if phases >= _PHASES[0] and turns >= _FEWEST_TURNS and is_dense:
                tick = np.rint(days / period * phases).astype(int)
                tick -= tick.min() // phases * phases
                shape = count, tick.max() // phases + 1, phases
                cell = place * shape[1] * phases + tick
                sums = (np.bincount(cell, w, math.prod(shape)).reshape(shape) for w in (left, None))
                found[period] = _shrunken_harmonics(*sums)
                left = left - _waves(found[period][0], days / period, place)
        return found


def _days_and_places(data: Data, new: Scattered | None) -> tuple[Floats, Integers, Mask]:
    """Of the data's sites and then the new ones; and whether each one's place was ever seen."""
    domain, layout = data.domain, data.domain.layout
    own = domain.points(layout)
    points = own if new is None else np.hstack([own, new.points])
    if not domain.timed:
        days = domain.axes[0].days(points[0])
        return days - days[0], np.zeros(len(days), int), np.ones(len(days), bool)
    place = data.times_and_places[1]
    if new is not None:
        known = own[1:, np.unique(place, return_index=True)[1]]
        distance, nearest = KDTree(known.T).query(snapped(new.points[1:], known).T)
        place = np.append(place, np.where(distance, place.max() + 1, nearest))
    visits = np.bincount(place[: layout.size], data.observed, place.max() + 1)
    return points[0] - points[0, 0], place, visits[place] > 0


def _shrunken_harmonics(sums: Floats, counts: Floats) -> tuple[Floats, bool]:
    """From the values by place, turn and phase. A harmonic's scatter between turns is its noise."""
    phases, visits = counts.shape[-1], counts.sum(axis=-1, keepdims=True)
    profile, totals = np.zeros((len(counts), 1, phases)), visits.sum(axis=1)

    def running(array: Floats) -> Floats:
        flat = array.reshape(len(array), -1).astype(float)
        return ndimage.uniform_filter1d(flat, phases, mode="constant").reshape(array.shape)

    nearby = running(counts).clip(1e-9)
    for _ in range(_SWEEPS):  # with gaps, the phases and the running mean are entangled
        left = sums - counts * profile
        left -= counts * running(left) / nearby
        profile += left.sum(axis=1, keepdims=True) / counts.sum(axis=1, keepdims=True).clip(1)
        profile -= profile.mean(axis=-1, keepdims=True)
    seen = counts.sum(axis=1, keepdims=True).clip(1)
    left -= counts * left.sum(axis=1, keepdims=True) / seen
    own, errors = np.fft.rfft(profile[:, 0]) / phases, np.fft.rfft(left / seen) / phases
    weights = totals[:, 0] / totals.sum()
    common, shared = weights @ own, np.tensordot(weights, errors, 1)
    fitted = np.count_nonzero(visits) + np.count_nonzero(counts.any(axis=1))
    freedom = max(1 - fitted / np.count_nonzero(counts), 0.05)
    powers = np.abs(common) ** 2, weights @ np.abs(own - common) ** 2
    noises = (np.abs(shared) ** 2).sum(axis=0), weights @ (np.abs(errors - shared) ** 2).sum(axis=1)
    noises = ndimage.uniform_filter1d(np.array(noises)[:, 1:], 3) / freedom
    ratios = np.array(powers)[:, 1:] / (noises + 1e-12 * np.sum(powers) + 1e-300)
    kept = np.maximum(1 - np.c_[list(_COUNTS)] / ratios.clip(1e-9), 0.0)
    harmonics = kept[0] * common[1:] + kept[1] * (own - common)[:, 1:] * (totals > 0)
    is_paired = 2 * np.arange(1, harmonics.shape[1] + 1) < phases
    turns = np.count_nonzero(counts) / np.count_nonzero(counts.any(axis=1))
    chance = fdtrc(2, 4 * max(turns - 1, 0.1), ratios.max()) * ratios.shape[1]
    return harmonics * (1 + is_paired), bool(chance < _BY_CHANCE)


def _waves(harmonics: Floats, turns: Floats, place: Integers) -> Floats:
    used, found = np.flatnonzero(harmonics.any(axis=0)), np.empty(len(turns))
    turns, when = np.unique(turns, return_inverse=True)
    waves, harmonics = np.exp(-2j * np.pi * np.outer(turns, 1 + used)), harmonics[:, used]
    for part in batches(len(found), 20_000):
        found[part] = np.vecdot(waves[when[part]], harmonics[place[part]]).real
    return found
