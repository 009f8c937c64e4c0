"""Other values, placed as a fit's own are: in its units, its system and its order of axes."""

from dataclasses import replace
from typing import Any

import numpy as np

from scoregp._errors import InputError
from scoregp._inputs.data import Data
from scoregp._inputs.domains import Placement
from scoregp._inputs.new_sites import as_targets, locate
from scoregp._labels.adopt import Labelled, adopt, as_sites
from scoregp._labels.record import Labels, is_array


def place_like(
    data: Data, values: Any, coords: Any, outages: bool
) -> tuple[Labelled, Placement, Any]:
    """With the cells, whose coordinates may hold covariates."""
    old = data.placement
    if old.swept:
        raise InputError("The ozone model removes each pixel's mean. Use ozone.fit on other maps.")
    given = adopt(values, indexed=coords is None and old.spacing is None, outages=outages)
    if coords is not None:
        cells = as_targets(data.domain, coords, as_sites(coords, given.labels.own))
        if cells.size != given.size or max(given.shape, default=1) < given.size:
            raise InputError(
                f"coords has {cells.size:,} rows, and the values have the shape {given.shape}."
            )
        given = replace(given, labels=Labels(cells, given.labels.own))
    elif is_array(given.given) and old.spacing is None:
        cells = given.labels.cells
    else:
        return given, _counted(old, given.shape), given.labels.cells
    new = old.of_others(locate(data.domain, cells), cells.shape)
    return given, new.ascending() if old.flipped else new, cells


def _counted(old: Placement, shape: tuple[int, ...]) -> Placement:
    """Values without coordinates lie where the old ones do, or at the same spacing."""
    kept = tuple(length for length in shape if length != 1)
    if kept == old.shape:
        return old
    if old.spacing is None or len(kept) != len(old.shape):
        raise InputError(
            f"The values have no coordinates, and their shape {shape} is not that of the fit's, "
            f"{old.shape}. Label them, or give coords."
        )
    numbers = map(np.multiply, old.spacing, np.indices(kept, sparse=True))
    return replace(old.of_others(list(numbers), kept), spacing=old.spacing)
