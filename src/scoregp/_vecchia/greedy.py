"""Choose neighbours one at a time, each to lower the targets' conditional variance most.

The rule is that of Huan, Guinness, Katzfuss, Owhadi and Schaefer (2023), "Sparse Cholesky
factorization by greedy conditional selection": adding site j lowers the log-determinant of the
targets' covariance by log var(j | chosen) - log var(j | chosen, targets).
"""

import numpy as np

from scoregp._compute import batches, in_threads, jit, subroutine
from scoregp._models.kernel import Kernel
from scoregp._models.terms import by_metric
from scoregp._types import Floats, Integers
from scoregp._vecchia.groups import Groups, Level

_PADDING = 16  # rows are whole vectors long, so that no loop has a scalar tail
_FLOOR = 1e-5  # of the variance: keeps single precision from meeting a zero pivot


def choose_greedily(kernel: Kernel, points: Floats, groups: Groups, neighbours: int) -> Level:
    """These groups, cut down to at most this many neighbours.

    Any choice gives a valid factor, so a cheap stand-in for the covariance decides. Each term
    counts as (1 + r / 4)^-4, which is positive definite and close to the exponential.
    """
    params, families = kernel.params, by_metric(kernel.terms)
    scaled, rows = np.zeros((points.shape[1], len(families), 4)), []
    for k, (metric, family) in enumerate(families.items()):
        own = metric.points(points, params)
        scaled[:, k, : len(own)] = own.T / 4
        rows += [(k, 1 / term.stretch, params[term.variance]) for term in family]
    # A row for each term: its metric's number, its shrinking, and its share of the variance.
    terms = np.array([row for row in rows if row[2]], np.float32).reshape(-1, 3)
    nugget = kernel.white_noise[0] if kernel.known_noise is None else kernel.known_noise.mean()
    total = kernel.variance or nugget
    terms[:, 2] /= total
    noise = np.float32(nugget / total + _FLOOR)

    kept = np.minimum(groups.sizes - groups.targets, neighbours) + groups.targets
    places, chosen = np.cumsum(kept) - kept, np.empty(kept.sum(), np.int32)
    shapes = np.column_stack([groups.starts, groups.sizes, groups.targets, places, kept])
    in_threads(
        lambda part: _choose(scaled, terms, noise, groups.members, shapes[part], chosen),
        batches(len(groups), 512),
    )
    return chosen, kept, groups.targets


@jit
def _choose(
    points: Floats,
    terms: Floats,
    noise: float,
    members: Integers,
    shapes: Integers,
    chosen: Integers,
) -> None:
    """Two pivoted Cholesky factors grow side by side: without the targets, and with them."""
    longest, most = -(-shapes[:, 1].max() // _PADDING) * _PADDING, shapes[:, 4].max()
    local = np.zeros((4 * points.shape[1], longest), np.float32)
    factors = np.zeros((2, most, longest), np.float32)
    variances = np.empty((2, longest), np.float32)
    column = np.empty(longest, np.float32)
    for start, size, targets, place, kept in shapes:
        sites, candidates = members[start : start + size], size - targets
        chosen[place + kept - targets : place + kept] = sites[candidates:]
        if kept == size:
            chosen[place : place + candidates] = sites[:candidates]
            continue
        for k in range(size):
            for axis in range(len(local)):
                part, along = divmod(axis, 4)
                local[axis, k] = points[sites[k], part, along] - points[sites[-1], part, along]
        length = -(-size // _PADDING) * _PADDING
        variances[:] = 1 + noise
        for step in range(kept):
            j = candidates + step if step < targets else _best(variances, candidates)
            _covariances(local, terms, j, column[:length])
            _extend(factors[1], step, j, column[:length], variances[1], noise)
            if step >= targets:
                _extend(factors[0], step - targets, j, column[:length], variances[0], noise)
                variances[0, j] = -1.0  # taken
                chosen[place + step - targets] = sites[j]


@subroutine
def _best(variances: Floats, count: int) -> int:
    best, above, below = 0, np.float32(0.0), np.float32(1.0)
    for k in range(count):
        if variances[0, k] * below > above * variances[1, k]:
            best, above, below = k, variances[0, k], variances[1, k]
    return best


@subroutine
def _covariances(local: Floats, terms: Floats, j: int, out: Floats) -> None:
    one = np.float32(1.0)
    out[:] = 0.0
    for term in range(len(terms)):
        part, shrink, share = int(terms[term, 0]), terms[term, 1], terms[term, 2]
        a, b, c, d = local[4 * part], local[4 * part + 1], local[4 * part + 2], local[4 * part + 3]
        a0, b0, c0, d0 = a[j], b[j], c[j], d[j]
        for k in range(len(out)):
            da, db, dc, dd = a[k] - a0, b[k] - b0, c[k] - c0, d[k] - d0
            base = one + shrink * np.sqrt(da * da + db * db + dc * dc + dd * dd)
            out[k] += share / ((base * base) * (base * base))


@subroutine
def _extend(
    factor: Floats, rank: int, j: int, column: Floats, variances: Floats, least: float
) -> None:
    """Add site j as the factor's next row. Four earlier rows at a time share their stores."""
    row = factor[rank]
    for k in range(len(column)):
        row[k] = column[k]
    for first in range(0, rank - 3, 4):
        a, b, c, d = factor[first], factor[first + 1], factor[first + 2], factor[first + 3]
        a0, b0, c0, d0 = a[j], b[j], c[j], d[j]
        for k in range(len(column)):
            row[k] -= a0 * a[k] + b0 * b[k] + c0 * c[k] + d0 * d[k]
    for last in range(rank - rank % 4, rank):
        a = factor[last]
        a0 = a[j]
        for k in range(len(column)):
            row[k] -= a0 * a[k]
    scale = np.float32(1.0) / np.sqrt(variances[j])
    for k in range(len(column)):
        row[k] *= scale
        lowered = max(variances[k] - row[k] * row[k], least)
        variances[k] = lowered if variances[k] > 0 else variances[k]
