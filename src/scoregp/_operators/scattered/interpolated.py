"""A fast product for scattered sites on a line or a plane: the precorrected FFT.

Each site spreads its value over the nearest 6 x 6 nodes of a regular mesh, the grid operator
multiplies there, and the result is interpolated back. That is accurate for pairs more than a few
nodes apart, where the covariance is smooth. For closer pairs a sparse matrix replaces the
interpolated entry by the exact one. (Phillips and White, 1997.)
"""

from collections.abc import Sequence

import numpy as np

from scoregp._compute import batches, in_threads, shares
from scoregp._layouts.sites import Grid, Scattered
from scoregp._memory import require_memory
from scoregp._models.kernel import Kernel
from scoregp._operators.base import KernelOperator
from scoregp._operators.grid.circulant import GridOperator
from scoregp._operators.scattered.mesh import Mesh, add_near_field, interpolate, spread
from scoregp._types import Floats

#: The error allowed in an entry of K, as a share of the field's variogram at the near radius
#: plus the nugget. Those are the variances that the likelihood has to resolve.
TOLERANCE = 1e-5

_PAIRS_PER_NODE = 8  # where the near field and the FFTs cost about the same
_MOST_NODES = 2**22
_RADII = (6, 8, 11, 15, 21)


def choose_mesh(sites: Scattered, kernel: Kernel) -> Mesh | None:
    """The cheapest mesh that meets the tolerance, or None if the exact product is cheaper."""
    stretch = np.linalg.norm(kernel.metric(np.eye(len(sites.points))), axis=0)
    aspect = tuple(stretch.max() / stretch)
    best, least = None, sites.size**2 / 8
    nodes = max(sites.size // 2, 1024)
    while nodes <= max(_MOST_NODES, sites.size) and _PAIRS_PER_NODE * nodes < least:
        for radius in _RADII:
            mesh = Mesh(sites, nodes, aspect, radius)
            cost = mesh.pair_count + _PAIRS_PER_NODE * nodes
            if cost >= least:
                break
            if mesh.far_error(kernel.alone) <= TOLERANCE:
                best, least = mesh, cost
                break
        nodes *= 2
    return best


class InterpolatedOperator(KernelOperator):
    """O(n log n) while the sites' density is bounded; tight clusters lengthen the near field."""

    def __init__(self, sites: Scattered, kernel: Kernel, mesh: Mesh, loose: bool = False) -> None:
        super().__init__(sites.size, kernel)
        self._mesh = mesh
        require_memory(
            8 * (1 + kernel.layers) * mesh.pair_count,
            f"The {mesh.pair_count:,} close pairs among these sites",
            "Thin the densest clusters, or use method='vecchia'.",
        )
        plain = Kernel(kernel.model, kernel.params, kernel.wrt)
        self._grid = GridOperator(Grid(np.ones(mesh.shape, bool), mesh.spacing), plain, loose)
        first, second = mesh.near_pairs
        table = mesh.lag_table(plain)
        self._corrections = np.empty((kernel.layers, len(first)))

        def correct(part: slice) -> None:
            a, b = first[part], second[part]
            exact = plain.at(mesh.sorted_sites.lags(a, b))
            self._corrections[:, part] = exact - mesh.interpolated_entries(table, a, b)

        in_threads(correct, batches(len(first), 16_384))

    def _correlate(self, block: Floats, layers: Sequence[int], out: Sequence[Floats]) -> None:
        mesh = self._mesh
        block, parts = block.take(mesh.order, axis=1), shares(*block.shape)
        charges = np.zeros((len(block), self._grid.size))
        in_threads(lambda part: spread(*mesh.stencils, block[part], charges[part]), parts)
        potentials = np.zeros((len(layers), *charges.shape))
        self._grid._correlate(charges, layers, list(potentials))

        def finish(part: slice) -> None:
            for layer, potential, total in zip(layers, potentials, out, strict=True):
                result = interpolate(*mesh.stencils, potential[part])
                add_near_field(*mesh.near_pairs, self._corrections[layer], block[part], result)
                total[part, mesh.order] += result

        in_threads(finish, parts)
