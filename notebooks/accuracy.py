# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The matrix-free estimate against the exact MLE
#
# Each simulated field is fitted without matrices. Newton steps on the exact likelihood, by
# Cholesky, then go from that estimate to the exact maximum.

# %%
from typing import Any

from shared.synthetic import EXAMPLE, draw
from shared.yardstick import exact_maximum

# %% tags=["parameters"]
cases = {"example": EXAMPLE}
fields = 2
tolerance = 0.01  # the last exact step, in standard errors; it is taken but not checked
seed = 0


# %%
def compare(name: str, replicate: int) -> dict[str, Any]:
    ours = draw(cases[name], [seed, replicate, *name.encode()]).fit(method="matrix-free")
    exact = exact_maximum(ours, tolerance)
    stderr = exact["stderr"]
    return {
        "case": name,
        "n": ours.n,
        "probes": ours.probes,
        "added_variance": ours.added_variance,
        "converged": ours.converged,
        "exact_converged": exact["converged"],
        "at_limit": bool(ours.at_limit),
        "distance": {k: (ours.params[k] - exact["params"][k]) / stderr[k] for k in stderr},
        "stderr_excess": {k: ours.stderr[k] / stderr[k] - 1 for k in stderr},
        "loglik_difference": ours.loglik - exact["loglik"],
        "loglik_error": ours.loglik_error,
    }


# %%
result = {"fits": [compare(name, replicate) for name in cases for replicate in range(fields)]}
result["fits"][0]
