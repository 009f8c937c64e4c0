"""The exact product for scattered sites: O(n^2) time, with K's entries computed as needed."""

from collections.abc import Sequence

import numpy as np

from scoregp._compute import batches, in_threads
from scoregp._layouts.sites import Scattered
from scoregp._models.kernel import Kernel
from scoregp._operators.base import KernelOperator
from scoregp._types import Floats

_TILE = 160  # a tile of K and the model's temporaries fit in a core's cache
_LANES = 8  # fixed, so that the order of summation does not depend on the number of cores


class DirectOperator(KernelOperator):
    """Each tile of K serves all vectors, and its mirror image too, before it is dropped."""

    def __init__(self, sites: Scattered, kernel: Kernel) -> None:
        super().__init__(sites.size, kernel)
        self._between = sites.between
        self._tiles = [(rows, sites.points[:, rows].copy()) for rows in batches(self.size, _TILE)]

    def _correlate(self, block: Floats, layers: Sequence[int], out: Sequence[Floats]) -> None:
        kernel = self.kernel.only(layers)
        wanted = range(kernel.layers - len(layers), kernel.layers)

        def lane_sum(lane: int) -> Floats:
            total = np.zeros((len(layers), *block.shape))
            for tile in range(lane, len(self._tiles), _LANES):
                rows, here = self._tiles[tile]
                for columns, there in self._tiles[: tile + 1]:
                    pairs = here.repeat(there.shape[1], axis=1), np.tile(there, here.shape[1])
                    entries = kernel.at(self._between(*pairs))
                    for result, row in zip(total, wanted, strict=True):
                        matrix = entries[row].reshape(here.shape[1], -1)
                        result[:, columns] += block[:, rows] @ matrix
                        if columns != rows:
                            result[:, rows] += block[:, columns] @ matrix.T
            return total

        for total in in_threads(lane_sum, range(min(_LANES, len(self._tiles)))):
            for result, part in zip(out, total, strict=True):
                result += part
