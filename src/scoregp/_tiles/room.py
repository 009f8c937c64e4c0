"""How much memory a tile takes, and so how large it may be."""

import math
from collections.abc import Sequence

from scoregp._footprint import Census, Work
from scoregp._inputs.domains import Placement
from scoregp._memory import AT_REST, require_memory, room
from scoregp._models.base import Model
from scoregp._tiles.survey import Survey
from scoregp._tiles.template import Template
from scoregp._tiles.tiling import Box, shape_of

_USUAL_CELLS = {1: 2**20, 2: 2**20, 3: 2**19}  # by the number of axes
_FEWEST_CELLS = 2**10
# A window for kriging may be as large as so many tiles, or have so many cells.
_LARGEST_WINDOW, _SMALL_WINDOW = 2.25, 2**19


def cells_in_tile(placement: Placement, model: Model) -> int:
    """The usual number, or fewer if memory could not hold that with its margins and any gaps."""
    cells = _USUAL_CELLS[len(placement.shape)]
    while (
        cells > _FEWEST_CELLS
        and max(
            _census(placement, 1.3 * cells, 1.0).bytes_for(work, model)
            for work in ("fit", "predict")
        )
        > room()
    ):
        cells //= 2
    return cells


def require_room_for(sides: Sequence[int], placement: Placement, model: Model) -> None:
    """Before any is read, so as if it had no gaps."""
    what = f"A tile of {math.prod(sides):,} cells"
    _census(placement, math.prod(sides), 0.0).require_room("fit", model, what, "Use smaller tiles.")


def largest_window(template: Template, found: Survey) -> float:
    """In cells."""
    tile = math.prod(template.tiling.sides)
    most = max(_LARGEST_WINDOW * tile, _SMALL_WINDOW)
    while most > tile and _bytes("predict", template, found, most) > room():
        most = max(0.9 * most, tile)
    return most


def bytes_in(
    box: Box,
    work: Work,
    template: Template,
    found: Survey,
    what: str = "A tile",
    remedy: str = "Use smaller tiles.",
) -> float:
    """Refuses a box that memory cannot hold."""
    nbytes = _bytes(work, template, found, cells := math.prod(shape_of(box)))
    require_memory(AT_REST + nbytes, f"{what} of {cells:,} cells", remedy)
    return nbytes


def _bytes(work: Work, template: Template, found: Survey, cells: float) -> float:
    return _census(template.placement, cells, found.near_gaps).bytes_for(work, template.model)


def _census(placement: Placement, cells: float, near_gaps: float) -> Census:
    return Census(cells, cells, len(placement.shape), True, placement.spherical, near_gaps)
