# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # One large fit by scoregp and one by GPBoost
#
# Both fit the same simulated data with a mean of zero, one after the other.

# %%
from shared.contest import run_ours, run_peer
from shared.synthetic import EXAMPLE, draw

# %% tags=["parameters"]
case = EXAMPLE | {"size": 64}
neighbours = 20
whittle_start = None  # on a grid, starting values add a tapered Whittle fit
peer_python = None  # the interpreter of the peers' environment, which this notebook needs
seed = 0

# %%
samples = [draw(case, [seed])]
(ours,) = run_ours(case, samples, mean="zero")
(theirs,) = run_peer(peer_python, case, samples, peer="gpboost", neighbours=neighbours)
whittle = None
if whittle_start:
    (whittle,) = run_peer(
        peer_python, case, samples, peer="whittle", taper=True, start=whittle_start
    )

# %%
result = {"ours": ours, "theirs": theirs, "whittle": whittle}
result
