"""The unit in which times are reported, so that they mean something on another machine."""

import time

import numpy as np
from scipy import fft


def plain_product_seconds(m: int) -> float:
    """One FFT, multiplication and inverse FFT on 2m x 2m doubles, on one thread.

    The median of five, after one that is not timed.
    """
    rng = np.random.default_rng(0)
    grid, spectrum = rng.random((2 * m, 2 * m)), rng.random((2 * m, m + 1))
    seconds = []
    for _ in range(6):
        started = time.perf_counter()
        fft.irfft2(fft.rfft2(grid) * spectrum, grid.shape)
        seconds.append(time.perf_counter() - started)
    return float(np.median(seconds[1:]))
