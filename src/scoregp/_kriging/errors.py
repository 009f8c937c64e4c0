"""The joint law of the errors at some targets, each over its own standard deviation.

A prediction supplies each target's own law. So its draws have the sd that it reports, whether that
is the model's, a quick one, one under a local scale, or a posterior's.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from scoregp._compute import batches, serial_blas
from scoregp._estimation.whitened import batch_size
from scoregp._kriging.choose import prepare
from scoregp._kriging.targets import Task
from scoregp._kriging.universal import Kriged
from scoregp._progress import Report
from scoregp._types import Floats, Integers

_SD_ERROR = 0.1  # at worst; the typical target's is ten times less
_TOLERANCE = 0.03  # of a sum's solve, as a share of the sd that independent errors would give it
# Draws that are held at once. Each batch factors the tiles again, so it should not be too small.
_NUMBERS_IN_BATCH, _BATCHES = 2**21, (16, 64)


class Errors:
    """`targets` lists the wanted ones of the task's, perhaps some twice."""

    def __init__(self, task: Task, targets: Integers, exact: Kriged | None, report: Report) -> None:
        with serial_blas():
            self._kriging = prepare(task, report, jointly=True)
            self._kriged = exact or self._kriging.predict(_SD_ERROR, np.random.default_rng(0))
        self._size, self._targets, self._report = task.joint.size, targets, report

    def draws(self, count: int, rng: np.random.Generator) -> Iterator[Floats]:
        loadings = self._kriged.loadings
        for part in batches(count, int(np.clip(_NUMBERS_IN_BATCH // self._size, *_BATCHES))):
            self._report(f"draw {part.stop:,} of {count:,}")
            with serial_blas():
                errors = self._kriging.errors(part.stop - part.start, rng)
            errors += rng.standard_normal((len(errors), len(loadings))) @ loadings
            yield (errors / self._kriged.sd)[:, self._targets]

    def sd_of_sums(self, weights: sparse.csr_array) -> Floats:
        """With no sampling, at the cost of one solve for each row of weights."""
        sd, count = self._kriged.sd, len(self._targets)
        entries = 1 / sd[self._targets], self._targets, np.arange(count + 1)
        weights, found = weights @ sparse.csr_array(entries, (count, len(sd))), []
        for part in batches(weights.shape[0], batch_size(self._size)):
            self._report(f"sum {part.stop:,} of {weights.shape[0]:,}")
            rows = weights[part].toarray()
            units = np.linalg.norm(rows * sd, axis=1)
            rows /= np.where(units, units, 1.0)[:, None]
            with serial_blas():
                variances = self._kriging.variances(rows, _TOLERANCE)
            of_mean = np.sum((rows @ self._kriged.loadings.T) ** 2, axis=1)
            found.append(units * np.sqrt(np.maximum(variances, 0.0) + of_mean))
        return np.concatenate(found)
