"""Adaptive importance sampling of a density that is cheap to evaluate."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, special, stats
from scipy.cluster import vq

from scoregp._types import Floats, Integers

_FREEDOM = 5  # of the Student proposal, whose tails must be heavier than the target's
_MOST_ADAPTATIONS = 15
_PARTS, _WHOLE_SHARE = 6, 0.2
_FLATTENING = 0.8  # the power of the target that the proposal follows, so as to reach its tails


@dataclass(frozen=True)
class Sample:
    """Points, one a row, with the log densities of the target and of the proposal."""

    points: Floats
    log_density: Floats
    log_proposal: Floats

    @property
    def weights(self) -> Floats:
        return special.softmax(self.log_density - self.log_proposal)

    @property
    def effective(self) -> float:
        """How many independent draws the sample is worth."""
        return _effective(self.log_density - self.log_proposal)


class Sampler:
    """A mixture of Student laws that follows its target, from one call to the next.

    One component spans the whole target. The others each take a part, and so follow its bends.
    """

    def __init__(self, centre: Floats, covariance: Floats, rng: np.random.Generator) -> None:
        self._components = [(centre, np.linalg.cholesky(covariance))]
        self._shares: Floats = np.ones(1)
        self._rng = rng

    def draw(self, log_density: Callable[[Floats], Floats], count: int) -> Sample:
        """Scrambled Sobol points, which estimate smooth means better than independent ones."""
        sobol = stats.qmc.Sobol(len(self._components[0][0]) + 2, seed=self._rng)
        uniform = np.clip(sobol.random_base2((count - 1).bit_length())[:count], 1e-12, None)
        which = np.searchsorted(np.cumsum(self._shares)[:-1], uniform[:, 0])
        points = special.ndtri(uniform[:, 2:])
        points *= np.sqrt(_FREEDOM / special.chdtri(_FREEDOM, uniform[:, 1:2]))
        for number, (centre, root) in enumerate(self._components):
            points[which == number] = centre + points[which == number] @ root.T
        log_proposal = special.logsumexp(self._log_components(points), axis=0)
        return Sample(points, log_density(points), log_proposal)

    def adapt(self, log_density: Callable[[Floats], Floats], count: int) -> Sample:
        """Fit the mixture to weighted draws from itself, until the weights stop improving."""
        previous = 0.0
        for _ in range(_MOST_ADAPTATIONS):
            sample = self.draw(log_density, count)
            log_weights = _FLATTENING * sample.log_density - sample.log_proposal
            self._fit(sample.points, special.softmax(_tempered(log_weights)))
            if sample.effective > 0.5 * count or 0.05 * count < sample.effective < 1.2 * previous:
                break
            previous = sample.effective
        return sample

    def _log_components(self, points: Floats) -> Floats:
        """Each component's share of the density, up to one constant."""
        rows = []
        for share, (centre, root) in zip(self._shares, self._components, strict=True):
            squares = (np.linalg.solve(root, (points - centre).T) ** 2).sum(axis=0)
            height = np.log(share) - np.log(np.abs(np.diag(root))).sum()
            rows.append(height - (_FREEDOM + len(centre)) / 2 * np.log1p(squares / _FREEDOM))
        return np.array(rows)

    def _fit(self, points: Floats, weights: Floats) -> None:
        """Split the points among evenly spread centres, and refine by a few steps of EM."""
        # A trace of the old spread keeps the new one from collapsing onto a few points.
        whole = _moments(points, weights, 0.03 * self._components[0][1])
        standard = np.linalg.solve(whole[1], points.T).T
        typical = standard[self._rng.choice(len(points), 500, p=weights)]
        nearest = vq.vq(standard, vq.kmeans(typical, _PARTS, iter=1, seed=self._rng)[0])[0]
        parts = weights * (nearest == np.unique(nearest[weights > 1e-9])[:, None])
        for _ in range(4):
            # A part that rests on few points leans on the whole for its spread.
            leanings = (parts**2).sum(axis=1) / parts.sum(axis=1) ** 2
            self._components = [
                _moments(points, part / part.sum(), np.sqrt(lean) * whole[1])
                for part, lean in zip(parts, leanings, strict=True)
            ]
            self._shares = parts.sum(axis=1)
            parts = weights * special.softmax(self._log_components(points), axis=0)
        self._components.insert(0, whole)
        self._shares = np.append(_WHOLE_SHARE, (1 - _WHOLE_SHARE) * self._shares)


def _moments(points: Floats, weights: Floats, extra: Floats) -> tuple[Floats, Floats]:
    """The mean, and a triangular root of the covariance plus `extra` times its transpose."""
    centre = weights @ points
    scatter = np.sqrt(weights)[:, None] * (points - centre)
    return centre, linalg.qr(np.vstack([scatter, extra.T]), mode="economic")[1].T


def representatives(points: Floats, weights: Floats, extra: Floats) -> tuple[Integers, Floats]:
    """A few points, reweighted to keep the sample's mean and covariance, and the mean of `extra`.

    Non-negative least squares leaves at most one point for each moment (Caratheodory's theorem).
    """
    centred = points - weights @ points
    standard = np.linalg.solve(np.linalg.cholesky(centred.T * weights @ centred), centred.T)
    rows, columns = np.triu_indices(len(standard))
    squares, relative = standard[rows] * standard[columns], extra / (weights @ extra)
    moments = np.vstack([np.ones(len(points)), standard, squares, relative])
    # Far points would match the moments too, but say little of where the mass is.
    radii = np.linalg.norm(standard, axis=0)
    for reach in (1.2, 1.5, 2.0, np.inf):
        near = np.flatnonzero((radii <= reach * np.sqrt(len(standard))) & (weights > 0))
        if len(near):
            shares, misfit = optimize.nnls(moments[:, near], moments @ weights)
            if misfit < 1e-6:
                break
    return near[shares > 0], shares[shares > 0] / shares.sum()


def _effective(log_weights: Floats) -> float:
    return float(1 / (special.softmax(log_weights) ** 2).sum())


def _tempered(log_weights: Floats) -> Floats:
    """The log weights, flattened until enough points count to estimate moments from."""
    enough = 0.05 * np.isfinite(log_weights).sum()
    while _effective(log_weights) < enough:
        log_weights = log_weights / 2
    return log_weights
