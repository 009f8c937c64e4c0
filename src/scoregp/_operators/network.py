"""Any places at any times, such as stations day by day, as a short sum of Kronecker products.

Without a drift, the covariance is a table over (lag in time, pair of places). A few of its rows
span the others to rounding error, so K = sum of T_j (x) S_j, where S_j is the covariance between
places at the j-th of those lags, and T_j has the weight of that row in each lag.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree

from scoregp._compute import batches, in_threads
from scoregp._layouts.base import Layout
from scoregp._layouts.sites import Scattered
from scoregp._memory import require_memory
from scoregp._models.kernel import Kernel
from scoregp._operators.base import KernelOperator
from scoregp._types import Floats, Integers

_MOST_PLACES, _MOST_TIMES, _MOST_LAGS = 1200, 2500, 20_000
_WORK_FOR_EACH_SITE = 4000  # in multiplications for each j; beyond it a mesh is faster
_SAMPLED_PAIRS = 160
_LANES = 2  # fixed, so that the order of summation does not depend on the number of cores
_TOLERANCE = 1e-13  # of the largest row
_LOOSE = 1e-6  # the same, times the finest share of the variance that the likelihood resolves


@dataclass(frozen=True)
class Network:
    sites: Scattered
    places: Floats  # of shape (axes, count)
    lags: Floats  # the distinct ones in time
    lag_numbers: Integers  # for each pair of times
    cells: Integers  # each site's flat index in (times, places)

    @classmethod
    def of(cls, layout: Layout, kernel: Kernel) -> "Network | None":
        """None unless the sites fill much of a small array of times and places."""
        if not kernel.model._is_timed or any(term.metric.drifts for term in kernel.terms):
            return None
        sites = layout.as_sites()
        times, time = np.unique(sites.points[0], return_inverse=True)
        if len(times) > _MOST_TIMES:
            return None
        space, place = sites.map_of_places()
        work = len(times) * space.size * (len(times) + space.size)
        if space.size > _MOST_PLACES or work > _WORK_FOR_EACH_SITE * sites.size:
            return None
        lags, numbers = np.unique(np.abs(times[:, None] - times), return_inverse=True)
        if len(lags) > _MOST_LAGS:
            return None
        return cls(sites, space.points, lags, numbers, time * space.size + place)

    def table(self, kernel: Kernel, lags: Floats, a: Integers, b: Integers) -> Floats:
        """The kernel's last layer, with a row for each lag and a column for each pair of places."""
        here, there = (np.vstack([np.zeros(len(a)), self.places[:, ends]]) for ends in (a, b))
        in_space, table = self.sites.between(here, there), np.empty((len(lags), len(a)))

        def fill(rows: slice) -> None:
            every = np.tile(in_space, rows.stop - rows.start)
            every[0] = np.repeat(lags[rows], len(a))
            table[rows] = kernel.at(every)[-1].reshape(-1, len(a))

        in_threads(fill, batches(len(lags), max(32_768 // len(a), 1)))
        return table

    def finest_share(self, kernel: Kernel) -> float:
        """The nugget plus the variogram at the closest places or times, over the variance."""
        tree = KDTree(self.places.T)
        distances, nearest = tree.query(tree.data, min(2, tree.n))
        a = np.argmin(distances.reshape(tree.n, -1)[:, -1])
        b = nearest.reshape(tree.n, -1)[a]
        table = self.table(kernel.alone, self.lags[:2], np.full(len(b), a), b).ravel()
        return float(
            (table[0] - table[1:].max(initial=0.0) + kernel.white_noise[0]) / (table[0] or 1.0)
        )


class NetworkOperator(KernelOperator):
    """Each layer's matrices are built when it is first asked for."""

    def __init__(self, network: Network, kernel: Kernel, loose: bool = False) -> None:
        super().__init__(len(network.cells), kernel)
        self._network = network
        self._shape = len(network.lag_numbers), network.places.shape[1]
        self._tolerance = _TOLERANCE
        if loose:
            self._tolerance = max(_LOOSE * network.finest_share(kernel), _TOLERANCE)
        self._factors: dict[int, list[tuple[Floats, Floats]]] = {}

    def _factorize(self, layer: int) -> list[tuple[Floats, Floats]]:
        network, (times, places) = self._network, self._shape
        kernel = replace(self.kernel, wrt=self.kernel.wrt[layer - 1 : layer] if layer else ())
        a, b = np.triu_indices(places)
        some = _spread(np.linalg.norm(network.places[:, a] - network.places[:, b], axis=0))
        sample = network.table(kernel, network.lags, a[some], b[some])
        R, order = linalg.qr(sample.T, mode="r", pivoting=True)
        rank = np.count_nonzero(np.abs(np.diag(R)) > self._tolerance * abs(R[0, 0]))
        if not rank:
            return []
        require_memory(8.0 * rank * (times**2 + places**2), "The covariance")
        weights = np.empty((rank, len(order)))
        weights[:, order] = linalg.solve_triangular(R[:rank, :rank], R[:rank])
        S = np.empty((rank, places, places))
        S[:, a, b] = S[:, b, a] = network.table(kernel, network.lags[order[:rank]], a, b)
        return list(zip(weights[:, network.lag_numbers], S, strict=True))

    def _correlate(self, block: Floats, layers: Sequence[int], out: Sequence[Floats]) -> None:
        cells, size = self._network.cells, math.prod(self._shape)
        arrays = np.array([np.bincount(cells, vector, size) for vector in block])
        # Times go first, so that each factor is one product for all vectors.
        arrays = np.ascontiguousarray(arrays.reshape(-1, *self._shape).swapaxes(0, 1))

        def partial_sum(factors: list[tuple[Floats, Floats]]) -> Floats:
            total = np.zeros((len(arrays), arrays[0].size))
            for T, S in factors:
                total += T @ (arrays.reshape(-1, len(S)) @ S).reshape(total.shape)
            return total.reshape(arrays.shape)

        for layer, result in zip(layers, out, strict=True):
            if layer not in self._factors:
                self._factors[layer] = self._factorize(layer)
            factors = self._factors[layer]
            for part in in_threads(partial_sum, [factors[k::_LANES] for k in range(_LANES)]):
                result += part.swapaxes(0, 1).reshape(len(block), size)[:, cells]


def _spread(distances: Floats) -> Integers:
    """A pair at distance 0, and others whose distances are even in the logarithm."""
    order = np.argsort(distances)
    apart = distances[distances > 0]
    wanted = np.geomspace(apart.min(), apart.max(), _SAMPLED_PAIRS) if len(apart) else apart
    found = np.searchsorted(distances[order], wanted).clip(max=len(order) - 1)
    return order[np.union1d([0], found)]
