"""When a fit's FFTs may be in single precision."""

import numpy as np

from scoregp._types import Floats

_FEWEST_FOR_SINGLE = 30_000


def cheapest_precision(size: int, spectrum: Floats, stacked: bool = False) -> type:
    """Single precision, if that errs by no more than about 0.003 of a standard error.

    Rounding of 1e-7 spreads over all frequencies and sites. Whitening magnifies it by the root of
    the largest eigenvalue over the small ones at the worst frequency, and of the mean one over
    them at each site. `spectrum` is laid out as a real FFT, or `stacked` as several.
    """
    if size < _FEWEST_FOR_SINGLE:
        return np.float64
    # A few lowest frequencies may be near zero after a filter; they carry no weight.
    largest, small = spectrum.max(), np.quantile(spectrum.ravel()[::17], 0.01)
    if small <= 0:  # an artefact of cutting a long covariance off at the grid's edge
        small = _near_nyquist(spectrum if stacked else spectrum[None]).min() / 4
    harmless = largest < 1e6 * small or max(largest, size * spectrum.mean()) < 1e9 * small
    return np.float32 if harmless and 1e-8 < largest < 1e12 else np.float64


def _near_nyquist(spectra: Floats) -> Floats:
    """Each spectrum's mean under a window that depends only on lags of up to four cells."""
    for axis, length in enumerate(reversed(spectra.shape[1:])):
        half = axis == 0
        turns = np.linspace(0, 0.5, length) if half else np.arange(length) / length
        window = np.sin(np.pi * turns) ** 8 if length > 1 else np.ones(1)
        if half:
            window[-1] /= 2
        spectra = spectra @ (window / window.sum())
    return spectra
