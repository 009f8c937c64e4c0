# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The time of one product with $K$
#
# For one vector by itself, and for each of a pair, which is how a fit mostly multiplies.

# %%
import statistics
import timeit
from typing import Any

import numpy as np

from scoregp._operators.choose import covariance_operator
from shared.synthetic import EXAMPLE, covariance_of
from shared.timing import plain_product_seconds

# %% tags=["parameters"]
cases = {"example": EXAMPLE | {"size": 128}}
repeats = 15
ozone_dir = None  # not used here; every notebook of this experiment is given it
seed = 0


# %%
def time_products(case: dict[str, Any]) -> dict[str, float]:
    layout, kernel = covariance_of(case, [seed])
    K = covariance_operator(layout, kernel.alone)
    vectors = np.random.default_rng(seed).standard_normal((2, K.size))

    def each(block: np.ndarray) -> float:
        K(block)  # the first product also transforms the covariance
        seconds = timeit.repeat(lambda: K(block), number=1, repeat=repeats)
        return statistics.median(seconds) / len(block)

    return {
        "single": each(vectors[:1]),
        "paired": each(vectors),
        "plain_product": plain_product_seconds(case["size"]),
    }


# %%
result = {"timing": {name: time_products(case) for name, case in cases.items()}}
result
