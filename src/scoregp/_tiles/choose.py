"""Whether values are taken whole or by tiles. Dask is slow to load, and only tiles need it."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from scoregp._errors import InputError, TooLargeError
from scoregp._footprint import MOST_WHOLE, Work
from scoregp._inputs.domains import Placement
from scoregp._inputs.gather import Gathered, Purpose, gather
from scoregp._labels.adopt import Labelled
from scoregp._labels.record import is_lazy
from scoregp._models.base import Model
from scoregp._models.links import Link

if TYPE_CHECKING:
    from scoregp._tiles.mosaic import Mosaic

_MOST_LAZY = 2**20  # cells that are loaded at once, as they would be in one tile
_MOST_UNASKED = 2 * 10**9  # cells that go by tiles without the user's say


def most_to_fill(given: Labelled) -> int:
    """The cells beyond which a map is better made by tiles."""
    return _MOST_LAZY if is_lazy(given.given) else MOST_WHOLE


def take_in(
    given: Labelled,
    placement: Placement,
    model: Model,
    mean: Any,
    link: Link,
    *,
    works: Sequence[Work],
    tile: Any = None,
    most: float = math.inf,
    purpose: Purpose = Purpose.FIT,
) -> "Gathered | Mosaic":
    """By tiles if there is a `tile` or the `most` cells are 0. Else beyond those, or for memory."""

    def by_tiles() -> "Mosaic":
        from scoregp._tiles.mosaic import lay_out

        return lay_out(given, placement, model, mean, link, tile, Purpose.FILL in purpose)

    if tile is not None or not most:
        return by_tiles()
    refusal, reason = "", f"Beyond {_MOST_UNASKED:,} cells, ask for tiles with tile=1024."
    for is_whole in [False, True] if most < given.size else [True, False]:
        if is_whole:
            try:
                return gather(given, placement, model, mean, link, works, purpose)
            except TooLargeError as error:
                refusal = str(error)
        elif given.size <= _MOST_UNASKED:
            try:
                return by_tiles()
            except InputError as error:
                reason = str(error)
    raise TooLargeError(f"{refusal} {reason}")
