"""Factors for the kriging variances that follow the local roughness of the data.

Whitened residuals have variance 1 if the model holds. Their mean square near a target, over
several widths, says how rough the field is there. The factor is a constant plus a positive multiple
of each, so it can never run far beyond what the data show. The multiples, at each distance from the
data, are learnt from the errors of kriging observations that were hidden for the purpose.

Where a model carries slopes too far into wide gaps, the same trials teach a pull to nearby values.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.spatial import KDTree
from scipy.special import log_ndtr

from scoregp._compute import batches, in_threads
from scoregp._kriging.nearby import nearby_sums
from scoregp._kriging.universal import Kriged, Kriging
from scoregp._layouts.kd_tree import Nodes, compact_groups
from scoregp._models.links import Link
from scoregp._types import Floats, Integers, Mask

FEWEST_FOR_LOCAL_SCALE = 200
_BLOCKS, _NEAREST = (1, 6, 36, 216), 16  # a width is so many nearest blocks of so many sites
WIDEST = _BLOCKS[-1] * _NEAREST
_FLOOR = 0.02  # of a mean square, since lakes and rounded values leave residuals of zero
_KNOT_RATIO = 3.0
_BROAD = 0.5  # how far beyond the nearest site a width must reach, as a share of that distance
_PRIOR_SD, _STEP_SD = 2.0, 0.7  # of a coefficient's logarithm, and its change from knot to knot


class _Surroundings(NamedTuple):
    depth: Floats  # the distance from each target to the nearest observation
    roughness: Floats  # columns: the mean square over each width, and at the target's time
    nearby: Floats  # the fitted mean, plus the average departure from it of the nearest values


class Outcome(NamedTuple):
    """A sample of hidden values that were kriged, on the field's scale."""

    around: _Surroundings
    mean: Floats
    sd: Floats
    truth: Floats
    sides: Integers  # on which the field lies, where that is censored
    weights: Floats


@dataclass(frozen=True, eq=False)
class LocalScale:
    knots: Floats  # depths, in ranges; beyond the last, the model's own law holds
    coefficients: Floats  # a row for each but the last: a constant, then one for each roughness
    pulls: Floats  # likewise: the share of the way from the kriged mean to the `nearby` one

    @classmethod
    def learn(
        cls, outcomes: Sequence[Outcome], link: Link, cautious: bool = False
    ) -> tuple["LocalScale", float]:
        """With what its factors gain in log-probability. Only a `cautious` one pulls."""
        around = _Surroundings(
            *map(np.concatenate, zip(*(each.around for each in outcomes), strict=True))
        )
        mean, sd, truth, sides, weights = map(
            np.concatenate, zip(*(each[1:] for each in outcomes), strict=True)
        )
        pulls = np.zeros(len(knots := _knots(around.depth)) - 1)
        leans = _shares(around.depth, knots)[:, :-1] * (around.nearby - mean)[:, None]
        if cautious:
            values = link.back(truth)
            unit = np.std(values) or 1.0
            pulls = optimize.least_squares(
                lambda pulls: (link.back(mean + leans @ pulls) - values) / unit,
                pulls + 0.3,
                bounds=(0, 1),
            ).x
        errors = (truth - mean - leans @ pulls) / sd
        coefficients, gain = _regress(_design(around, knots), errors, sides, weights)
        return cls(knots, coefficients.reshape(len(pulls), -1), pulls), gain

    def without_factors(self) -> "LocalScale | None":
        constant = np.zeros(self.coefficients.shape) + np.eye(1, self.coefficients.shape[1])
        return replace(self, coefficients=constant) if self.pulls.any() else None

    def __str__(self) -> str:
        return (
            f"each variance follows the mean square of the whitened residuals at the nearest "
            f"{_NEAREST} to {WIDEST:,} values, with weights learnt from held-out values, up to "
            f"{self.knots[-1]:.2g} ranges from the data"
        ) + "; and each mean is pulled towards those values" * bool(self.pulls.any())

    def applied(self, kriging: Kriging, kriged: Kriged) -> tuple[Floats, Floats]:
        """Each target's mean and sd. The roughness says nothing of a pattern that is never seen."""
        around = _surroundings(kriging, np.ones(kriging.task.count, bool))
        mean, sd = self.adjusted(around, kriged.mean, np.sqrt(kriged.sd**2 - kriged.unseen))
        return mean, np.sqrt(sd**2 + kriged.unseen)

    def adjusted(self, around: _Surroundings, mean: Floats, sd: Floats) -> tuple[Floats, Floats]:
        factors = np.empty(len(mean))
        for part in batches(len(factors), 50_000):
            design = _design(_Surroundings(*(each[part] for each in around)), self.knots)
            factors[part] = design @ np.append(self.coefficients, 1.0)
        pulls = np.interp(
            np.log(around.depth + 1e-300), np.log(self.knots), np.append(self.pulls, 0.0)
        )
        return mean + pulls * (around.nearby - mean), sd * np.sqrt(factors)


def outcome_of(
    kriging: Kriging, kriged: Kriged, truth: Floats, sides: Integers, chosen: Mask
) -> Outcome:
    task = kriging.task
    around = _surroundings(kriging, chosen)
    # Targets that are nearer to each other than to any observation err together.
    points = task.kernel.metric(task.joint.points[:, task.unknown][:, chosen]).T
    alike = KDTree(points).query_ball_point(points, 1.01 * around.depth, return_length=True)
    return Outcome(around, kriged.mean[chosen], kriged.sd[chosen], truth, sides, 1 / alike)


def _surroundings(kriging: Kriging, chosen: Mask) -> _Surroundings:
    task, squares = kriging.task, kriging.whitened_residuals() ** 2
    points = task.kernel.metric(task.joint.points)
    sites, targets = points[:, ~task.unknown], points[:, task.unknown][:, chosen].T
    order = compact_groups(targets, _NEAREST)[0]
    tree, targets = Nodes.halving_boxes(sites.T), targets[order]

    def at_width(block: int) -> Floats:
        labels = tree.blocks(block)
        counts = np.bincount(labels)
        sums = [np.bincount(labels, row) for row in (squares, task.problem.columns[-1])]
        centres = np.column_stack([np.bincount(labels, row) / counts for row in sites])
        found = nearby_sums(centres, np.column_stack([counts, *sums]), targets, _NEAREST)
        return np.vstack([found[1:3] / found[0], found[3:]])

    means = np.array(in_threads(at_width, _BLOCKS))[..., np.argsort(order)]
    # From afar the nearest few all lie on one side, and then suddenly on another. That would make
    # a seam, so a width gives way to the next.
    wider, depth = np.array([[1.0], [0.0]]), means[0, 2]
    for own in means[::-1]:
        share = np.clip((own[3] / (depth + 1e-300) - 1) / _BROAD, 0, 1)
        own[:2] = wider = share * own[:2] + (1 - share) * wider
    nearby = task.trend.projection @ task.basis[:, chosen] + wider[1]
    # One day may be calmer than those around it.
    step = np.unique(task.joint.points[0] * task.kernel.model._is_timed, return_inverse=True)[1]
    sums, counts = (np.bincount(step[task.observed], w, step.max() + 1) for w in (squares, None))
    at, widest = step[task.unknown][chosen], means[-1, 0]
    at_its_time = (sums[at] + _NEAREST * widest) / (counts[at] + _NEAREST) if step.any() else widest
    roughness = np.column_stack([*means[:, 0], at_its_time])
    return _Surroundings(depth, (roughness + _FLOOR) / (1 + _FLOOR), nearby)


def _shares(depth: Floats, knots: Floats) -> Floats:
    """Of each knot (column) in each depth."""
    logs = np.log(np.maximum(depth, knots[0]))
    return np.array([np.interp(logs, np.log(knots), row) for row in np.eye(len(knots))]).T


def _knots(depth: Floats) -> Floats:
    """Depths between which the coefficients are interpolated. The last lies beyond all trials."""
    deepest = max(depth.max(), 1e-100)
    shallowest = max(np.quantile(depth, 0.05), deepest / _KNOT_RATIO**6)
    count = 2 + round(np.log(deepest / shallowest) / np.log(_KNOT_RATIO))
    return shallowest * _KNOT_RATIO ** np.arange(count)


def _design(around: _Surroundings, knots: Floats) -> Floats:
    """Each knot's share of a constant and of each mean square; and last, that of the model."""
    shares = _shares(around.depth, knots)
    terms = np.column_stack([np.ones(len(shares)), around.roughness])
    return np.column_stack(
        [(shares[:, :-1, None] * terms[:, None]).reshape(len(shares), -1), shares[:, -1]]
    )


def _regress(
    design: Floats, errors: Floats, sides: Integers, weights: Floats
) -> tuple[Floats, float]:
    """The likeliest positive coefficients of the errors' variance, and what they gain over 1.

    Under the prior they are about equal, and change slowly from one knot to the next.
    """
    count, terms = design.shape[1] - 1, 2 + len(_BLOCKS)
    steps = np.eye(count)[terms:] - np.eye(count)[:-terms]
    precision = np.eye(count) / _PRIOR_SD**2 + steps.T @ steps / _STEP_SD**2

    def loss(logs: Floats) -> tuple[float, Floats]:
        coefficients = np.exp(logs) / terms
        factors = design @ np.append(coefficients, 1.0)
        deviances, slopes = _deviances(errors, sides, factors)
        value = weights @ deviances + logs @ precision @ logs
        slope = coefficients * ((weights * slopes / factors) @ design[:, :-1])
        return value / weights.sum(), (slope + 2 * precision @ logs) / weights.sum()

    best = optimize.minimize(loss, np.zeros(count), jac=True, method="L-BFGS-B")
    unscaled = weights @ _deviances(errors, sides, np.ones(len(errors)))[0]
    return np.exp(best.x) / terms, float(unscaled - weights.sum() * best.fun) / 2


def _deviances(errors: Floats, sides: Integers, factors: Floats) -> tuple[Floats, Floats]:
    """Minus twice each log-probability, and its derivative in the factor's logarithm."""
    z, censored = errors / np.sqrt(factors), sides != 0
    deviances, slopes = np.log(factors) + z**2, 1 - z**2
    logs = log_ndtr(inside := -(sides * z)[censored])
    deviances[censored] = -2 * logs
    slopes[censored] = inside * np.exp(-(inside**2) / 2 - logs) / np.sqrt(2 * np.pi)
    return deviances, slopes
