"""The vectors U_j of random signs, and how few will do."""

import numpy as np

from scoregp._types import Floats, Integers


def independent_probes(rng: np.random.Generator, count: int, n: int) -> Integers:
    """Independent symmetric Bernoulli entries, of shape (count, n)."""
    return 2 * rng.integers(2, size=(count, n), dtype=np.int8) - 1


def numbered_probes(seed: int, numbers: slice, n: int, stream: int = 0) -> Floats:
    """Probes that depend on their numbers alone, so that none needs storing."""
    rngs = (np.random.default_rng([seed, j, stream]) for j in range(numbers.start, numbers.stop))
    return np.concatenate([independent_probes(rng, 1, n) for rng in rngs]).astype(float)


def fewest_probes(n: int) -> int:
    """Two give a spread; small problems get more because there they cost little."""
    return 2 * min(max(16_000 // n, 1), 8)


def is_cheap(n: int) -> bool:
    return fewest_probes(n) > 2
