# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Filling holes in an elevation model

# %%
import base64
import io

import numpy as np
from matplotlib.cbook import get_sample_data
from PIL import Image
from scipy.ndimage import gaussian_filter

import scoregp as sg

# %% tags=["parameters"]
size = 64
seed = 0

# %%
truth = get_sample_data("jacksboro_fault_dem.npz")["elevation"][:size, :size].astype(float)
clouds = gaussian_filter(np.random.default_rng(seed).normal(size=truth.shape), 3)
holes = clouds > np.quantile(clouds, 0.8)
values = np.where(holes, np.nan, truth)

# %%
fit = sg.fit(values, sg.Matern(anisotropy="axes"), seed=seed)
fit.summary()

# %%
filled = fit.predict(seed=seed)
figure = fit.plot(filled)

# %%
errors = (filled.mean - truth)[holes]
rmse = np.sqrt(np.mean(errors**2))
coverage = np.mean(np.abs(errors) < 1.96 * filled.sd[holes])

# %% [markdown]
# What the book's page needs.

# %%
drawn, small = io.BytesIO(), io.BytesIO()
figure.savefig(drawn, dpi=110)
Image.open(drawn).convert("RGB").quantize(128).save(small, "png", optimize=True)
result = {
    "summary": fit.summary().splitlines(),
    "params": fit.params,
    "rmse": rmse,
    "coverage": coverage,
    "spread": truth.std(),
    "figure": {
        "png": base64.b64encode(small.getvalue()).decode(),
        "limits": [0, 1],
        "colours": "gray",
    },
}
