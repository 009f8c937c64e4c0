"""The banded inverse Cholesky preconditioner of section 6."""

import numpy as np

from scoregp._compute import in_threads, jit, shares
from scoregp._layouts.base import Layout
from scoregp._models.kernel import Kernel
from scoregp._types import Floats
from scoregp._vecchia.factor import Factor
from scoregp._vecchia.groups import banded_groups

_RUN = 512  # sites whose weights stay in the cache while all vectors pass


class BandedPreconditioner:
    """W'W, where W standardizes each value given the 20 before it.

    It is a Vecchia factor, stored by diagonals so that its products need no gathering.
    """

    def __init__(self, layout: Layout, kernel: Kernel, previous: int = 20) -> None:
        addresses = layout.addresses if kernel.known_noise is None else None
        factor = Factor(layout, kernel.alone, banded_groups(layout.size, previous, addresses))
        back, sizes = np.arange(previous + 1)[:, None], factor.groups.sizes
        weights = factor.rows[0].take(factor.offsets + sizes - 1 - back, mode="clip")
        self._diagonals = np.where(back < sizes, weights, 0.0)

    def __call__(self, block: Floats) -> Floats:
        block, out = np.ascontiguousarray(block, dtype=float), np.zeros(block.shape)
        in_threads(
            lambda part: _precondition(self._diagonals, block[part], out[part]),
            shares(*block.shape),
        )
        return out


@jit
def _precondition(diagonals: Floats, block: Floats, out: Floats) -> None:
    n = block.shape[1]
    whitened = np.empty(_RUN)
    for start in range(0, n, _RUN):
        stop = min(start + _RUN, n)
        for vector in range(len(block)):
            for k in range(_RUN):
                whitened[k] = 0.0
            for back in range(min(len(diagonals), stop)):
                first = max(start, back)
                weights, total = diagonals[back, first:stop], whitened[first - start :]
                values = block[vector, first - back :]
                for k in range(len(weights)):
                    total[k] += weights[k] * values[k]
            for back in range(min(len(diagonals), stop)):
                first = max(start, back)
                weights, white = diagonals[back, first:stop], whitened[first - start :]
                result = out[vector, first - back :]
                for k in range(len(weights)):
                    result[k] += weights[k] * white[k]
