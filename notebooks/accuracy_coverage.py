# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Do 95% intervals hold the truth?
#
# Simulated fields that are too large for Cholesky, fitted with the defaults.

# %%
from typing import Any

from shared.synthetic import EXAMPLE, draw

# %% tags=["parameters"]
case = EXAMPLE | {"size": 64}
first = 0
fields = 2
seed = 0


# %%
def cover(replicate: int) -> dict[str, Any]:
    fit = draw(case, [seed, replicate]).fit()
    intervals = fit.confint().items()
    return {
        "converged": fit.converged,
        "probes": fit.probes,
        "covered": {name: low <= case["truth"][name] <= high for name, (low, high) in intervals},
    }


# %%
result = {"fits": [cover(replicate) for replicate in range(first, first + fields)]}
result["fits"][0]
