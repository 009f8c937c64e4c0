"""The peers' fits of a Matern 3/2 with a nugget and mean zero, in scoregp's parameters.

The stopwatch runs these in the peers' own environment. Each package is imported where it is used,
so that one's memory is not charged to the other.
"""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

Stages = Iterator[tuple[str, dict[str, Any]]]

PILOT_SITES, PILOT_NEIGHBOURS = 2000, 10


def gpboost(
    coords: np.ndarray,
    values: np.ndarray,
    neighbours: int,
    approximation: str = "vecchia",
    start: str = "own",
    optimizer: str = "lbfgs",
    stop: float | None = None,
    new_sites: np.ndarray | None = None,
    prediction_neighbours: Sequence[int] = (),
) -> Stages:
    """An approximation of Vecchia's kind, and then a prediction with each number of neighbours.

    `start` is GPBoost's "own", or a pilot fit to a central "patch" or to a random "subset".
    The optimizer ends at a relative change of `stop` over the number of values, if that is given.
    """
    import gpboost

    def fitted(sites: Any, count: int, initial: Any = None) -> Any:
        model = gpboost.GPModel(
            gp_coords=coords[sites],
            cov_function="matern",
            cov_fct_shape=1.5,
            gp_approx=approximation,
            num_neighbors=count,
            num_parallel_threads=int(os.environ.get("OMP_NUM_THREADS", 2)),
        )
        options = {"optimizer_cov": optimizer, "init_cov_pars": initial}
        options["delta_rel_conv"] = stop and stop / len(values[sites])
        model.fit(values[sites], params={k: v for k, v in options.items() if v is not None})
        return model

    initial = None
    if start != "own":
        order = np.argsort(np.abs(coords - np.median(coords, axis=0)).max(axis=1))
        if start == "subset":
            order = np.random.default_rng(0).permutation(len(values))
        initial = fitted(order[:PILOT_SITES], PILOT_NEIGHBOURS).get_cov_pars(format_pandas=False)
    model = fitted(slice(None), neighbours, initial)
    estimates = model.get_cov_pars(format_pandas=False).tolist()
    if approximation == "vecchia_latent":  # the noise is then the likelihood's
        estimates[:0] = model.get_aux_pars(format_pandas=False).tolist()
    params = dict(zip(["nugget", "variance", "range"], estimates, strict=True))
    yield "fit", {"params": params, "converged": model._get_convergence_status() == 0}
    for count in prediction_neighbours:
        model.set_prediction_data(num_neighbors_pred=count)
        found = model.predict(gp_coords_pred=new_sites, predict_var=True)
        yield f"fill with {count}", {"mean": found["mu"], "sd": np.sqrt(found["var"])}


def whittle(values: np.ndarray, taper: bool, start: Mapping[str, float]) -> Stages:
    """The debiased Whittle likelihood of a grid with gaps, with or without a Hann taper."""
    from debiased_spatial_whittle.grids.base import RectangularGrid
    from debiased_spatial_whittle.inference.likelihood import DebiasedWhittle, Estimator
    from debiased_spatial_whittle.inference.periodogram import ExpectedPeriodogram, Periodogram
    from debiased_spatial_whittle.models.univariate import Matern32Model, NuggetModel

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
    yield "fit", {"params": params, "converged": bool(estimator.opt_result.success)}


def _matern(r: np.ndarray, variance: float, range: float, nugget: float) -> np.ndarray:
    x = 3**0.5 * r / range
    return variance * (1 + x) * np.exp(-x) + nugget * (r == 0)
