"""When a fit's FFTs may be in single precision."""

import numpy as np

from scoregp._types import Floats

_FEWEST_FOR_SINGLE = 30_000
REACH_IN_SINGLE = 0.6  # of a model's reach; a Matern is below 1e-7 from there on


def cheapest_precision(size: int, spectrum: Floats, stacked: bool = False) -> type:
    """Single precision, if that errs by no more than about 0.005 of a standard error.

    Rounding of 1e-7 spreads over all frequencies and sites. Whitening magnifies it by the root of
    the largest eigenvalue over the small ones at the worst frequency, and of the mean one over
    them at each site. `spectrum` is laid out as a real FFT, or `stacked` as several.
    """
    if size < _FEWEST_FOR_SINGLE:
        return np.float64
    spectra = spectrum if stacked else spectrum[None]
    # A few lowest frequencies may be near zero after a filter; they carry no weight.
    largest, small = spectra.max(), np.quantile(spectra.ravel()[::17], 0.01)
    if not 1e-8 < largest < 1e12:
        return np.float64
    if largest < 1e6 * small:
        return np.float32
    if small <= 0:  # a long covariance rings where it is cut off, at the grid's edge
        small = _near_nyquist(spectra).min() / 4
    if not largest < 1e9 * small:
        return np.float64
    typical = spectra.mean() + _ringing(spectra) / small / 25  # by measured errors
    return np.float32 if size * typical < 1e10 * small else np.float64


def _sines(spectra: Floats) -> list[Floats]:
    """For each axis of the stacked spectra, sin^2 of half the frequency: 1 at Nyquist's."""
    *whole, half = spectra.shape[1:]
    turns = [*(np.arange(length) / length for length in whole), np.linspace(0, 0.5, half)]
    return [np.sin(np.pi * line) ** 2 if len(line) > 1 else np.ones(1) for line in turns]


def _near_nyquist(spectra: Floats) -> Floats:
    """Each spectrum's mean under a window that depends only on lags of up to four cells."""
    windows = [line**4 for line in _sines(spectra)]
    windows[-1][-1] /= 2
    for window in reversed(windows):
        spectra = spectra @ (window / window.sum())
    return spectra


def _ringing(spectra: Floats) -> float:
    """The mean square of the ringing, at the high frequencies of a whitened vector.

    It cancels at the sites, but its rounding does not. Half of it shows as negative eigenvalues.
    """
    squares, sines = np.minimum(spectra, 0.0) ** 2, _sines(spectra)
    means = [
        np.mean(np.moveaxis(squares, 1 + k, -1) @ line) / len(line) for k, line in enumerate(sines)
    ]
    return 2 * float(np.mean(means))
