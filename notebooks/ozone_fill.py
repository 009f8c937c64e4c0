# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Filling stripes laid over a month of ozone
#
# With no `ozone_dir`, the month is simulated.

# %%
import numpy as np

import scoregp as sg
from shared.month import load, with_stripes
from shared.pictures import picture
from shared.scores import scores

# %% tags=["parameters"]
ozone_dir = None
model = {"variance": 1265.0, "time_range": 1.918, "space_range": 11.554, "drift": -8.201}
simulated_days = 12
kept_share = 0.7865
days = 2
seed = 0

# %%
month = load(ozone_dir, model, simulated_days, seed, stripes=False)
striped = with_stripes(month, kept_share * min(float(month.notnull().mean()) / 0.95, 1))
days = min(days, len(month))
fit = sg.ozone.fit(striped, days=days, seed=seed, progress=False)
filled = fit.predict(seed=seed, progress=False)

# %% [markdown]
# The rivals are each pixel's mean, and a straight line across the gap along the latitude.

# %%
truth, seen = month[:days], striped[:days]
pixel_means = striped.mean("time")
line = (seen - pixel_means).interpolate_na("lon").fillna(0) + pixel_means
hidden = (truth.notnull() & seen.isnull() & pixel_means.notnull()).values
rivals = {"Pixel mean": 0 * line + pixel_means, "Straight line": line}

# %%
day, limits = days // 2, np.nanquantile(truth, [0.01, 0.99]).round(-1)
shown = {"Seen": seen, "Filled": filled.mean, "Hidden truth": truth}
result = {
    "month": month.attrs["month"],
    "n": fit.n,
    "hidden": hidden.sum(),
    "converged": fit.converged,
    "params": fit.params,
    "scores": scores(*(array.values[hidden] for array in (truth, filled.mean, filled.sd))),
    "rivals": {
        name: np.sqrt(np.mean((guess - truth).values[hidden] ** 2))
        for name, guess in rivals.items()
    },
    "day": day + 1,
    "maps": {name: picture(array.values[day, ::-1], *limits) for name, array in shown.items()},
}
result["scores"]
