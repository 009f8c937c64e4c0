"""The sparse factor W and its products."""

import numpy as np

from scoregp._compute import batches, in_threads, jit, shares
from scoregp._errors import NumericalError
from scoregp._layouts.pairs import pair_table
from scoregp._layouts.sites import Layout
from scoregp._memory import require_memory
from scoregp._models.base import Kernel
from scoregp._types import Floats, Integers
from scoregp._vecchia.factorize import factorize_patterns
from scoregp._vecchia.groups import Groups

_PAIRS_PER_TASK = 300_000


class Factor:
    """W (term 0) and its derivatives. W K W' has a unit diagonal at every parameter value."""

    def __init__(self, layout: Layout, kernel: Kernel, groups: Groups) -> None:
        self.groups, self.size, self.terms = groups, layout.size, kernel.terms
        examples = np.empty(groups.patterns.max() + 1, np.int64)
        examples[groups.patterns] = np.arange(len(groups))
        starts, sizes, targets = (
            a[examples] for a in (groups.starts, groups.sizes, groups.targets)
        )
        blocks = sizes * targets
        offsets = np.cumsum(blocks) - blocks
        require_memory(8 * self.terms * blocks.sum(), f"The sparse factor for {self.size:,} values")
        self.rows = np.empty((self.terms, blocks.sum()))
        log_determinants = np.zeros((len(examples), self.terms))
        information = np.zeros((len(examples), self.terms - 1, self.terms - 1))
        known = np.empty(0) if kernel.known_noise is None else kernel.known_noise

        def factorize(part: slice) -> None:
            table, index = pair_table(layout, kernel, groups.members, starts[part], sizes[part])
            if not factorize_patterns(
                *(table, index, kernel.white_noise, known),
                *(groups.members, starts[part], sizes[part], targets[part], offsets[part]),
                *(self.rows, log_determinants[part], information[part]),
                np.empty((2, sizes[part].max() ** 2)),
                np.empty(self.terms * blocks[part].max()),
                np.zeros(4, np.int32),
            ):
                raise NumericalError(
                    "The covariance matrix is singular to rounding error: neighbouring values "
                    "determine each other. Add a nugget or lower the smoothness."
                )

        per_task = max(int(2 * _PAIRS_PER_TASK / np.mean(sizes**2)), 1)
        in_threads(factorize, batches(len(examples), per_task))
        uses = np.bincount(groups.patterns, groups.weights)
        #: log det of Vecchia's covariance P = (W'W)^-1, then its derivatives.
        self.log_determinant: Floats = uses @ log_determinants
        #: The expected curvature of Vecchia's log-likelihood under the exact model.
        self.information: Floats = np.tensordot(uses, information, 1)
        self.offsets = offsets[groups.patterns]
        self._structure = (
            groups.members,
            groups.starts,
            groups.sizes,
            groups.targets,
            self.offsets,
        )

    def times(self, block: Floats, term: int = 0) -> Floats:
        """W, or a derivative, times each vector."""
        block, out = np.ascontiguousarray(block, dtype=float), np.empty(block.shape)
        in_threads(
            lambda part: _times(
                self.rows[term], *self._structure, block, out, part.start, part.stop
            ),
            shares(len(self.groups), 30 * len(block)),
        )
        return out

    def transposed_times(self, block: Floats, term: int = 0) -> Floats:
        """W', or a derivative, times each vector."""
        block, out = np.ascontiguousarray(block, dtype=float), np.zeros(block.shape)
        in_threads(  # groups overlap, so threads take whole vectors
            lambda part: _transposed_times(
                self.rows[term], *self._structure, block[part], out[part]
            ),
            shares(len(block), 2 * self.size),
        )
        return out

    def precondition(self, block: Floats) -> Floats:
        """W'W times each vector: an approximate solve in K."""
        return self.transposed_times(self.times(block))

    def grams(self, block: Floats) -> Floats:
        """(W_i Y)' (W Y) for each term i, with the groups' weights; Y has the block's vectors."""
        parts = batches(len(self.groups), 2048)
        totals = np.zeros((len(parts), self.terms, len(block), len(block)))
        weights = self.groups.weights
        in_threads(
            lambda j: _grams(
                self.rows,
                *self._structure,
                weights,
                block,
                totals[j],
                parts[j].start,
                parts[j].stop,
            ),
            range(len(parts)),
        )
        return totals.sum(axis=0)


@jit
def _times(
    rows: Floats,
    members: Integers,
    starts: Integers,
    sizes: Integers,
    targets: Integers,
    offsets: Integers,
    block: Floats,
    out: Floats,
    first: int,
    stop: int,
) -> None:
    local = np.empty(_largest(sizes))
    for j in range(first, stop):
        size, given, sites = sizes[j], sizes[j] - targets[j], members[starts[j] :]
        for vector in range(len(block)):
            for k in range(size):
                local[k] = block[vector, np.uint32(sites[k])]
            for t in range(targets[j]):
                row = np.uint64(offsets[j] + t * size)
                total = 0.0
                for k in range(size):
                    total += rows[row + np.uint64(k)] * local[k]
                out[vector, sites[given + t]] = total


@jit
def _transposed_times(
    rows: Floats,
    members: Integers,
    starts: Integers,
    sizes: Integers,
    targets: Integers,
    offsets: Integers,
    block: Floats,
    out: Floats,
) -> None:
    local = np.zeros(_largest(sizes))
    for j in range(len(sizes)):
        size, given, sites = sizes[j], sizes[j] - targets[j], members[starts[j] :]
        for vector in range(len(block)):
            for t in range(targets[j]):
                row = np.uint64(offsets[j] + t * size)
                value = block[vector, sites[given + t]]
                for k in range(size):
                    local[k] += value * rows[row + np.uint64(k)]
            for k in range(size):
                out[vector, np.uint32(sites[k])] += local[k]
                local[k] = 0.0


@jit
def _grams(
    rows: Floats,
    members: Integers,
    starts: Integers,
    sizes: Integers,
    targets: Integers,
    offsets: Integers,
    weights: Floats,
    block: Floats,
    totals: Floats,
    first: int,
    stop: int,
) -> None:
    vectors = len(block)
    local = np.empty((vectors, _largest(sizes[first:stop])))
    whitened = np.empty(vectors)
    for j in range(first, stop):
        for vector in range(vectors):
            for k in range(sizes[j]):
                local[vector, k] = block[vector, members[starts[j] + k]]
        for t in range(targets[j]):
            row = np.uint64(offsets[j] + t * sizes[j])
            for term in range(len(rows)):
                for vector in range(vectors):
                    total = 0.0
                    for k in range(sizes[j]):
                        total += rows[term, row + np.uint64(k)] * local[vector, k]
                    if term == 0:
                        whitened[vector] = total
                        continue
                    for other in range(vectors):
                        totals[term, vector, other] += weights[j] * total * whitened[other]
            for vector in range(vectors):
                for other in range(vectors):
                    totals[0, vector, other] += weights[j] * whitened[vector] * whitened[other]


@jit
def _largest(sizes: Integers) -> int:
    largest = 0
    for j in range(len(sizes)):
        largest = max(largest, sizes[j])
    return largest
