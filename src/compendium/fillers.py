"""Ways to fill gaps, as work for the stopwatch.

Each imports its own package, since pydineof's environment lacks scoregp. For the same reason the
values arrive as `DataArray.to_dict(data="array")`.
"""

import inspect
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

Stages = Iterator[tuple[str, dict[str, Any]]]


def fill(values: dict[str, Any], seed: int, **options: Any) -> Stages:
    import scoregp as sg

    with warnings.catch_warnings(record=True) as caught:
        filled = sg.fill(xr.DataArray.from_dict(values), seed=seed, progress=False, **options)
    told: dict[str, Any] = {"model": repr(filled.model), "summary": f"{filled.summary()}"}
    told |= {"local_scale": filled.local_scale, "warnings": [str(w.message) for w in caught]}
    yield "fill", {"mean": filled.mean.to_numpy(), "sd": filled.sd.to_numpy(), **told}


def named_model(
    values: dict[str, Any], seed: int, model: dict[str, Any], where: Any = None, **options: Any
) -> Stages:
    """`model` has a `mean`, and arguments of `Matern` or `SpaceTime`, of which it takes its own."""
    import scoregp as sg

    data = xr.DataArray.from_dict(values)
    kind = sg.SpaceTime if "time" in data.dims else sg.Matern
    arguments = {k: v for k, v in model.items() if k in inspect.signature(kind).parameters}
    how: dict[str, Any] = {"seed": seed, "progress": False}
    fit = sg.fit(data, kind(**arguments), mean=model.get("mean", "constant"), **options, **how)
    filled = fit.predict(where=where, **how)
    trouble = [] if fit.converged else [f"The fit did not converge: {fit.message}."]
    yield "fill", {"mean": filled.mean.to_numpy(), "sd": filled.sd.to_numpy(), "warnings": trouble}


def simple(values: dict[str, Any], seed: int, **_: Any) -> Stages:
    """Place means plus time means, by backfitting; or for one map, the nearest value."""
    from scipy.ndimage import distance_transform_edt

    data = xr.DataArray.from_dict(values)
    if "time" not in data.dims:
        nearest = distance_transform_edt(data.isnull(), return_distances=False, return_indices=True)
        yield "fill", {"mean": data.to_numpy()[tuple(nearest)]}
        return
    by_place = data.mean()
    for _sweep in range(20):
        by_time = (data - by_place).mean(data.dims[1:]).fillna(0.0)
        by_place = (data - by_time).mean("time").fillna(data.mean())
    yield "fill", {"mean": (by_time + by_place).to_numpy()}


def dineof(values: dict[str, Any], seed: int, most_modes: int, where: Any = True) -> Stages:
    from pydineof import run_2D

    data = xr.DataArray.from_dict(values)
    # It would turn dates into seconds, which overflow its 16 bits. Its filter is meant for days.
    data["time"] = (data.time - data.time[0]).to_numpy() / np.timedelta64(1, "D")
    modes = min(most_modes, data.sizes["time"] - 7)  # it needs modes + 5 < ncv < days
    mask = data[0].copy(data=np.broadcast_to(where, data.shape[1:]))
    filled = run_2D(data, mask, nev=modes, ncv=modes + 6, seed=seed)
    yield "fill", {"mean": data.fillna(filled).to_numpy(), "most_modes": modes}
