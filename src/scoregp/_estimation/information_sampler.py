"""Probe the exact model's information, a few more probes at a time.

Where the range is as long as the domain, nearly all of the noise comes from a few directions: the
whitened constant and slopes, and their changes with the range. Then an orthonormal basis of those
gives their part of each trace exactly, and the probes are projected onto the rest (deflation).
"""

import numpy as np
from scipy import linalg

from scoregp._compute import batches
from scoregp._estimation.controlled import InformationSamples, information_samples
from scoregp._estimation.probed import STDERR_ERROR, stderr_error
from scoregp._estimation.probes import numbered_probes
from scoregp._estimation.whitened import Whitened, batch_size
from scoregp._layouts.base import Layout
from scoregp._types import Floats, Mask

_TOLERANCE = 0.03  # of the solves, in standard errors
_WORTH_DEFLATING = 2 * STDERR_ERROR  # with four probes; ten would then not be enough
_LEAST_IN_CONSTANT = 0.03  # as a share of the information on the noisiest parameter
_MAGNIFIED = 10.0  # the length of a basis vector while it is solved for, as tolerances are absolute


class InformationSampler:
    """It starts from the first numbered probes, given x = A^-1 u to `tolerance`.

    Only the standard errors of the `wanted` parameters need accuracy.
    """

    def __init__(
        self,
        system: Whitened,
        layout: Layout,
        basis: tuple[Floats, Floats],
        wanted: Mask,
        seed: int,
        x: Floats,
        tolerance: float,
    ) -> None:
        self._system, self._layout, self._basis, self._wanted = system, layout, basis, wanted
        self._seed, self._tolerance = seed, tolerance
        self._batch = min(batch_size(layout.size), 8)
        u = numbered_probes(seed, slice(0, len(x)), layout.size)
        first = information_samples(system, u, x, basis, _TOLERANCE)
        self.first_traces, self.probes = first.traces, len(x)
        #: Independent estimates, as in `InformationSamples`.
        self.corrections, self.variances = first.corrections, first.variances
        self._deflated = np.empty((0, layout.size))
        self._exact_parts = np.zeros((2, *first.corrections.shape[1:]))

    def error(self, wanted: Mask | None = None) -> float:
        samples = self._system.W.information + self.corrections
        return stderr_error(samples, self._basis[0], self._wanted if wanted is None else wanted)

    def extend(self) -> None:
        if self.probes >= 4 and not len(self._deflated) and self.error() > _WORTH_DEFLATING:
            self._deflate()
        more = min(max(2 * (len(self.corrections) // 4), 2), self._batch)
        u = numbered_probes(self._seed, slice(self.probes, self.probes + more), self._layout.size)
        samples = self._sample(u - u @ self._deflated.T @ self._deflated)
        self.probes += more
        self.corrections = np.vstack([self.corrections, samples.corrections + self._exact_parts[0]])
        self.variances = np.vstack([self.variances, samples.variances + self._exact_parts[1]])

    def _deflate(self) -> None:
        """Start again with the broad directions taken out, if they matter."""
        W, directions = self._system.W, self._basis[0]
        errors = [self.error(one & self._wanted) for one in np.eye(len(directions), dtype=bool)]
        noisiest = directions[np.argmax(errors)]
        change = directions @ noisiest / np.linalg.norm(noisiest)  # one standard error of it

        def whitened(fields: Floats) -> Floats:
            scale, *others = change @ W.expansion
            plain = W.times(fields)
            moved = np.tensordot(others, W.slopes_times(fields), 1) - scale / 2 * plain
            return np.vstack([plain, moved])

        constant, moved = whitened(np.ones((1, W.size)))
        if 2 * (constant @ moved / (constant @ constant)) ** 2 < _LEAST_IN_CONSTANT:
            return
        points = self._layout.points
        vectors = np.vstack([constant, moved, whitened(points - points.mean(axis=1)[:, None])])
        lengths = np.linalg.norm(vectors, axis=1)
        self._deflated = linalg.orth(vectors[lengths > 0].T / lengths[lengths > 0], 1e-6).T
        for part in batches(len(self._deflated), self._batch):
            samples = self._sample(_MAGNIFIED * self._deflated[part])
            parts = np.stack([samples.corrections, samples.variances])
            self._exact_parts += parts.sum(axis=1) / _MAGNIFIED**2
        self.corrections = self.variances = self.corrections[:0]

    def _sample(self, u: Floats) -> InformationSamples:
        x = self._system.solve(u, self._tolerance).value
        return information_samples(self._system, u, x, self._basis, _TOLERANCE)
