"""The sparse factor W and its products."""

import numpy as np

from scoregp._compute import batches, in_threads, shares
from scoregp._errors import NumericalError
from scoregp._layouts.pairs import Pairs
from scoregp._layouts.sites import Layout
from scoregp._memory import require_memory
from scoregp._models.base import Kernel
from scoregp._types import Floats
from scoregp._vecchia.factorize import factorize_patterns
from scoregp._vecchia.groups import Groups
from scoregp._vecchia.lanes import WIDTH
from scoregp._vecchia.products import add_grams, multiply, multiply_transposed

_PAIRS_PER_TASK = 200_000
_MOST_KEPT_PAIRS = 50_000_000


class Factor:
    """W (term 0) and its derivatives. W K W' has a unit diagonal at every parameter value."""

    def __init__(self, layout: Layout, kernel: Kernel, groups: Groups) -> None:
        self.groups, self.size, self.terms = groups, layout.size, kernel.terms
        examples = np.empty(groups.patterns.max() + 1, np.int64)
        examples[groups.patterns] = np.arange(len(groups))
        padded = -(-groups.sizes // WIDTH) * WIDTH
        starts, sizes, targets, strides = (
            array[examples] for array in (groups.starts, groups.sizes, groups.targets, padded)
        )
        blocks = strides * targets
        offsets = np.cumsum(blocks) - blocks
        require_memory(8 * self.terms * blocks.sum(), f"The sparse factor for {self.size:,} values")
        self.rows = _aligned(self.terms, blocks.sum())
        self._longest = int(strides.max())
        log_determinants = np.zeros((len(examples), self.terms))
        information = np.zeros((len(examples), self.terms - 1, self.terms - 1))
        known = np.empty(0) if kernel.known_noise is None else kernel.known_noise
        keep = layout.addresses is not None and (sizes**2).sum() / 2 <= _MOST_KEPT_PAIRS

        def factorize(part: slice) -> None:
            pairs = groups.known_pairs.get(part.start)
            pairs = pairs or Pairs.within(layout, groups.members, starts[part], sizes[part])
            if keep:
                groups.known_pairs[part.start] = pairs
            if not factorize_patterns(
                *(pairs.table(kernel), pairs.index, kernel.white_noise, known, groups.members),
                *(starts[part], sizes[part], targets[part], strides[part], offsets[part]),
                *(self.rows, log_determinants[part], information[part]),
                _aligned(1, self._longest**2)[0],
                _aligned(self.terms, WIDTH * self._longest),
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
        #: Each pattern's share of that, for one use.
        self.pattern_log_determinants: Floats = log_determinants
        #: The expected curvature of Vecchia's log-likelihood under the exact model.
        self.information: Floats = np.tensordot(uses, information, 1)
        self.offsets = offsets[groups.patterns]
        self._shapes = np.column_stack(
            [groups.starts, groups.sizes, groups.targets, padded, self.offsets]
        )

    def times(self, block: Floats, term: int = 0) -> Floats:
        """W, or a derivative, times each vector."""
        block, out = np.ascontiguousarray(block, dtype=float), np.empty(block.shape)
        rows, members = self.rows[term], self.groups.members
        in_threads(
            lambda part: multiply(rows, members, self._shapes[part], block, out, self._scratch()),
            shares(len(self.groups), 6 * len(block)),
        )
        return out

    def transposed_times(self, block: Floats, term: int = 0) -> Floats:
        """W', or a derivative, times each vector."""
        block, out = np.ascontiguousarray(block, dtype=float), np.zeros(block.shape)
        structure = self.rows[term], self.groups.members, self._shapes
        in_threads(  # groups overlap, so threads take whole vectors
            lambda part: multiply_transposed(*structure, block[part], out[part], self._scratch()),
            shares(len(block), self.size // 2),
        )
        return out

    def precondition(self, block: Floats) -> Floats:
        """W'W times each vector: an approximate solve in K."""
        return self.transposed_times(self.times(block))

    def grams(self, block: Floats) -> Floats:
        """(W_i Y)' (W Y) for each term i, with the groups' weights; Y has the block's vectors."""
        block, groups = np.ascontiguousarray(block, dtype=float), self.groups

        def over(part: slice) -> Floats:
            grams, local = np.zeros((self.terms, len(block), len(block))), self._scratch(len(block))
            add_grams(
                self.rows,
                groups.members,
                self._shapes[part],
                groups.weights[part],
                block,
                grams,
                local,
            )
            return grams

        return np.sum(in_threads(over, batches(len(groups), 2048)), axis=0)

    def _scratch(self, vectors: int = 1) -> Floats:
        local = _aligned(1, vectors * self._longest)[0]
        local[:] = 0.0
        return local


def _aligned(rows: int, columns: int) -> Floats:
    """An empty array that starts on a cache line, so that no vector load straddles two."""
    spare = np.empty(rows * columns + 8)
    skip = -spare.ctypes.data % 64 // 8
    return spare[skip : skip + rows * columns].reshape(rows, columns)
