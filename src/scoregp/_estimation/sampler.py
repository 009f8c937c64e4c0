"""The probes of one system, a few more at a time.

Where the range is as long as the domain, most of the noise comes from a few directions: the
whitened constant and slopes, and their changes with the range. Then an orthonormal basis of those
gives their part of each trace exactly, and the probes are projected onto the rest (deflation).
"""

import numpy as np
from scipy import linalg

from scoregp._cached import cached_property
from scoregp._estimation.controlled import (
    InformationSamples,
    information_samples,
    log_determinant_sample,
    trace_samples,
)
from scoregp._estimation.problem import PosedProblem
from scoregp._estimation.space import WIDE
from scoregp._estimation.whitened import (
    Whitened,
    batch_size,
    fewest_probes,
    is_cheap,
    numbered_probes,
)
from scoregp._types import Floats, Params

_TOLERANCE = 0.03  # of the information's solves, in standard errors
_NEGLIGIBLE = 0.2  # for `information_samples`; it then leaves under 1% in a standard error
_LEAST_IN_CONSTANT = 0.03  # as a share of the information in that direction
_MAGNIFIED = 10.0  # the length of a basis vector while it is solved for, as tolerances are absolute


class TraceSampler:
    """Probes are numbered, so that the same ones serve at all parameters.

    The first few are kept, solved to `tolerance`.
    """

    def __init__(
        self,
        system: Whitened,
        problem: PosedProblem,
        params: Params,
        seed: int,
        tolerance: float,
    ) -> None:
        self._system, self._layout, self._seed = system, problem.layout, seed
        self._space, self._params, self._tolerance = problem.space.straightened, params, tolerance
        self._batch, self._is_cheap = batch_size(system.W.size), is_cheap(system.W.size)
        self._first = slice(0, min(fewest_probes(system.W.size), self._batch))
        self._solved = self._solve(self._first)
        self._first_traces: Floats | None = None
        self._rows: list[Floats] = []  # of `means`, for each probe
        self._broad_traces: Floats | None = None
        #: Independent estimates, as in `InformationSamples`.
        self._corrections: list[Floats] = []
        self.variances: list[Floats] = []

    @property
    def misfit(self) -> float:
        """How poor the factor is: one probe's variance of the log-likelihood, for each value."""
        return float(self._solved[1][:, 1].mean() / 4 / self._layout.size)

    @property
    def corrections(self) -> Floats:
        return np.array(self._corrections) + self._broad_correction

    def first_means(self) -> Floats:
        """As `means`, from the first probes as they are."""
        x, logs = self._solved
        if self._first_traces is None:
            self._first_traces = trace_samples(self._system, self._signs(self._first), x)
        return np.append(logs.mean(axis=0), self._first_traces.mean(axis=0))

    def means(self, probes: int) -> Floats:
        """Estimates of log det A, of one probe's variance in that, and of each tr(A^-1 A_i)."""
        broad, solved = self._broad
        if probes == self._first.stop and not len(broad):
            return self.first_means()
        while (done := len(self._rows)) < probes:
            u, x, logs = self._probes(done, probes - done)
            self._rows.extend(np.column_stack([logs, trace_samples(self._system, u, x)]))
        means = np.mean(self._rows[:probes], axis=0)
        if len(broad):
            if self._broad_traces is None:
                self._broad_traces = trace_samples(self._system, broad, solved).sum(axis=0)
            means[2:] += self._broad_traces
        return means

    def measure_more(self) -> None:
        """Sample the information with about half as many probes again."""
        done = len(self._corrections)
        u, x, logs = self._probes(done, min(max(2 * (done // 4), 2), 8))
        samples = self._information(u, x)
        self._corrections.extend(samples.corrections)
        self.variances.extend(samples.variances)
        self._rows[done : done + len(u)] = np.column_stack([logs, samples.traces])
        if not done and not len(self._broad[0]):
            self._first_traces = samples.traces

    def _signs(self, numbers: slice) -> Floats:
        return numbered_probes(self._seed, numbers, self._layout.size)

    def _solve(self, numbers: slice) -> tuple[Floats, Floats]:
        """A^-1 u, and each probe's `log_determinant_sample`."""
        found, n = self._system.solve(self._signs(numbers), self._tolerance), self._layout.size
        return found.value, np.array([log_determinant_sample(c, n) for c in found.coefficients])

    def _probes(self, done: int, count: int) -> tuple[Floats, Floats, Floats]:
        """The next few, deflated; with what `_solve` gives."""
        numbers = slice(done, done + min(count, self._batch)) if done else self._first
        u, (x, logs) = self._signs(numbers), self._solve(numbers) if done else self._solved
        broad, solved = self._broad
        if len(broad):
            along = u @ broad.T
            u, x = u - along @ broad, x - along @ solved
        return u, x, logs

    def _information(self, u: Floats, x: Floats, scale: float = 1.0) -> InformationSamples:
        basis = self._space.standard_basis(self._params, self._system.W.information)
        negligible = 0.0 if self._is_cheap else scale * _NEGLIGIBLE
        return information_samples(
            self._system, scale * u, scale * x, basis, _TOLERANCE, negligible, self._broad[0]
        )

    @cached_property
    def _broad_correction(self) -> Floats | float:
        if not len(self._broad[0]):
            return 0.0
        samples = self._information(*self._broad, _MAGNIFIED)
        self._broad_traces = samples.traces.sum(axis=0) / _MAGNIFIED**2
        return samples.corrections.sum(axis=0) / _MAGNIFIED**2

    @cached_property
    def _broad(self) -> tuple[Floats, Floats]:
        """The vectors to deflate, if that is worth while, and A^-1 times them."""
        W, nothing = self._system.W, np.empty((0, self._layout.size))
        directions, widths = self._space.principal_axes(self._params, W.information)
        if widths.max(initial=0.0) < WIDE:
            return nothing, nothing

        def whitened(fields: Floats) -> Floats:
            scale, *others = directions[:, widths.argmax()] @ W.expansion
            plain = W.times(fields)
            moved = np.tensordot(others, W.slopes_times(fields), 1) - scale / 2 * plain
            return np.vstack([plain, moved])

        constant, moved = vectors = whitened(np.ones((1, W.size)))
        if 2 * (constant @ moved / (constant @ constant)) ** 2 < _LEAST_IN_CONSTANT:
            return nothing, nothing
        if self._is_cheap:
            points = self._layout.points
            vectors = np.vstack([vectors, whitened(points - points.mean(axis=1)[:, None])])
        lengths = np.linalg.norm(vectors, axis=1)
        broad = linalg.orth(vectors[lengths > 0].T / lengths[lengths > 0], 1e-6).T
        return broad, self._system.solve(broad, _TOLERANCE / 3).value
