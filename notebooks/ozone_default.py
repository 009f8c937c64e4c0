# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Table 3's fits by the default estimator
#
# It lands close to the exact MLE, so it shows what the paper's probes cost on these data.
# With no `ozone_dir`, the month is simulated.

# %%
from typing import Any

import scoregp as sg
from shared.month import load

# %% tags=["parameters"]
ozone_dir = None
model = {"variance": 1265.0, "time_range": 1.918, "space_range": 11.554, "drift": -8.201}
simulated_days = 12
kept_share = 0.7865  # not used here; every notebook of this experiment is given it
spans = [2]
seed = 0

# %%
month = load(ozone_dir, model, simulated_days, seed)


def fitted(days: int) -> dict[str, Any]:
    fit = sg.ozone.fit(month, days=days, method="matrix-free", seed=seed, progress=False)
    return {
        "days": days,
        "estimate": [fit.params[name] for name in fit.stderr],
        "stderr": list(fit.stderr.values()),
        "probes": fit.probes,
        "added_variance": fit.added_variance,
        "converged": fit.converged,
    }


# %%
result = {"fits": [fitted(min(days, len(month))) for days in spans]}
result
