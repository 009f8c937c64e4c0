"""Choose the neighbours of every site by the model's own distance."""

from dataclasses import replace

import numpy as np

from scoregp._layouts.base import Layout
from scoregp._models.kernel import Kernel
from scoregp._vecchia.cells import as_cells
from scoregp._vecchia.greedy import GreedyChoice
from scoregp._vecchia.grid_search import grid_levels
from scoregp._vecchia.groups import Groups
from scoregp._vecchia.series_search import candidate_levels
from scoregp._vecchia.tree_search import tree_levels

# (neighbours, sites in a group), each pair summing to a multiple of the vector width.
_SIZES = ((52, 12), (112, 48), (208, 48), (416, 96))
_GREEDY_SIZES = ((80, 16), (144, 16), (256, 32))
_MOST_RICH_NUMBERS = 2 * 10**8  # in a factor richer than the first
_SAMPLED_GROUPS, _SAMPLED_SHARE = 250, 0.03  # in each level: so many, or this share of all


def searches_greedily(kernel: Kernel) -> bool:
    """Whether a term ties a place to its own past, so that no one metric can rank neighbours.

    Finding such a kernel's groups costs as much as a factor does.
    """
    return any(term.metric.is_lasting or term.metric.white for term in kernel.terms)


def find_groups(
    layout: Layout,
    kernel: Kernel,
    neighbours: int | None = None,
    group_size: int | None = None,
    sample: bool = False,
) -> Groups:
    """Groups of about this size, each with this many earlier neighbours.

    With `sample`, a greedy search gives only a weighted sample of them.
    """
    usual = _sizes(kernel)[0]
    neighbours, group_size = neighbours or usual[0], group_size or usual[1]
    addresses = layout.addresses if kernel.known_noise is None else None
    if searches_greedily(kernel):
        points = layout.points
        candidates = candidate_levels(kernel.metric(points), points[1:], neighbours, group_size)
        groups = Groups.from_levels(list(candidates), None)
        if sample:
            most = max(_SAMPLED_GROUPS, int(_SAMPLED_SHARE * len(groups)))
            groups = groups.thinned(most, most)
        noise = kernel.white_noise[0] if kernel.known_noise is None else kernel.known_noise.mean()
        choose = GreedyChoice(kernel, points, noise)
        chosen = Groups.from_levels([choose(groups, neighbours)], addresses)
        return replace(chosen, levels=groups.levels, weights=groups.weights)
    if cells := as_cells(layout, kernel):
        # Filtering has removed the large scales that coarse levels would capture.
        coarsen = not kernel.model._filter_passes
        levels = grid_levels(cells, neighbours, group_size, coarsen)
    else:
        levels = tree_levels(kernel.metric(layout.points).T, neighbours, group_size)
    return Groups.from_levels(list(levels), addresses)


def richer_groups(layout: Layout, kernel: Kernel, groups: Groups) -> Groups | None:
    """Groups of the next size up, if there is one and its factor is not too large."""
    present = (groups.sizes - groups.targets).max()
    for neighbours, group_size in _sizes(kernel)[1:]:
        if neighbours > present and layout.size > 2 * neighbours:
            unshared = kernel.layers * (neighbours + group_size) * layout.size
            # Larger groups repeat no more often than the present ones.
            distinct = (
                1.0 if searches_greedily(kernel) else (groups.patterns.max() + 1) / len(groups)
            )
            if distinct * unshared > _MOST_RICH_NUMBERS:
                return None
            richer = find_groups(layout, kernel, neighbours, group_size)
            examples = np.unique(richer.patterns, return_index=True)[1]
            numbers = kernel.layers * (richer.sizes * richer.targets)[examples].sum()
            grew = (richer.sizes - richer.targets).max() > present
            return richer if grew and numbers <= _MOST_RICH_NUMBERS else None
    return None


def _sizes(kernel: Kernel) -> tuple[tuple[int, int], ...]:
    return _GREEDY_SIZES if searches_greedily(kernel) else _SIZES
