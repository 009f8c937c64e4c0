# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The time and memory of a whole fit
#
# Each method runs in a new process, after a small fit that loads the compiled code.

# %%
from dataclasses import replace

import scoregp as sg
from shared.contest import run_ours
from shared.synthetic import EXAMPLE, draw
from shared.timing import plain_product_seconds

# %% tags=["parameters"]
case = EXAMPLE | {"size": 128}
methods = ["auto"]
repeats = 1
ozone_dir = None
seed = 0

# %%
sample = draw(case, [seed])
is_ozone = case["model"] == "ozone"
if is_real := is_ozone and ozone_dir is not None:
    maps = sg.ozone.read(ozone_dir).sel(lat=slice(40, 50)).copy()
    days = min(case["size"], maps.sizes["time"])
    sample = replace(sample, values=maps, arguments=sample.arguments | {"days": days})

# %%
result = {
    "simulated": not is_real,
    "fits": {method: run_ours(case, [sample] * repeats, method=method) for method in methods},
    "timing": {"plain_product": None if is_ozone else plain_product_seconds(case["size"])},
}
result
