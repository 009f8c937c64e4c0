# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Figure 1, and what a Laplacian does to the information
#
# With no `ozone_dir`, the month is simulated.

# %%
import numpy as np

from scoregp._estimation.information import exact_information
from scoregp._layouts.pairs import dense_matrices
from scoregp._models.base import Kernel
from scoregp._models.drifting import DriftingWhittle
from scoregp._models.power_law import apply_laplacian
from scoregp.ozone._band import band_data
from shared.month import has_own_stripes, load, with_stripes
from shared.pictures import picture

# %% tags=["parameters"]
ozone_dir = None
model = {"variance": 1265.0, "time_range": 1.918, "space_range": 11.554, "drift": -8.201}
simulated_days = 12
kept_share = 0.7865
days = 2
longitudes = 40
seed = 0

# %%
month = load(ozone_dir, model, simulated_days, seed)
versions = [month] if has_own_stripes(month) else [month, with_stripes(month, kept_share)]
maps = []
for version in versions:
    anomalies = (version - version.mean("time")).values[:, ::-1].reshape(-1, version.sizes["lon"])
    maps.append({"picture": picture(anomalies, -100, 100, "RdBu_r"), "n": int(version.count())})

# %% [markdown]
# The exact information in a window of the gappier version, with and without each day's Laplacian.

# %%
data = band_data(versions[-1].isel(lon=slice(longitudes)), days=days)
band = data.domain.layout.select(data.observed)
matrices = dense_matrices(band, Kernel(DriftingWhittle(), model, tuple(model)))


def filtered(at_sites: np.ndarray) -> np.ndarray:
    values = np.full(len(data.observed), np.nan)
    values[data.observed] = at_sites
    laplacians = np.array([apply_laplacian(day, 1) for day in data.like_values(values)])
    return laplacians[np.isfinite(laplacians)]


F = np.array([filtered(unit) for unit in np.eye(band.size)])
stderr = [exact_information(each).stderr() for each in (matrices, F.T @ matrices @ F)]

# %%
result = {
    "month": month.attrs["month"],
    "days": len(month),
    "cells": month.size,
    "maps": maps,
    "laplacian": {"n": F.shape, "stderr": stderr},
}
result["laplacian"]
