"""Choose the neighbours of every site by the model's own distance."""

from scoregp._layouts.sites import Grid, Layout
from scoregp._models.base import Kernel
from scoregp._models.power_law import FilteredPowerLaw
from scoregp._vecchia.grid_search import grid_levels
from scoregp._vecchia.groups import Groups
from scoregp._vecchia.tree_search import tree_levels

NEIGHBOURS = 64
GROUP_SIZE = 12


def find_groups(layout: Layout, kernel: Kernel, neighbours: int | None = None) -> Groups:
    """Groups of about a dozen sites, each with this many earlier neighbours."""
    neighbours = neighbours or NEIGHBOURS
    if isinstance(layout, Grid):
        # Filtering has removed the large scales that coarse levels would capture.
        coarsen = not isinstance(kernel.model, FilteredPowerLaw)
        levels = grid_levels(layout, kernel, neighbours, GROUP_SIZE, coarsen)
    else:
        levels = tree_levels(kernel.metric(layout.points).T, neighbours, GROUP_SIZE)
    shared = kernel.known_noise is None
    return Groups.from_levels(list(levels), layout.addresses if shared else None)
