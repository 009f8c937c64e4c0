"""Kriging from a few dozen neighbours, whose error variance is known exactly."""

import numpy as np
from scipy.spatial import KDTree

from scoregp._compute import batches, thread_count
from scoregp._kriging.targets import Task
from scoregp._types import Floats
from scoregp._vecchia.factor import Factor
from scoregp._vecchia.groups import Groups

# (share of the observations, how many of them to use): the sparser sets reach across a wide gap.
_SCALES = ((56 / 64, 24), (7 / 64, 10), (1 / 64, 6))


class LocalKriging:
    """Each target as a Vecchia group of its own, conditioned on observations only."""

    def __init__(self, task: Task) -> None:
        points = task.kernel.metric(task.joint.points).T
        self._targets = np.flatnonzero(task.unknown)
        observed = np.random.default_rng(0).permutation(np.flatnonzero(~task.unknown))
        ends = np.cumsum([int(share * len(observed)) for share, _ in _SCALES[:-1]])
        members = []
        for sites, (_, count) in zip(np.split(observed, ends), _SCALES, strict=True):
            tree, ranks = KDTree(points[sites]), range(1, min(count, len(sites)) + 1)
            nearest = [
                sites[tree.query(points[self._targets[part]], ranks, workers=thread_count())[1]]
                for part in batches(task.count, 100_000)
            ]
            members.append(np.concatenate(nearest, dtype=np.int32))
        table = np.column_stack([*members, self._targets.astype(np.int32)])
        sizes = np.full(task.count, table.shape[1])
        groups = Groups.from_levels([(table.ravel(), sizes, np.ones_like(sizes))], None)
        self._factor = Factor(task.joint, task.kernel, groups)
        self.sd: Floats = 1 / self._factor.rows[0, self._factor.offsets + sizes - 1]

    def errors(self, fields: Floats) -> Floats:
        """Each field at the targets, less its local prediction."""
        return self._factor.times(fields)[:, self._targets] * self.sd
