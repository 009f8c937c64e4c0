# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Error and time of scoregp and its peers
#
# Every method fits the same simulated fields, with the same model and a mean of zero. The fields
# are small enough for the exact MLE to be found too.

# %%
from shared.contest import run_ours, run_peer
from shared.synthetic import EXAMPLE, draw
from shared.yardstick import exact_maximum

# %% tags=["parameters"]
case = EXAMPLE
first = 0
fields = 2
neighbours = []  # of GPBoost, such as [10, 20]
tapers = []  # of debiased Whittle, such as [False, True]
whittle_start = {"variance": 1.25, "range": 20.0, "nugget": 0.0125}
exact_tolerance = 0.1
peer_python = None  # the peers need an environment of their own
seed = 0

# %%
samples = [draw(case, [seed, replicate]) for replicate in range(first, first + fields)]

fits = {
    "scoregp": run_ours(case, samples, mean="zero", method="matrix-free"),
    "scoregp, Vecchia": run_ours(case, samples, mean="zero", method="vecchia"),
}
for count in neighbours:
    fits[f"GPBoost, {count} neighbours"] = run_peer(
        peer_python, case, samples, peer="gpboost", neighbours=count
    )
for taper in tapers:
    fits["Whittle, tapered" if taper else "Whittle"] = run_peer(
        peer_python, case, samples, peer="whittle", taper=taper, start=whittle_start
    )

# %% [markdown]
# The exact MLE is the yardstick and is not timed, so it may start from our estimate.

# %%
exact = []
for sample in samples:
    found = exact_maximum(sample.fit(mean="zero", method="matrix-free"), exact_tolerance)
    exact.append({name: found[name] for name in ("params", "stderr", "covariance", "converged")})

# %%
result = {"fits": fits, "exact": exact}
{method: found[0]["params"] for method, found in fits.items()}
