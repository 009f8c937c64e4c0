"""Where to split a Matern's mixture of Gaussians, so that the product is accurate and cheap.

Lengths are in ranges, and variances are shares of the Matern's own.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.spatial import KDTree, distance

from scoregp._models.matern_correlation import Mixture, gaussian_mixture
from scoregp._models.terms import Part
from scoregp._operators.scattered.cloud import CROWDED, Cloud, Shell, find_clumps
from scoregp._operators.scattered.far import ORDER
from scoregp._types import Floats

#: What may be dropped from an entry of K, as a share of the nugget plus the field's variance at
#: the scale of the closer sites' spacing. Those are the variances that the likelihood resolves.
TOLERANCE = 1e-5
#: A mesh's error is smooth, so it may also be this share of the variance that is too fine for it.
#: Ten times as much moved the range of 90,000 rough sites by 0.17 standard errors.
MESH_TOLERANCE = 3e-5

#: A mesh's errors cancel, and a truncated series' do not, so that must be this much closer.
_ONE_SIDED = 30

_LENGTHS = np.geomspace(1e-9, 1e3, 800)  # from which radii and mesh steps are chosen
_SAMPLE, _ASKING = 10_000, 100
_MOST_TERMS = 40
# Times, in that of one close pair.
_PER_CELL, _PER_NODE, _PER_CLUMP, _PER_CLUMPED_SITE = 8.0, 0.9, 300_000.0, 250.0


@dataclass(frozen=True)
class Plan:
    """The narrowest `cut` Gaussians end at `radius`. The rest need harmonics, or else a mesh."""

    cut: int
    radius: float
    step: float = 0.0
    degree: int = 0
    terms: int = 1  # in time, for harmonics


def resolved_variance(part: Part) -> float:
    """The part's variance at scales below the distance between its closer neighbours."""
    points = part.points.T
    tree = KDTree(points, balanced_tree=False, compact_nodes=False)
    nearest = tree.query(points[:: 1 + len(points) // 500], k=2)[0][:, 1]
    nu = part.smoothness
    return part.variance * float(special.gammainc(nu, nu * np.quantile(nearest, 0.1) ** 2))


class Splits:
    """The radius and the mesh step that the tolerances allow, for every number of Gaussians cut."""

    def __init__(self, smoothness: float, floor: float, loose: bool) -> None:
        self.smoothness, self._mixture = smoothness, gaussian_mixture(smoothness)
        widths, weights, _ = self._mixture
        self.count = int(np.flatnonzero(weights > 1e-20)[-1]) + 1
        floor = max(floor, 1e-10)  # any lower, and the tolerance would be below rounding
        self._allowed = TOLERANCE * floor
        #: Single precision serves for eigenvalues up to this size.
        self.single_above = 1e6 * floor if loose else 0.0
        tails, self._mesh_errors = _unit_errors(widths.tobytes())
        dropped = np.cumulative_sum(weights[:, None] * tails, axis=0, include_initial=True)
        self.radii = np.append(_LENGTHS, _LENGTHS[-1])[(dropped > self._allowed).sum(axis=1)]

    def band(self, cut: int, top: int) -> Mixture:
        return Mixture(*(array[cut:top] for array in self._mixture))

    def _step(self, cut: int, top: int, axes: int) -> float:
        widths, weights, _ = self._mixture
        too_fine = special.gammainc(self.smoothness, self.smoothness * widths[cut] ** 2)
        too_fine *= min(2 * self.smoothness, 1.0)  # a very rough field hardly feels its range
        errors = axes * weights[cut:top] @ self._mesh_errors[cut:top]
        allowed = int(np.sum(errors <= self._allowed + MESH_TOLERANCE * too_fine))
        return float(min(_LENGTHS[max(allowed - 1, 0)], widths[cut]))

    def _degree(self, cut: int, top: int, sphere: float) -> int:
        """Of the harmonics. A Gaussian has exp(-(k width)^2 / 2) of its variance above k."""
        widths, weights, _ = self.band(cut, top)
        waves = np.linspace(2, 9, 71) / widths[0]
        lost = weights @ np.exp(-np.minimum(np.outer(widths, waves) ** 2 / 2, 300))
        return (
            math.ceil(sphere * waves[np.count_nonzero(lost[:-1] > self._allowed / _ONE_SIDED)]) + 4
        )

    def _terms(self, cut: int, top: int, duration: float) -> float:
        """Of Chebyshev's series in time, where a wave k has below 2 (k duration / 4)^q / q!."""
        (widths, weights, _), q = self.band(cut, top), np.arange(1, _MOST_TERMS)[:, None]
        moments = special.gamma((q + 1) / 2) / special.factorial(q) / math.sqrt(math.pi)
        ratios = np.minimum(duration / (2 * math.sqrt(2) * widths), 1e3)
        errors = 4 * np.minimum(moments * ratios**q, 1.0) @ weights
        return float(np.append(q, np.inf)[np.count_nonzero(errors > self._allowed / _ONE_SIDED)])

    def _far_plan(
        self, cut: int, top: int, extent: Floats, n: int, shell: Shell | None
    ) -> tuple[float, Plan]:
        """A mesh or harmonics for the wide Gaussians, after its cost."""
        radius, step = self.radii[cut], self._step(cut, top, len(extent))
        nodes = extent / step + ORDER
        cells = np.prod(nodes + np.minimum(self.radii[top] / step, nodes))
        mesh = float(_PER_CELL * cells + n * _PER_NODE * ORDER ** len(extent))
        if shell:
            degree = self._degree(cut, top, float(np.linalg.norm(shell.places[0])))
            terms = self._terms(cut, top, float(np.ptp(shell.times)))
            if (harmonic := terms * (degree**2 * (100 + 0.15 * degree) + 70 * n)) < mesh:
                return harmonic, Plan(cut, radius, degree=degree, terms=int(terms))
        return mesh, Plan(cut, radius, step)

    def cheapest(self, cloud: Cloud, top: int, shell: Shell | None = None) -> Plan:
        """The best split of the narrowest `top` Gaussians, by rough counts of the work."""
        n, extent = len(cloud.points), np.ptp(cloud.points, axis=0)
        sample = cloud.points[np.random.default_rng(0).choice(n, min(n, _SAMPLE), replace=False)]
        asking = sample[: min(n, _ASKING, 20 + n // 200)]
        # For each cut (row), the pairs that each asking site would bring. The nearest is itself.
        apart = (np.sort(distance.cdist([site], sample)[0])[1:] for site in asking)
        partners = np.transpose([row.searchsorted(self.radii, "right") for row in apart])
        partners = partners * (n / len(sample) / 2)
        if_clumped = np.minimum(partners, _PER_CLUMPED_SITE + partners / 20)

        best, least = Plan(top, self.radii[top]), float(n * partners[top].mean())
        hopes: list[tuple[float, float, Plan]] = []
        radius = 1.2 * float(np.linalg.norm(extent))
        for cut in range(top - 1, 0, -1):
            if self.radii[cut] > radius / 1.12 or self._mixture.widths[cut] < 2 * _LENGTHS[0]:
                continue
            far, plan = self._far_plan(cut, top, extent, n, shell)
            if (far := far + _PER_CLUMP / 2) >= least:
                break
            radius, cost = plan.radius, far + n * float(partners[cut].mean())
            if cost < least:
                best, least = plan, cost
            if partners[cut].max() > CROWDED / 2:
                hopes.append((far + _PER_CLUMP + n * if_clumped[cut].mean(), far, plan))
        # Finding clumps is dear, so the splits that might gain most by them go first.
        for hope, far, plan in sorted(hopes, key=lambda each: each[0]):
            if hope >= 0.9 * least:
                break
            work, clumps = partners[plan.cut], find_clumps(sample, plan.radius, n / len(sample))
            for inside in (clump[clump < len(asking)] for clump in clumps):
                work[inside] = if_clumped[plan.cut, inside]
            if (cost := far + n * float(work.mean()) + _PER_CLUMP * len(clumps)) < least:
                best, least = plan, cost
        return best


@functools.lru_cache(maxsize=1)
def _unit_errors(packed_widths: bytes) -> tuple[Floats, Floats]:
    """For each Gaussian (row) and length: its value there, and a mesh's error with that step.

    A spline's alias of the wave number k has the relative size (k / (2 pi - k))^ORDER, and each
    of an entry's two sites has one.
    """
    ratios = np.frombuffer(packed_widths)[:, None] / _LENGTHS
    known, z = np.geomspace(0.3, 1e4, 200), np.linspace(0, 9, 181)
    k = np.minimum(z / known[:, None], np.pi)
    density = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()
    aliases = 2 * ((k / (2 * np.pi - k)) ** ORDER + (k / (2 * np.pi + k)) ** ORDER) @ density
    errors = np.exp(np.interp(np.log(ratios), np.log(known), np.log(aliases)))
    return np.exp(-np.minimum(0.5 / ratios**2, 300)), errors
