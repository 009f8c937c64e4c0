"""The sparse factor W and its products; and as a triangular matrix, its inverse."""

import numpy as np
from scipy import sparse

from scoregp._compute import batches, in_threads, jit, shares, thread_count
from scoregp._errors import NumericalError
from scoregp._lanes import WIDTH
from scoregp._layouts.base import Layout
from scoregp._layouts.pairs import Pairs, scattered_table
from scoregp._memory import require_memory
from scoregp._models.kernel import Kernel
from scoregp._solvers import SINGULAR_REMEDY
from scoregp._types import Floats, Integers
from scoregp._vecchia.factorize import SLACK, factorize_patterns
from scoregp._vecchia.groups import Groups
from scoregp._vecchia.products import (
    multiply,
    multiply_transposed,
)

_PAIRS_PER_TASK, _SCATTERED_PAIRS_PER_TASK = 200_000, 40_000
_MOST_KEPT_PAIRS = 50_000_000
_FEWEST_FOR_SINGLE = 4_000_000  # numbers in W
_MOST_SHARED_SUMS = 4  # threads that may each fill a copy of the same product


class Factor:
    """W (layer 0) and its derivatives. W K W' has a unit diagonal at every parameter value.

    If the parameters can multiply K by a constant, W only shrinks in that direction, so one
    derivative follows from the others. The rest are `computed`. Row i - 1 of `expansion` gives
    derivative i from that in the logarithm of the constant, and from those.
    """

    def __init__(self, layout: Layout, kernel: Kernel, groups: Groups) -> None:
        self.groups, self.size, self.layers = groups, layout.size, kernel.layers
        self.computed, self.expansion = kernel.independent_layers()
        kernel = kernel.only(self.computed)
        examples = np.empty(groups.patterns.max() + 1, np.int64)
        examples[groups.patterns] = np.arange(len(groups))
        padded = -(-groups.sizes // WIDTH) * WIDTH
        blocks = (padded * groups.targets)[examples]
        self.offsets = (np.cumsum(blocks) - blocks)[groups.patterns]
        self.shapes = np.column_stack(
            [groups.starts, groups.sizes, groups.targets, padded, self.offsets]
        )
        self._longest = int(padded.max())

        count, shapes = int(blocks.sum()), self.shapes[examples]
        single = count >= _FEWEST_FOR_SINGLE
        logs, information = self._build(layout, kernel, shapes, count, single)
        if single and not self._suits_single(layout, kernel):
            logs, information = self._build(layout, kernel, shapes, count, False)

        # Multiplying K by e^c adds c to the logarithm of each conditional variance.
        slopes = np.column_stack([groups.targets[examples], logs[:, 1:]])
        uses = np.bincount(groups.patterns, groups.weights)
        whole = np.pad(np.tensordot(uses, information, 1), (1, 0))
        whole[0] = whole[:, 0] = uses @ slopes / 2
        #: Each pattern's log-determinant and its derivatives, for one use.
        self.pattern_log_determinants = np.column_stack([logs[:, 0], slopes @ self.expansion.T])
        #: log det of Vecchia's covariance P = (W'W)^-1, then its derivatives.
        self.log_determinant: Floats = uses @ self.pattern_log_determinants
        self.log_determinant[0] -= 2 * groups.pools.log_determinant if groups.pools else 0.0
        #: The expected curvature of Vecchia's log-likelihood under the exact model.
        self.information: Floats = self.expansion @ whole @ self.expansion.T

    @property
    def left_over(self) -> float:
        """The typical variance of a value given its neighbours."""
        return float(np.exp(self.log_determinant[0] / self.size))

    def _build(
        self, layout: Layout, kernel: Kernel, shapes: Integers, count: int, single: bool
    ) -> tuple[Floats, Floats]:
        """Fill the rows, and return each pattern's log-determinants and information."""
        groups, p, kind = self.groups, kernel.layers - 1, np.float32 if single else np.float64
        require_memory(
            count * (8 + p * kind().itemsize), f"The sparse factor for {self.size:,} values"
        )
        self.rows, self._slopes = _aligned(1, count), _aligned(p, count, kind)
        starts, sizes = shapes.T[:2].copy()
        logs, information = np.zeros((len(sizes), 1 + p)), np.zeros((len(sizes), p, p))
        known = np.empty(0) if kernel.known_noise is None else kernel.known_noise
        keep, pools = (sizes**2).sum() / 2 <= _MOST_KEPT_PAIRS, groups.pools
        noise = kernel.white_noise * (not pools)  # theirs is in their table
        if layout.repeats_seldom and not (keep or pools) and len(shapes) > 0.9 * len(groups):
            layout = layout.as_sites()
        repeats = layout.addresses is not None
        # The means of two blocks are dear, so they should recur within a task.
        most = _PAIRS_PER_TASK * (4 if pools else 1) if repeats else _SCATTERED_PAIRS_PER_TASK

        def entries(part: slice) -> tuple[Floats, Integers]:
            sets = groups.members, starts[part], sizes[part]
            if not repeats:
                table = scattered_table(layout.as_sites(), kernel, *sets)
                return table, np.arange(table.shape[1], dtype=np.int32)
            finer = pools.addresses if pools else None
            pairs = groups.known_pairs.get(part.start) or Pairs.within(layout, *sets, finer)
            if keep:
                groups.known_pairs[part.start] = pairs
            return pools.table(pairs, kernel) if pools else pairs.table(kernel), pairs.index

        def factorize(part: slice) -> None:
            if not factorize_patterns(
                *(*entries(part), noise, known, groups.members, shapes[part]),
                *(self.rows[0], self._slopes, logs[part], information[part]),
                _aligned(1, self._longest * (self._longest + SLACK))[0],
                _aligned(kernel.layers, WIDTH * self._longest),
            ):
                raise NumericalError(
                    "The covariance matrix is singular to rounding error: neighbouring values "
                    f"determine each other. {SINGULAR_REMEDY}"
                )

        in_threads(factorize, batches(len(sizes), max(int(2 * most / np.mean(sizes**2)), 1)))
        return logs, information

    def _suits_single(self, layout: Layout, kernel: Kernel) -> bool:
        """Whether derivatives lose nothing that matters in single precision.

        Their rounding is magnified as W magnifies the values, and their sizes must be in range.
        """
        first = self.groups.members[:1]
        variance = kernel.at(layout.lags(first, first))[0, 0]
        diagonal = self.offsets + self.groups.sizes - self.groups.targets
        sizes = np.abs(self._slopes[:, diagonal]).max(axis=1)
        in_range = np.all((sizes > 1e-25) & (sizes < 1e25))
        return bool(in_range and variance * np.mean(self.rows[0, diagonal] ** 2) < 1e7)

    def diagonal(self) -> Floats:
        """At the `target_sites`: one over the sd of each, given its neighbours."""
        _, lengths, offsets = self._row_spans()
        return self.rows[0][offsets + lengths - 1]

    def _row_spans(self) -> tuple[Integers, Integers, Integers]:
        """For each target: where its neighbours start, how many count, and where its row starts."""
        starts, sizes, targets, strides, offsets = np.repeat(self.shapes, self.shapes[:, 2], 0).T
        counts = self.groups.targets
        rank = np.arange(len(sizes)) - np.repeat(np.cumsum(counts) - counts, counts)
        return starts, sizes - targets + rank + 1, offsets + rank * strides

    def times(self, block: Floats, layer: int = 0) -> Floats:
        """W, or a derivative, times each vector."""
        if layer == 0:
            return self._multiply(self.rows, block)[0]
        if layer in self.computed:
            return self._multiply(self._slopes[self.computed.index(layer)][None], block)[0]
        scale, *others = self.expansion[layer - 1]
        return np.tensordot(others, self.slopes_times(block), 1) - scale / 2 * self.times(block)

    def slopes_times(self, block: Floats) -> Floats:
        """Each of the `computed` derivatives times each vector."""
        return self._multiply(self._slopes, block)

    def _multiply(self, rows: Floats, block: Floats) -> Floats:
        block, members = self._pooled(block), self.groups.members
        out = np.empty((len(rows), *block.shape))

        def over(part: slice) -> None:
            multiply(rows, members, self.shapes[part], block, out, self._scratch(), False)

        in_threads(over, shares(len(self.groups), 6 * len(block) * len(rows)))
        return out

    def transposed_times(self, block: Floats, layer: int = 0) -> Floats:
        """W', or a derivative, times each vector."""
        if layer and layer not in self.computed:
            weights = np.append(-0.5, np.ones(len(self.computed))) * self.expansion[layer - 1]
            products = [self.transposed_times(block, other) for other in (0, *self.computed)]
            return np.tensordot(weights, products, 1)
        rows = self._slopes[self.computed.index(layer)] if layer else self.rows[0]
        block = np.ascontiguousarray(block, dtype=float)
        # Groups overlap, so threads take whole pairs of vectors, or else sum into their own copies.
        pairs = shares(-(-len(block) // 2), self.size)
        copies = min(thread_count() // len(pairs), _MOST_SHARED_SUMS) if self.size > 30_000 else 1
        runs = batches(len(self.groups), -(-len(self.groups) // copies))
        outs = [np.zeros(block.shape) for _ in runs]

        def add(job: tuple[slice, slice, Floats]) -> None:
            vectors, shapes = slice(2 * job[0].start, 2 * job[0].stop), self.shapes[job[1]]
            structure = rows, self.groups.members, shapes
            multiply_transposed(*structure, block[vectors], job[2][vectors], self._scratch())

        in_threads(add, [(pair, *run) for pair in pairs for run in zip(runs, outs, strict=True)])
        for other in outs[1:]:
            outs[0] += other
        if self.groups.pools:
            self.groups.pools.transpose_in_place(outs[0])
        return outs[0]

    def matrix(self) -> sparse.csr_array:
        """W, for what products cannot do. The groups may have no pools."""
        starts, lengths, offsets = self._row_spans()
        ends = np.cumsum(lengths)
        along = np.arange(ends[-1]) - np.repeat(ends - lengths, lengths)
        values = self.rows[0][np.repeat(offsets, lengths) + along]
        columns = self.groups.members[np.repeat(starts, lengths) + along]
        bounds = np.append(0, ends).astype(np.int32 if ends[-1] < 2**31 else np.int64)
        by_group = sparse.csr_array((values, columns, bounds), (self.size, self.size))
        return by_group[np.argsort(self.groups.target_sites)]

    def precondition(self, block: Floats) -> Floats:
        """W'W times each vector: an approximate solve in K."""
        return self.transposed_times(self.times(block))

    def grams(self, block: Floats) -> Floats:
        """(W_i Y)' (W Y) for each layer i, with the groups' weights; Y has the block's vectors."""
        block, groups = self._pooled(block), self.groups

        def over(part: slice) -> Floats:
            shapes = self.shapes[part]
            weights = np.repeat(groups.weights[part], shapes[:, 2])
            products = np.empty((1 + len(self.computed), len(block), len(weights)))
            for rows, out in ((self.rows, products[:1]), (self._slopes, products[1:])):
                multiply(rows, groups.members, shapes, block, out, self._scratch(), True)
            return products @ (weights * products[0]).T

        grams = np.sum(in_threads(over, batches(len(groups), 512)), axis=0)
        slopes = np.concatenate([-grams[:1] / 2, grams[1:]])
        return np.concatenate([grams[:1], np.tensordot(self.expansion, slopes, 1)])

    def _pooled(self, block: Floats) -> Floats:
        pools = self.groups.pools
        return pools.times(block) if pools else np.ascontiguousarray(block, dtype=float)

    def _scratch(self) -> Floats:
        local = _aligned(1, 4 * self._longest)[0]
        local[:] = 0.0
        return local


def _aligned(rows: int, columns: int, kind: type = np.float64) -> Floats:
    """An empty array that starts on a cache line, so that no vector load straddles two."""
    spare: Floats = np.empty(rows * columns + 16, kind)
    skip = -spare.ctypes.data % 64 // spare.itemsize
    return spare[skip : skip + rows * columns].reshape(rows, columns)


class Triangle:
    """`matrix` is lower triangular when its rows and columns are taken in `order`."""

    def __init__(self, matrix: sparse.csr_array, order: Integers) -> None:
        self._matrix, self._order, self.diagonal = matrix, order, matrix.diagonal()

    def scaled(self, factors: Floats) -> "Triangle":
        """With each row multiplied by its factor."""
        matrix = self._matrix.copy()
        matrix.data *= np.repeat(factors, np.diff(matrix.indptr))
        return Triangle(matrix, self._order)

    def times(self, block: Floats, transposed: bool = False) -> Floats:
        matrix = self._matrix.T if transposed else self._matrix
        return np.ascontiguousarray((matrix @ block.T).T)

    def solve(self, block: Floats, transposed: bool = False) -> Floats:
        """SuperLU is much slower, which matters inside two nested iterations."""
        matrix, out = self._matrix, np.zeros(block.shape)
        structure = matrix.indptr, matrix.indices, matrix.data, self.diagonal, self._order
        substitute, block = _backward if transposed else _forward, np.array(block, order="C")
        pairs = shares(-(-len(block) // 2), matrix.nnz // 8)
        runs = [slice(2 * part.start, 2 * part.stop) for part in pairs]
        in_threads(lambda run: substitute(structure, block[run], out[run]), runs)
        return out

    def gram(self, block: Floats) -> Floats:
        """The transpose times the matrix, times each vector."""
        return self.times(self.times(block), transposed=True)

    def solve_gram(self, block: Floats) -> Floats:
        return self.solve(self.solve(block, transposed=True))


@jit
def _forward(structure: tuple, block: Floats, out: Floats) -> None:
    """Two vectors at a time, which share every load of a row. A row's own `out` is still zero."""
    bounds, columns, entries, diagonal, order = structure
    for one in range(0, len(block), 2):
        two = min(one + 1, len(block) - 1)
        x, y = out[one], out[two]
        for row in order:
            a, b = block[one, row], block[two, row]
            for k in range(np.uint64(bounds[row]), np.uint64(bounds[row + 1])):
                a -= entries[k] * x[np.uint64(columns[k])]
                b -= entries[k] * y[np.uint64(columns[k])]
            x[row], y[row] = a / diagonal[row], b / diagonal[row]


@jit
def _backward(structure: tuple, block: Floats, out: Floats) -> None:
    bounds, columns, entries, diagonal, order = structure
    for one in range(0, len(block), 2):
        two = min(one + 1, len(block) - 1)
        x, y = block[one], block[two]
        for row in order[::-1]:
            a, b = x[row] / diagonal[row], y[row] / diagonal[row]
            out[one, row], out[two, row] = a, b
            b *= two != one
            for k in range(np.uint64(bounds[row]), np.uint64(bounds[row + 1])):
                x[np.uint64(columns[k])] -= entries[k] * a
                y[np.uint64(columns[k])] -= entries[k] * b
