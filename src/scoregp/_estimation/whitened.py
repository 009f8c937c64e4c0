"""The system A = W K W', which Vecchia's factor W makes nearly the identity, and its probes."""

import numpy as np

from scoregp._layouts.base import Layout
from scoregp._models.kernel import Kernel
from scoregp._operators.base import Operator
from scoregp._operators.choose import covariance_operator
from scoregp._progress import Report, silent
from scoregp._solvers import BlockSolution, conjugate_gradients, inverse_square_root
from scoregp._types import Floats, Integers
from scoregp._vecchia.factor import Factor
from scoregp._vecchia.search import find_groups


def batch_size(n: int) -> int:
    """How many vectors of length n to work on at once. Products take them in pairs."""
    return 2 * min(max(1_000_000 // n, 1), 16)


class Whitened:
    """Here a residual of length 1 is about one standard error of any one statistic."""

    def __init__(self, operator: Operator, factor: Factor, report: Report = silent) -> None:
        self.K, self.W, self._report = operator, factor, report

    @classmethod
    def build(
        cls,
        layout: Layout,
        kernel: Kernel,
        report: Report = silent,
        operator: Operator | None = None,
    ) -> "Whitened":
        factor = Factor(layout, kernel, find_groups(layout, kernel))
        return cls(operator or covariance_operator(layout, kernel), factor, report)

    def __call__(self, block: Floats) -> Floats:
        """A times each vector."""
        self._report("")
        return self.W.times(self.K(self.W.transposed_times(block)))

    def solve(
        self, rhs: Floats, absolute: float | Floats, start: Floats | None = None
    ) -> BlockSolution:
        """A^-1 times each vector."""
        return conjugate_gradients(
            self, rhs, start=start, absolute=absolute, most_steps=600
        ).checked()

    def solve_covariance(
        self, block: Floats, absolute: float = np.inf, relative: float = 1e-4
    ) -> Floats:
        """K^-1 times each vector, to the stricter of the two tolerances."""
        rhs = self.W.times(block)
        goal = np.minimum(absolute, relative * np.linalg.norm(rhs, axis=1))
        return self.W.transposed_times(self.solve(rhs, goal).value)

    def correlate(self, noise: Floats, absolute: float) -> Floats:
        """K W' A^(-1/2) times each vector, which turns white noise into fields of covariance K."""
        relative = absolute / np.sqrt(self.K.size)
        return self.K(self.W.transposed_times(inverse_square_root(self, noise, relative)))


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
