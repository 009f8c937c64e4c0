# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # One candidate model in the competition of Heaton et al. (2019)
#
# Set `heaton_dir` to the folder with the data. Without it, this runs on a small simulated field.

# %%
import time
from pathlib import Path

import numpy as np
import pandas as pd

import scoregp as sg
from scoregp._compute import serial_blas
from scoregp._kriging.predict import Kriging
from scoregp._progress import silent
from shared.pictures import picture
from shared.scores import scores

# %% tags=["parameters"]
heaton_dir = None
smoothness = 0.5
anisotropy = None
mean = "constant"
stride = 4
seed = 0

# %%
published = []
if heaton_dir is None:
    values, spacing = 45 + sg.simulate(sg.Matern(9, 20, 0.5), (40, 60), seed=seed), 1.0
    test = np.hypot(*np.indices(values.shape) - 12) < 8
    train = ~test
else:
    data = np.load(Path(heaton_dir) / "heaton_satellite.npz")
    values, train, test = (
        data[name][::stride, ::stride] for name in ("values", "train_mask", "test_mask")
    )
    spacing = [stride * np.diff(data[name]).mean() for name in ("lat", "lon")]
    if (table := Path(heaton_dir) / "published_scores_satellite.csv").exists():
        published = pd.read_csv(table).to_dict("records")
model = sg.Matern(smoothness=smoothness, anisotropy=anisotropy)
seen = np.where(train, values, np.nan)

# %% [markdown]
# ## The competition's task

# %%
started = time.perf_counter()
fit = sg.fit(seen, model, spacing=spacing, mean=mean, seed=seed, progress=False)
filled = fit.predict(sd_error=0.049, seed=seed, progress=False)
seconds = time.perf_counter() - started

# %% [markdown]
# ## Cross-validation on the training cells alone
#
# The real clouds, mirrored top to bottom or left to right, hide training cells in holes of the
# right shapes. The parameters stay those of all training cells.

# %%
errors = []
for axis in (0, 1):
    hidden = train & np.flip(~train, axis)
    held = sg.Matern(anisotropy=anisotropy, **fit.params)
    fold = sg.fit(
        np.where(hidden, np.nan, seen), held, spacing=spacing, mean=mean, method="vecchia"
    )
    with serial_blas():  # the predictions without their costly standard deviations
        guesses = Kriging(fold._task(None, None), seed, silent).mean.prediction
    errors.append((guesses - values[hidden | ~train])[hidden[hidden | ~train]])

# %%
coarse = (slice(None, None, 2),) * 2
result = {
    "fit": fit.to_dict(),
    "validation": np.sqrt(np.mean(np.concatenate(errors) ** 2)),
    "counts": [train.sum(), test.sum(), sum(map(len, errors))],
    "scores": scores(values[test], filled.mean[test], filled.sd[test]),
    "published": published,
    "maps": {
        "Training cells": picture(seen[coarse], 30, 55),
        "Filled": picture(filled.mean[coarse], 30, 55),
        "Standard deviation": picture(filled.sd[coarse], 0, 4, "magma"),
        "Error on the test cells": picture(
            np.where(test, filled.mean - values, np.nan)[coarse], -5, 5, "RdBu_r"
        ),
    },
    "timing": {"seconds": seconds},
}
result["scores"]
