"""Observations that tell the level of each time, however far they are from a target.

They do so only beside the same places' values just before and after, which come with them.
"""

import numpy as np

from scoregp._layouts.sites import Scattered
from scoregp._types import Floats, Integers, Mask

_GOLDEN = (5**0.5 - 1) / 2
_MANY_PLACES = 500  # more than a set could hold


class Anchors:
    def __init__(self, points: Floats, unknown: Mask) -> None:
        seen, place = np.flatnonzero(~unknown), np.pi ** np.arange(len(points) - 1) @ points[1:]
        self._step = step = np.unique(points[0], return_inverse=True)[1]
        sites = seen[np.lexsort((step[seen], place[seen]))]
        triples = np.array([np.roll(sites, shift) for shift in (0, 1, -1)])
        is_partner = place[triples[1:]] == place[sites]
        closeness = np.mean(is_partner / np.abs(step[triples[1:]] - step[sites]).clip(1), axis=0)
        evenly = np.cumsum(~is_partner[0]) * _GOLDEN % 1  # over the map, among equals
        order = np.argsort(2 * step[sites] - closeness + evenly / 5)
        self._triples = triples[:, order]
        self._starts = step[sites[order]].searchsorted(np.arange(step.max() + 2))

    def of(self, tile: Integers, count: int) -> Integers:
        """At most so many, for the times of these targets."""
        steps = np.unique(self._step[tile])
        chosen = self._starts[steps, None] + np.arange(count // 3 // len(steps))
        return self._triples[:, chosen[chosen < self._starts[steps + 1, None]]].ravel()

    def keep_times_apart(self, metric: Floats) -> None:
        """Stretch time until maps are two cells apart, or a set would hold little of any one."""
        if np.count_nonzero(first := self._step == 0) > _MANY_PLACES and self._step.any():
            cell = Scattered(metric[1:, first]).spacing_and_extent()[0].min()
            metric[0] *= max(2 * cell * self._step.max() / np.ptp(metric[0]), 1.0)
