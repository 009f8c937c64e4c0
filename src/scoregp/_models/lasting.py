"""The two parts of a model that `_lasts`: the passing field P, and the pattern L."""

import numpy as np

from scoregp._models.base import Kernel
from scoregp._models.matern import Matern
from scoregp._types import Floats, Params


def pattern_kernel(kernel: Kernel) -> tuple[Kernel, Floats]:
    """L as a Matern, and each of the model's derivatives (row) in terms of its derivatives."""
    sources = kernel.model._pattern_parameters()
    params = {"smoothness": 1.0} | {
        own: unit * kernel.params[name] for own, (name, unit) in sources.items()
    }
    wrt = tuple(own for own, (name, _) in sources.items() if name in kernel.wrt)
    chain = np.zeros((len(kernel.wrt), len(wrt)))
    for column, (name, unit) in enumerate(sources[own] for own in wrt):
        chain[kernel.wrt.index(name), column] = unit
    return Kernel(Matern(), params, wrt), chain


def passing_params(params: Params) -> dict[str, float]:
    return {name: value for name, value in params.items() if not name.startswith("lasting")}
