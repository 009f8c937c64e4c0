"""A unit of time that lets timings from different machines be compared."""

import statistics
import timeit

import numpy as np
from scipy import fft


def plain_product_seconds(m: int) -> float:
    """The time of a textbook product with a stationary covariance on an m x m grid.

    That is a real FFT of 2m x 2m doubles, a multiplication and the inverse FFT, on one thread.
    Returns the median of five, after one to warm up.
    """
    rng = np.random.default_rng(0)
    padded, spectrum = rng.standard_normal((2 * m, 2 * m)), rng.random((2 * m, m + 1))

    def product() -> None:
        fft.irfft2(fft.rfft2(padded, workers=1) * spectrum, padded.shape, workers=1)

    return statistics.median(timeit.repeat(product, number=1, repeat=6)[1:])
