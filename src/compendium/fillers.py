"""Three ways to fill clouds, as work for the stopwatch.

Each imports its own package, since pydineof's environment lacks scoregp. For the same reason the
cube arrives as `DataArray.to_dict(data="array")`.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

Stages = Iterator[tuple[str, dict[str, Any]]]


def fit_candidate(cube: xr.DataArray, model: dict[str, Any], **options: Any) -> Any:
    """`model` holds the arguments of `SpaceTime`; `level` adds each day's level to the mean."""
    import scoregp as sg

    arguments = dict(model)
    if arguments.pop("level", False):
        level = xr.zeros_like(cube.time, float)
        for _ in range(5):  # backfitting, since clouds hide different ground each day
            level = (cube - (cube - level).mean("time")).mean(("lat", "lon")).fillna(0.0)
        options["mean"] = {"level": level.broadcast_like(cube).to_numpy()}
    return sg.fit(cube, sg.SpaceTime(**arguments), progress=False, **options)


def space_time(
    cube: dict[str, Any], wanted: Any, seed: int, model: dict[str, Any], local_scale: bool
) -> Stages:
    fit = fit_candidate(xr.DataArray.from_dict(cube), model, seed=seed)
    yield "fit", {"converged": fit.converged, "params": fit.params, "summary": f"{fit.summary()}"}
    filled = fit.predict(where=wanted, local_scale=local_scale, seed=seed, progress=False)
    yield "fill", {"mean": filled.mean.to_numpy(), "sd": filled.sd.to_numpy()}


def each_day(cube: dict[str, Any], wanted: Any, seed: int) -> Stages:
    import scoregp as sg

    means, sds, converged = [], [], True
    for day in xr.DataArray.from_dict(cube).drop_vars("time"):
        fit = sg.fit(day, sg.Matern(smoothness=0.5), seed=seed, progress=False)
        filled = fit.predict(where=wanted, seed=seed, progress=False)
        means.append(filled.mean)
        sds.append(filled.sd)
        converged &= fit.converged
    yield "fill", {"mean": np.array(means), "sd": np.array(sds), "converged": converged}


def dineof(cube: dict[str, Any], wanted: Any, seed: int, most_modes: int) -> Stages:
    from pydineof import run_2D

    data = xr.DataArray.from_dict(cube)
    # It would turn dates into seconds, which overflow its 16 bits. Its filter is meant for days.
    data["time"] = (data.time - data.time[0]).to_numpy() / np.timedelta64(1, "D")
    modes = min(most_modes, data.sizes["time"] - 7)  # it needs modes + 5 < ncv < days
    mask = data[0].copy(data=wanted)
    filled = run_2D(data, mask, nev=modes, ncv=modes + 6, seed=seed)
    yield "fill", {"mean": data.fillna(filled).to_numpy(), "most_modes": modes}
