"""A term is one Matern field. It names the model's parameters from which it takes its values."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from scoregp._models.matern_correlation import matern_correlation
from scoregp._models.metric import Metric
from scoregp._models.parameters import Kind
from scoregp._types import Floats, Params


class Part(NamedTuple):
    """A term in numbers, with points in units of its ranges. Or the derivative of each."""

    variance: float
    smoothness: float
    points: Floats


@dataclass(frozen=True)
class Term:
    """variance * M(distance in the metric / stretch), where M has the given smoothness."""

    variance: str
    smoothness: str | float
    metric: Metric
    stretch: float = 1.0
    optional: bool = False  # whether its variance may be 0

    @property
    def kinds(self) -> dict[str, Kind]:
        own = {self.variance: Kind.OPTIONAL_VARIANCE if self.optional else Kind.VARIANCE}
        if isinstance(self.smoothness, str):
            own[self.smoothness] = Kind.SMOOTHNESS
        return own | self.metric.kinds

    def nu(self, params: Params) -> float:
        return params[self.smoothness] if isinstance(self.smoothness, str) else self.smoothness

    def renamed(self, suffix: str) -> "Term":
        nu = self.smoothness + suffix if isinstance(self.smoothness, str) else self.smoothness
        metric = self.metric.renamed(suffix)
        return replace(self, variance=self.variance + suffix, smoothness=nu, metric=metric)

    def part(self, points: Floats, params: Params) -> Part:
        scaled = self.metric.points(points, params)
        return Part(params[self.variance], self.nu(params), scaled / self.stretch)

    def rate(self, points: Floats, params: Params, name: str) -> Part:
        """The derivative of `part` in one parameter."""
        motion = self.metric.motion(points, params, name) / self.stretch
        return Part(float(name == self.variance), float(name == self.smoothness), motion)

    def profile(self, params: Params, s: Floats) -> Floats:
        """The covariance at squared distances in the metric."""
        return params[self.variance] * matern_correlation(s / self.stretch**2, self.nu(params))[0]

    def reach(self, params: Params, dimension: int) -> Floats:
        nu = self.nu(params)
        ranges = (34 + 2 * nu) / np.sqrt(2 * nu)  # M and its derivatives are below 1e-13 from here
        return self.stretch * ranges * self.metric.half_widths(params, dimension)


def by_metric(terms: Iterable[Term]) -> dict[Metric, list[Term]]:
    """The rungs of a ladder share a metric, and so the work of measuring."""
    families: dict[Metric, list[Term]] = {}
    for term in terms:
        families.setdefault(term.metric, []).append(term)
    return families


def covariance(terms: Iterable[Term], lags: Floats, params: Params, wrt: Sequence[str]) -> Floats:
    """Rows: the sum of the terms at these lags, then its derivative in each name of `wrt`."""
    rows = np.zeros((1 + len(wrt), lags.shape[1]))
    derivatives = dict(zip(wrt, rows[1:], strict=True))
    for metric, family in by_metric(terms).items():
        s, log_slopes = metric.squares(lags, params, wrt)
        in_log_s = None
        for term in family:
            variance, with_nu = params[term.variance], term.smoothness in derivatives
            if not variance and term.variance not in derivatives:
                continue
            own = s if term.stretch == 1 else s * term.stretch**-2
            M = matern_correlation(own, term.nu(params), with_nu)
            if term.variance in derivatives:
                derivatives[term.variance] += M[0]
            M *= variance
            rows[0] += M[0]
            if with_nu:
                derivatives[str(term.smoothness)] += M[2]
            in_log_s = M[1] if in_log_s is None else np.add(in_log_s, M[1], out=in_log_s)
        if in_log_s is not None:
            for name, slope in log_slopes.items():
                derivatives[name] += in_log_s * slope
    return rows
