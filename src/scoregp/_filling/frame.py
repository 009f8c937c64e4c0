"""How `fill` takes the coordinates: which is time, and whether degrees may count as a plane."""

from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from scoregp._errors import InputError
from scoregp._inputs.domains import Placement, find_placement
from scoregp._inputs.values import checked_values
from scoregp._labels.adopt import Labelled
from scoregp._labels.coordinates import geographic
from scoregp._models.base import Model
from scoregp._models.changes import first_model

_FEWEST_FOR_EXTRAS = 100
# Within these, a degree of longitude varies by a tenth at most, and meridians look straight.
_MOST_STRETCH, _MOST_DEGREES = 1.22, 40.0


class Frame(NamedTuple):
    model: Model  # to begin with
    distance: str
    notes: list[str]


def choose_frame(given: Labelled, may_load: bool) -> Frame:
    """A region in degrees becomes a plane, where products are faster and directions may differ."""
    count = given.size
    if may_load and count:
        count = int(np.count_nonzero(~np.isnan(checked_values(given.values))))
    placement = find_placement(given, None, "auto", None)
    if not placement.timed and _has_time(placement):
        with suppress(InputError):  # the first axis is plainly one of space
            placement = find_placement(given, None, "auto", True)
    space = [c for c in placement.columns if not (placement.timed and c.axis.role == "time")]
    model = partial(first_model, placement.timed, len(space), rich=count >= _FEWEST_FOR_EXTRAS)
    pair = geographic([column.axis for column in space])
    if not pair or len(space) > 2:
        return Frame(model(None), "auto", [])
    longitudes, latitudes = (space[k].numbers[np.isfinite(space[k].numbers)] for k in pair)
    rings = np.cos(np.radians(latitudes))
    width = min(np.ptp(longitudes % 360), np.ptp((longitudes + 180) % 360))
    is_region = max(width, np.ptp(latitudes)) < _MOST_DEGREES and rings.min() > 0
    if not (is_region and rings.max() < _MOST_STRETCH * rings.min()):
        return Frame(model(None), "chordal", [])
    ratio = round(2 / float(rings.max() + rings.min()), 3)
    note = "The region is small, so its degrees are taken as a plane (distance='euclidean')."
    return Frame(model(ratio), "euclidean", [note])


def _has_time(placement: Placement) -> bool:
    """By name, or as the first axis of a cube."""
    roles = [column.axis.role for column in placement.columns]
    return len(roles) > 1 and ("time" in roles or len(placement.shape) == 3)
