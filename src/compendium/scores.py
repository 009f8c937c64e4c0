"""The scores of Heaton et al. (2019), for a Gaussian predictive law and 95% intervals."""

import numpy as np
from numpy.typing import NDArray
from scipy.stats import norm

Floats = NDArray[np.float64]

_MISSED = 0.05


def scores(truth: Floats, mean: Floats, sd: Floats) -> dict[str, float]:
    error = truth - mean
    z, half_width = error / sd, norm.isf(_MISSED / 2) * sd
    crps = sd * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - 1 / np.sqrt(np.pi))
    outside = np.maximum(np.abs(error) - half_width, 0)
    return {
        "MAE": np.abs(error).mean(),
        "RMSE": np.sqrt(np.mean(error**2)),
        "CRPS": crps.mean(),
        "INT": np.mean(2 * half_width + 2 / _MISSED * outside),
        "CVG": np.mean(outside == 0),
    }
