# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The fast product for scattered sites against the direct one
#
# Both multiply the same vectors of white noise by $K$ and by its derivative in the range.

# %%
from typing import Any

import numpy as np

from scoregp._estimation.whitened import Whitened
from scoregp._operators.direct import DirectOperator
from shared.synthetic import EXAMPLE, covariance_of

# %% tags=["parameters"]
cases = {"example": EXAMPLE | {"size": 4000, "layout": "uniform"}}
seed = 0


# %%
def compare(name: str) -> dict[str, Any]:
    layout, kernel = covariance_of(
        cases[name] | {"held": ["variance", "smoothness", "nugget"]}, [seed]
    )
    fast = Whitened.build(layout, kernel)
    direct = Whitened(DirectOperator(layout, kernel), fast.W)
    noise = np.random.default_rng([seed, 1]).standard_normal((2, layout.size))
    ours, exact = (
        [*system.K.products(noise, range(kernel.terms)), system(noise)] for system in (fast, direct)
    )
    errors = [np.linalg.norm(a - b) / np.linalg.norm(b) for a, b in zip(ours, exact, strict=True)]
    return {
        "case": name,
        "n": layout.size,
        "interpolated": not isinstance(fast.K, DirectOperator),
        **dict(zip(["K", "derivative", "whitened"], errors, strict=True)),
    }


# %%
result = {"products": [compare(name) for name in cases]}
result
