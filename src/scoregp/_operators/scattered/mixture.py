"""A fast product for sites anywhere: in a volume, on the sphere, and in space and time.

A Matern covariance is a mixture of Gaussians, and is split by their width (after Ewald, 1921).
The narrow ones vanish beyond a short radius, and make a sparse matrix. The wide ones are smooth,
and go through a mesh or spherical harmonics. Where sites crowd, the narrow ones are split again.

Products are formed with a few *shapes*, of which every layer of K is a combination: the correlation
M, its derivatives in log s and in the smoothness, and its change as the points move.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scoregp._compute import batches
from scoregp._layouts.base import label_columns
from scoregp._layouts.sites import Scattered
from scoregp._models.kernel import Kernel
from scoregp._models.terms import Part, Term
from scoregp._operators.base import DirectOperator, KernelOperator, Operator
from scoregp._operators.scattered.cloud import Cloud, Shell, find_clumps, on_sphere
from scoregp._operators.scattered.far import Harmonics, SplineMesh
from scoregp._operators.scattered.interpolated import InterpolatedOperator, choose_mesh
from scoregp._operators.scattered.near import NearField, cell_order
from scoregp._operators.scattered.split import Splits, resolved_variance
from scoregp._types import Floats

_MOST_FOR_DIRECT = 1000
_MOST_NUMBERS = 2**24  # in the shapes' products for one batch of vectors


def scattered_operator(sites: Scattered, kernel: Kernel, loose: bool = False) -> Operator:
    """The best operator for these sites. `loose` allows faster rounding."""
    if sites.size <= _MOST_FOR_DIRECT:
        return DirectOperator(sites, kernel)
    if kernel.terms:
        return SplitOperator(sites, kernel, loose)
    if len(sites.points) <= 2 and (mesh := choose_mesh(sites, kernel)):
        return InterpolatedOperator(sites, kernel, mesh, loose)
    return DirectOperator(sites, kernel)


class SplitOperator(KernelOperator):
    """Each term of the model is treated in its own metric, where it is isotropic."""

    def __init__(self, sites: Scattered, kernel: Kernel, loose: bool = False) -> None:
        super().__init__(sites.size, kernel)
        points = _centred(sites.points)
        floor = kernel.white_noise[0] + sum(map(resolved_variance, kernel.parts(points)))
        if kernel.known_noise is not None:
            floor += np.quantile(kernel.known_noise, 0.1)
        self._fields = []
        for term in kernel.terms:
            term, own = _end_to_end(term, points, kernel) if term.metric.white else (term, points)
            rates = [term.rate(own, kernel.params, name) for name in kernel.wrt]
            self._fields.append(_Field(term.part(own, kernel.params), rates, floor, loose))

    def _correlate(self, block: Floats, layers: Sequence[int], out: Sequence[Floats]) -> None:
        for part in batches(len(block), max(_MOST_NUMBERS // (len(layers) * self.size), 2)):
            for field in self._fields:
                field.add_products(block[part], layers, [total[part] for total in out])


def _centred(points: Floats) -> Floats:
    """The same lags from smaller numbers. The Earth's centre stays where it is."""
    shift = points.mean(axis=1, keepdims=True)
    if on_sphere(points[-3:].T):
        shift[-3:] = 0.0
    return points - shift


def _end_to_end(term: Term, points: Floats, kernel: Kernel) -> tuple[Term, Floats]:
    """Independent series are one series, if each begins out of reach of the last one's end."""
    apart = np.ptp(points[0]) + term.reach(kernel.params, len(points))[0]
    times = points[0] + apart * label_columns(points[1:])
    return replace(term, metric=replace(term.metric, white=False)), times[None]


class _Field:
    """One part. Sites that share a place in its metric, as a station's days do, count once."""

    def __init__(self, part: Part, rates: list[Part], floor: float, loose: bool) -> None:
        order = np.lexsort(part.points)
        new = np.append(True, np.diff(part.points[:, order]).any(axis=0))
        self._places = np.empty(len(order), np.int64)
        self._places[order] = np.cumsum(new) - 1
        points = part.points.T[order[new]]

        self._weights = np.zeros((1 + len(rates), 3 + len(rates)))  # of each shape in each layer
        self._weights[0, 0] = part.variance
        motions: list[Floats] = []
        for weights, rate in zip(self._weights[1:], rates, strict=True):
            motion = rate.points.T[order[new]]
            growth = np.vdot(motion, points) / (np.vdot(points, points) or 1.0)
            weights[0], weights[2] = rate.variance, part.variance * rate.smoothness
            if np.abs(motion - growth * points).max() <= 1e-9 * np.abs(motion).max():
                weights[1] = 2 * part.variance * growth
            else:
                weights[3 + len(motions)] = part.variance
                motions.append(motion)
        cloud = Cloud(points, np.reshape(motions, (len(motions), *points.shape)))
        # A term without variance still has a derivative in it.
        splits = Splits(part.smoothness, floor / (part.variance or floor), loose)
        self._level = _Level(cloud, splits, splits.count)

    def add_products(self, block: Floats, layers: Sequence[int], out: Sequence[Floats]) -> None:
        weights = self._weights[list(layers)]
        shapes = np.flatnonzero(weights.any(axis=0)).tolist()
        if not shapes:
            return
        places = self._level.ranks[self._places]
        merged = np.array([np.bincount(places, vector) for vector in block])
        for column, product in zip(weights.T[shapes], self._level(merged, shapes), strict=True):
            product = product.take(places, axis=1)
            for layer in np.flatnonzero(column).tolist():
                out[layer][:] += column[layer] * product


class _Level:
    """The narrowest `top` Gaussians. Vectors are in the level's `order` of the cloud."""

    def __init__(self, cloud: Cloud, splits: Splits, top: int) -> None:
        shell, cloud = Shell.of(cloud), cloud.aligned()
        plan = splits.cheapest(cloud, top, shell)
        self.order = cell_order(cloud.points, plan.radius)
        self.ranks = np.argsort(self.order)
        cloud = cloud.take(self.order)
        clumps = find_clumps(cloud.points, plan.radius) if plan.cut < top else []
        self._near = NearField(cloud, splits.smoothness, plan.cut, plan.radius, clumps)
        self._far: Harmonics | SplineMesh | None = None
        if plan.cut < top:
            band = splits.band(plan.cut, top)
            self._far = (
                Harmonics(shell.take(self.order), band, plan.degree, plan.terms)
                if shell and plan.degree
                else SplineMesh(cloud, band, plan.step, splits.radii[top], splits.single_above)
            )
        levels = [_Level(cloud.take(clump), splits, plan.cut) for clump in clumps]
        self._clumps = [(c[level.order], level) for c, level in zip(clumps, levels, strict=True)]

    def __call__(self, block: Floats, shapes: list[int]) -> Floats:
        """Each of these shapes times each vector."""
        products = self._near.products(block, shapes)
        if self._far:
            self._far.add_products(block, shapes, products)
        for sites, level in self._clumps:
            products[:, :, sites] += level(block.take(sites, axis=1), shapes)
        return products
