"""Choose the neighbours of every site by the model's own distance."""

import numpy as np

from scoregp._layouts.sites import Layout
from scoregp._models.base import Kernel
from scoregp._models.power_law import FilteredPowerLaw
from scoregp._vecchia.cells import as_cells
from scoregp._vecchia.grid_search import grid_levels
from scoregp._vecchia.groups import Groups
from scoregp._vecchia.tree_search import tree_levels

# (neighbours, sites in a group), each pair summing to a multiple of the vector width.
_SIZES = ((52, 12), (112, 48), (208, 48), (416, 96))
_MOST_RICH_NUMBERS = 2 * 10**8  # in a factor richer than the first


def find_groups(
    layout: Layout, kernel: Kernel, neighbours: int | None = None, group_size: int = _SIZES[0][1]
) -> Groups:
    """Groups of about this size, each with this many earlier neighbours."""
    neighbours = neighbours or _SIZES[0][0]
    if cells := as_cells(layout, kernel):
        # Filtering has removed the large scales that coarse levels would capture.
        coarsen = not isinstance(kernel.model, FilteredPowerLaw)
        levels = grid_levels(cells, neighbours, group_size, coarsen)
    else:
        levels = tree_levels(kernel.metric(layout.points).T, neighbours, group_size)
    shared = kernel.known_noise is None
    return Groups.from_levels(list(levels), layout.addresses if shared else None)


def richer_groups(layout: Layout, kernel: Kernel, groups: Groups) -> Groups | None:
    """Groups of the next size up, if there is one and its factor is not too large."""
    present = (groups.sizes - groups.targets).max()
    for neighbours, group_size in _SIZES[1:]:
        if neighbours > present and layout.size > 2 * neighbours:
            richer = find_groups(layout, kernel, neighbours, group_size)
            examples = np.unique(richer.patterns, return_index=True)[1]
            numbers = kernel.terms * (richer.sizes * richer.targets)[examples].sum()
            grew = (richer.sizes - richer.targets).max() > present
            return richer if grew and numbers <= _MOST_RICH_NUMBERS else None
    return None
