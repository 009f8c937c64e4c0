"""The peers' fits of a Matern 3/2 with a nugget and mean zero, in scoregp's parameters.

This runs in the peers' own environment. Each is imported where it is used, so that one's memory
is not charged to the other.
"""

import json
import os
import sys
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from shared.stopwatch import timed

Arrays = Mapping[str, np.ndarray]


def gpboost(sample: Arrays, neighbours: int) -> dict[str, Any]:
    """Vecchia's approximation, with GPBoost's own ordering, start and optimizer."""
    import gpboost

    observed = np.isfinite(sample["values"])
    model = gpboost.GPModel(
        gp_coords=sample["coords"] if "coords" in sample else np.argwhere(observed).astype(float),
        cov_function="matern",
        cov_fct_shape=1.5,
        gp_approx="vecchia",
        num_neighbors=neighbours,
        num_parallel_threads=int(os.environ.get("OMP_NUM_THREADS", 2)),
    )
    model.fit(y=sample["values"][observed])
    estimates = model.get_cov_pars(format_pandas=False).tolist()
    return {
        "params": dict(zip(["nugget", "variance", "range"], estimates, strict=True)),
        "converged": model._get_convergence_status() == 0,
    }


def whittle(sample: Arrays, taper: bool, start: Mapping[str, float]) -> dict[str, Any]:
    """The debiased Whittle likelihood of a grid with gaps, with or without a Hann taper."""
    from debiased_spatial_whittle.grids.base import RectangularGrid
    from debiased_spatial_whittle.inference.likelihood import DebiasedWhittle, Estimator
    from debiased_spatial_whittle.inference.periodogram import ExpectedPeriodogram, Periodogram
    from debiased_spatial_whittle.models.univariate import Matern32Model, NuggetModel

    values = sample["values"]
    grid = RectangularGrid(values.shape, mask=np.isfinite(values).astype(float))
    periodogram = Periodogram()
    if taper:  # its constructor ignores a taper
        periodogram.taper = lambda shape: np.outer(*map(np.hanning, shape))

    # Its sigma is the standard deviation of an observation, and its nugget a share of sigma**2.
    total = start["variance"] + start["nugget"]
    field = Matern32Model(rho=start["range"], sigma=total**0.5)
    model = NuggetModel(field, nugget=start["nugget"] / total)
    field.set_param_bounds({"rho": (0.1, 100.0 * len(values)), "sigma": (1e-3, 1e3)})
    likelihood = DebiasedWhittle(periodogram, ExpectedPeriodogram(grid, periodogram))
    # Its default, L-BFGS-B, sometimes stops with the range still at its start.
    estimator = Estimator(likelihood, method="Nelder-Mead")
    estimator(model, np.nan_to_num(values))

    total = float(field.sigma) ** 2
    nugget = total * float(model.nugget)
    params = {"variance": total - nugget, "range": float(field.rho), "nugget": nugget}
    lags = np.array([[0.0, 1.0, 3.0], [0.0, 0.0, 4.0]])
    np.testing.assert_allclose(model(lags), _matern(np.hypot(*lags), **params))
    return {"params": params, "converged": bool(estimator.opt_result.success)}


def _matern(r: np.ndarray, variance: float, range: float, nugget: float) -> np.ndarray:
    x = 3**0.5 * r / range
    return variance * (1 + x) * np.exp(-x) + nugget * (r == 0)


def main(folder: Path, peer: str, **options: Any) -> None:
    """Fit the folder's samples, of which the first is the warm-up."""
    warm_up, *samples = (dict(np.load(file)) for file in sorted(folder.glob("*.npz")))
    fit = partial({"gpboost": gpboost, "whittle": whittle}[peer], **options)
    (folder / "fits.json").write_text(json.dumps(timed(fit, warm_up, samples)), "utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]), **json.loads(sys.argv[2]))
