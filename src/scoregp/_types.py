"""Names for the array types that recur.

A *block* of vectors has shape (count, n): one vector a row, so that each is contiguous.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Params = Mapping[str, float]
BlockMap = Callable[[Floats], Floats]
