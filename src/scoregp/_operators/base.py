"""What every operator provides, and the one that needs no structure."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from scoregp._models.kernel import Kernel
from scoregp._types import Floats


class Operator(ABC):
    """K (layer 0) and its derivatives (layers 1 to p) for n sites."""

    size: int
    layers: int

    @abstractmethod
    def products(self, block: Floats, layers: Sequence[int]) -> Floats:
        """Each of these layers times each vector: shape (len(layers), count, n)."""

    def __call__(self, block: Floats) -> Floats:
        """K times each vector."""
        return self.products(block, [0])[0]

    def derivatives(self, block: Floats) -> Floats:
        """Each derivative times each vector: shape (p, count, n)."""
        return self.products(block, range(1, self.layers))


class KernelOperator(Operator):
    """An operator that treats the correlated part in its own way, and adds the white noise."""

    def __init__(self, size: int, kernel: Kernel) -> None:
        self.size, self.layers, self.kernel = size, kernel.layers, kernel
        self._noise = kernel.white_noise

    @abstractmethod
    def _correlate(self, block: Floats, layers: Sequence[int], out: Sequence[Floats]) -> None:
        """Add the product with the correlated part of each layer to its block of `out`."""

    def products(self, block: Floats, layers: Sequence[int]) -> Floats:
        block = np.ascontiguousarray(block, dtype=float)
        out = self._noise[list(layers), None, None] * block
        if self.kernel.known_noise is not None and 0 in layers:
            out[list(layers).index(0)] += self.kernel.known_noise * block
        # The derivative in the nugget is the identity, and is complete already.
        rest = [j for j, layer in enumerate(layers) if layer == 0 or self._noise[layer] == 0]
        if rest and len(block):
            self._correlate(block, [layers[j] for j in rest], [out[j] for j in rest])
        return out


class DenseOperator(Operator):
    """Stored matrices: the exact reference for the others."""

    def __init__(self, matrices: Floats) -> None:
        self.matrices = matrices
        self.layers, self.size = matrices.shape[:2]

    def products(self, block: Floats, layers: Sequence[int]) -> Floats:
        out = np.empty((len(layers), *block.shape))
        for product, layer in zip(out, layers, strict=True):
            np.matmul(block, self.matrices[layer], out=product)
        return out
