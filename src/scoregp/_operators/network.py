"""Any places at any times, such as stations day by day, as a short sum of Kronecker products.

Without a drift, the covariance is a table over (lag in time, pair of places). A few of its rows
span the others to rounding error, so K = sum of T_j (x) S_j, where S_j is the covariance between
places at the j-th of those lags, and T_j has the weight of that row in each lag.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from ducc0 import fft
from scipy import linalg
from scipy.spatial import KDTree

from scoregp._compute import batches, batches_in_cache, in_threads
from scoregp._layouts.base import Layout, as_ticks
from scoregp._layouts.sites import Scattered
from scoregp._memory import require_memory
from scoregp._models.kernel import Kernel
from scoregp._operators.base import KernelOperator
from scoregp._operators.convolution import circulant_spectrum, fast_length
from scoregp._types import Floats, Integers, Mask

_MOST_PLACES, _MOST_TIMES, _MOST_LAGS = 1200, 2500, 20_000  # the last two, of uneven times
_WORK_FOR_EACH_SITE = 4000  # in multiplications for each j; beyond it a mesh is faster
_SAMPLED_PAIRS = 160
_RUN = 64  # frequencies, or times
_LANES = 2  # fixed, so that the order of summation does not depend on the number of cores
_TOLERANCE = 1e-13  # of the largest row
# The same, times the finest share of the variance that the likelihood resolves, over the number of
# sites: entries at one lag err alike, so their errors add up.
_LOOSE = 1e-3
_PAIRS, _ACROSS = 200_000, 1e-9  # of stations and new places at once; and their tolerance
_SINGLE = 1e-8  # its rounding, which adds up less than those errors do


@dataclass(frozen=True)
class Network:
    """T_j is a circulant if there is a `period`, and otherwise a matrix of `lag_numbers`."""

    sites: Scattered
    places: Floats  # of shape (axes, count)
    steps: Integers  # each site's, in time
    place: Integers  # each site's
    lags: Floats  # the distinct ones in time
    period: int = 0
    lag_numbers: Integers | None = None  # for each pair of times

    @classmethod
    def of(cls, layout: Layout, kernel: Kernel) -> "Network | None":
        """None unless the sites fill much of a narrow array of times and places."""
        if not kernel.model._is_timed or any(term.metric.drifts for term in kernel.terms):
            return None
        sites = layout.as_sites()
        times, steps = np.unique(sites.points[0], return_inverse=True)
        space, place = sites.map_of_places()
        most = _WORK_FOR_EACH_SITE * sites.size / space.size * (space.size <= _MOST_PLACES)
        dense = len(times) * (len(times) + space.size) if len(times) <= _MOST_TIMES else np.inf
        if ticks := as_ticks(times):
            lags = ticks[1] * np.arange(ticks[0][-1] + 1)
            period = fast_length(2 * len(lags) - 1)
            if period * space.size < min(dense, most):
                return cls(sites, space.points, ticks[0][steps], place, lags, period)
        if dense > most:
            return None
        lags, numbers = np.unique(np.abs(times[:, None] - times), return_inverse=True)
        if len(lags) > _MOST_LAGS:
            return None
        return cls(sites, space.points, steps, place, lags, 0, numbers)

    def table(self, kernel: Kernel, lags: Floats, a: Integers, b: Integers) -> Floats:
        """The kernel's last layer, with a row for each lag and a column for each pair of places."""
        here, there = (np.vstack([np.zeros(len(a)), self.places[:, ends]]) for ends in (a, b))
        in_space, table = self.sites.between(here, there), np.empty((len(lags), len(a)))

        def fill(rows: slice) -> None:
            every = np.tile(in_space, rows.stop - rows.start)
            every[0] = np.repeat(lags[rows], len(a))
            table[rows] = kernel.at(every)[-1].reshape(-1, len(a))

        in_threads(fill, batches_in_cache(len(lags), len(a)))
        return table

    def skeleton(
        self, kernel: Kernel, a: Integers, b: Integers, tolerance: float
    ) -> tuple[Floats, Floats, Floats]:
        """Each term's weight in each lag, its entries for these pairs of places, and its size."""
        some = _spread(np.linalg.norm(self.places[:, a] - self.places[:, b], axis=0))
        sample = self.table(kernel, self.lags, a[some], b[some])
        R, order = linalg.qr(sample.T, mode="r", pivoting=True)
        rank = np.count_nonzero(np.abs(np.diag(R)) > tolerance * abs(R[0, 0]))
        require_memory(24.0 * rank * len(a), "The covariance")
        # As in Newton's form of an interpolant, each term is much smaller than the last.
        weights = np.empty((rank, len(order)))
        weights[:, order] = R[:rank] / np.diag(R)[:rank, None]
        rows = self.table(kernel, self.lags[order[:rank]], a, b)
        entries = linalg.solve_triangular(weights[:, order[:rank]], rows, "T") if rank else rows
        return weights, entries, np.abs(np.diag(R)[:rank])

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
        super().__init__(len(network.steps), kernel)
        self._network = network
        self._shape = network.period or int(network.steps.max()) + 1, network.places.shape[1]
        self._cells = np.ravel_multi_index((network.steps, network.place), self._shape)
        self._tolerance = _TOLERANCE
        if loose:
            self._tolerance = max(_LOOSE * network.finest_share(kernel) / self.size, _TOLERANCE)
        self._factors: dict[int, list[tuple[Floats, Floats]]] = {}

    def _factorize(self, layer: int) -> list[tuple[Floats, Floats]]:
        """Each T_j, or its eigenvalues; and each S_j. The small terms are in single precision."""
        network, (times, places) = self._network, self._shape
        a, b = np.triu_indices(places)
        weights, entries, sizes = network.skeleton(self.kernel.only([layer]), a, b, self._tolerance)
        if not (rank := len(sizes)):
            return []
        require_memory(8.0 * rank * (times if network.period else times**2), "The covariance")
        S = np.empty((rank, places, places))
        S[:, a, b] = S[:, b, a] = entries
        T: Floats
        if network.period:
            T = circulant_spectrum(weights, 1, times, mirrored=True) / times
        else:
            weights[np.abs(weights) * sizes[:, None] < self._tolerance * sizes[0] / times] = 0.0
            T = weights[:, network.lag_numbers]
        in_range = 1e-15 < sizes[0] < 1e15
        is_small = (sizes * _SINGLE < self._tolerance * sizes[0]) & in_range
        kinds = (np.float64, ~is_small), (np.float32, is_small)
        return [(T[j].astype(kind), S[j].astype(kind)) for kind, j in kinds if j.any()]

    def _correlate(self, block: Floats, layers: Sequence[int], out: Sequence[Floats]) -> None:
        cells, size, period = self._cells, math.prod(self._shape), self._network.period
        arrays = np.array([np.bincount(cells, vector, size) for vector in block])
        # Times go first, so that each factor is one product for all vectors.
        arrays = np.ascontiguousarray(arrays.reshape(-1, *self._shape).swapaxes(0, 1))
        if period:  # an even circulant has real eigenvalues in Hartley's basis too
            arrays = fft.separable_fht(arrays, [0], out=arrays)
        for layer, result in zip(layers, out, strict=True):
            if layer not in self._factors:
                self._factors[layer] = self._factorize(layer)
            total, multiply = np.zeros(arrays.shape), _by_frequency if period else _by_matrices
            for T, S in self._factors[layer]:
                multiply(T, S, arrays.astype(S.dtype, copy=False), total)
            if period:
                fft.separable_fht(total, [0], out=total)
            result += total.swapaxes(0, 1).reshape(len(block), size)[:, cells]


def from_stations(sites: Scattered, is_new: Mask, kernel: Kernel, block: Floats) -> Floats | None:
    """The covariance of the new sites with the others, times each vector.

    None unless the others are at a few places, and the new ones fill much of a series of maps.
    """
    if not kernel.model._is_timed or any(term.metric.drifts for term in kernel.terms):
        return None
    if not is_new.any():
        return None
    parts = [sites.select(keep) for keep in (~is_new, is_new)]
    (old, step), (new, when) = (np.unique(each.points[0], return_inverse=True) for each in parts)
    (stations, station), (cells, cell) = (each.map_of_places() for each in parts)
    is_dense = len(new) * cells.size < 4 * len(cell) and len(old) * len(new) < _MOST_TIMES**2
    if not (is_dense and stations.size <= _MOST_PLACES < stations.size + cells.size):
        return None
    lags, numbers = np.unique(np.abs(new[:, None] - old), return_inverse=True)
    if len(lags) > _MOST_LAGS:
        return None
    network = Network(sites, np.hstack([stations.points, cells.points]), step, station, lags)
    size, found = len(old) * stations.size, np.empty((len(block), len(new), cells.size))
    sums = [np.bincount(step * stations.size + station, vector, size) for vector in block]
    arrays = np.reshape(sums, (len(block), len(old), -1))
    for part in batches(cells.size, _PAIRS // stations.size):
        a, b = np.mgrid[: stations.size, part].reshape(2, -1)
        weights, entries, _ = network.skeleton(kernel.alone, a, b + stations.size, _ACROSS)
        terms = zip(weights, entries.reshape(len(entries), stations.size, -1), strict=True)
        found[..., part] = sum(T[numbers] @ arrays @ S for T, S in terms)
    return found[:, when, cell]


def _by_matrices(T: Floats, S: Floats, arrays: Floats, total: Floats) -> None:
    def partial_sum(lane: int) -> Floats:
        part = np.zeros((len(arrays), arrays[0].size), arrays.dtype)
        for in_time, in_space in zip(T[lane::_LANES], S[lane::_LANES], strict=True):
            mixed = (arrays.reshape(-1, len(in_space)) @ in_space).reshape(part.shape)
            for rows in batches(len(part), _RUN):  # most terms die out at long lags
                if len(near := np.flatnonzero(in_time[rows].any(axis=0))):
                    band = slice(near[0], near[-1] + 1)
                    part[rows] += in_time[rows, band] @ mixed[band]
        return part

    for part in in_threads(partial_sum, range(_LANES)):
        total += part.reshape(total.shape)


def _by_frequency(eigenvalues: Floats, S: Floats, waves: Floats, total: Floats) -> None:
    each, places = np.arange(len(waves)), waves.shape[2]
    weights = eigenvalues.T[np.minimum(each, len(waves) - each), None, :, None]

    def multiply(run: slice) -> None:
        weighted = (weights[run] * waves[run, :, None]).reshape(-1, len(S) * places)
        total[run] += (weighted @ S.reshape(-1, places)).reshape(total[run].shape)

    in_threads(multiply, batches(len(waves), _RUN))


def _spread(distances: Floats) -> Integers:
    """A pair at distance 0, and others whose distances are even in the logarithm."""
    order = np.argsort(distances)
    apart = distances[distances > 0]
    wanted = np.geomspace(apart.min(), apart.max(), _SAMPLED_PAIRS) if len(apart) else apart
    found = np.searchsorted(distances[order], wanted).clip(max=len(order) - 1)
    return order[np.union1d([0], found)]
