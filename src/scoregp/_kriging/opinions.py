"""Second opinions, and their blend with the plain map.

A guide hints at every value, and what the hints leave over is kriged under a model of its own.
That opinion counts for more where its variance is the smaller, and where its hint is not in doubt.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import expit

from scoregp._kriging.choose import Predicted, krige
from scoregp._kriging.holdout import sparing_classes
from scoregp._kriging.process import Hint, Opinion, Process
from scoregp._layouts.sites import Scattered
from scoregp._progress import Report
from scoregp._types import Floats, Mask

_SHARPNESS = 3.0  # the power of the variances' ratio in the odds: 1 / (1 - a usual correlation)
_MOST_DOUBT = 1.0  # at a value that is used, over the variance of what the hints leave


class Blend(NamedTuple):
    plain: Predicted
    normal: Floats  # the mean and the sd of each target
    parts: list[tuple[Process, Floats]]  # whose errors these resemble, and to what extent


def krige_at(
    process: Process,
    targets: Mask | Scattered,
    columns: dict[str, Floats],
    noise: bool,
    sd_error: float,
    seed: int,
    report: Report,
    needed: Mask | None = None,
) -> Blend:
    """At gaps, or at any sites with their covariates."""

    def kriged(each: Process) -> Predicted:
        task = replace(each.task(targets, columns, noise), needed=needed)
        return krige(task, each.scale, sd_error, seed, report)

    plain, n = kriged(process), len(process.data.observed)
    new = targets if isinstance(targets, Scattered) else None
    normal = np.array([plain.kriged.mean, plain.spread])
    parts: list[tuple[Process, Floats]] = [(process, np.ones(count := len(plain.spread)))]
    if new and process.opinions:
        sites = process.data.domain.points(process.data.domain.layout).T
        reach = 1e-9 * np.abs(sites).max()
        nearest = KDTree(sites, balanced_tree=False).query(
            new.points.T, distance_upper_bound=reach
        )[1]
        is_old = nearest < n
    for opinion in process.opinions if count else ():
        if (hint := opinion.guide.hint(process.data, new, columns)) is None:
            continue
        own, known = np.hsplit(np.array(hint), [n])[::-1]
        if new is None:
            own = known[:, targets]
        else:  # a new site may be an old one
            own[:, is_old] = known[:, nearest[is_old]]
        if np.isinf(own[1]).all() or not (left := left_over(process, opinion, Hint(*known))):
            continue
        found = kriged(left)
        hint = Hint(own[0] + found.kriged.mean, own[1])
        normal, share = blended(normal, hint, found.spread, opinion.odds, opinion.correlation)
        parts = [*((each, shares * (1 - share)) for each, shares in parts), (left, share)]
    return Blend(plain, normal, parts)


def left_over(process: Process, opinion: Opinion, hint: Hint) -> Process | None:
    """The values less their hints, where those are in little doubt. None if too few are."""
    data = replace(process.data, known_mean=process.data.like_values(hint.mean))
    usable = data.observed & np.isfinite(hint.doubt)
    if np.count_nonzero(usable) < 10 + len(data.covariates):
        return None
    usual = np.median(hint.doubt[usable])
    variance = np.var(data.anomalies[usable & (hint.doubt <= usual)])
    is_doubtful = data.observed & (hint.doubt > usual + _MOST_DOUBT * variance)
    data = data.without(sparing_classes(data, is_doubtful))
    return Process(data, opinion.model, process.mean, opinion.params, opinion.scale)


def blended(
    normal: Floats, own: Hint, sd: Floats, odds: float, correlation: float
) -> tuple[Floats, Floats]:
    """With the share of the error that is like that of the opinion, whose kriging has this `sd`.

    The hint's own error is taken to go with that of the map so far, as it does in a shared gap.
    """
    mean, spread = normal
    variance = sd**2 + np.minimum(own.doubt, 1e6 * spread**2) + 1e-300
    sure = sd**2 / variance
    weight = sure * expit(odds + _SHARPNESS * np.log((spread**2 + 1e-300) / variance))
    a, b = (1 - weight) * spread, weight * np.sqrt(variance)
    together = 1 - (1 - correlation) * sure
    spread = np.sqrt(a**2 + b**2 + 2 * together * a * b)
    return np.array([mean + weight * (own.mean - mean), spread]), weight * sure
