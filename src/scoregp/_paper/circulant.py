"""The circulant preconditioner of section 4.3."""

import numpy as np
from ducc0 import fft

from scoregp._compute import thread_count
from scoregp._layouts.sites import Grid
from scoregp._models.kernel import Kernel
from scoregp._operators.convolution import Convolution, fast_length
from scoregp._operators.grid.circulant import LagTable
from scoregp._operators.precision import cheapest_precision
from scoregp._types import Floats


class CirculantPreconditioner:
    """The inverse of T. Chan's optimal circulant, which is positive definite whenever K is."""

    def __init__(self, grid: Grid, kernel: Kernel) -> None:
        shape = grid.mask.shape
        padded = [fast_length(m) for m in shape]
        doubled = [2 * length for length in padded]
        table = LagTable(kernel.alone, grid.spacing, [m - 1 for m in shape]).wrapped(0, doubled)
        for axis, (m, length) in enumerate(zip(shape, doubled, strict=True)):
            taper = np.maximum(1 - np.abs(np.fft.fftfreq(length, 1 / length)) / m, 0)
            halves = np.split(np.moveaxis(table, axis, -1) * taper, 2, axis=-1)
            table = np.moveaxis(halves[0] + halves[1], -1, axis)
        noise = kernel.white_noise[0]
        if kernel.known_noise is not None:
            noise += kernel.known_noise.mean()
        spectrum = fft.r2c(table, nthreads=thread_count()).real + noise
        dtype = cheapest_precision(grid.size, spectrum)
        self._inverse = (1 / (spectrum * table.size)).astype(dtype)
        self._convolution = Convolution(shape, padded, grid.indices, dtype=dtype)

    def __call__(self, block: Floats) -> Floats:
        out = np.zeros(block.shape)
        self._convolution.add_products(np.ascontiguousarray(block), [self._inverse], [out])
        return out
