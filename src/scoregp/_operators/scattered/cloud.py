"""The geometry of scattered points: their frame, and where they crowd."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from scoregp._types import Floats, Integers

CROWDED = 200  # sites in a cell as wide as the near radius


@dataclass(frozen=True)
class Cloud:
    """Points, of shape (n, axes), and their velocities as each of some parameters changes."""

    points: Floats
    motions: Floats

    def take(self, sites: Integers) -> "Cloud":
        return Cloud(self.points.take(sites, axis=0), self.motions.take(sites, axis=1))

    def aligned(self) -> "Cloud":
        """Turned to its principal axes, if that shrinks its box, and without the flat ones."""
        centred = self.points - self.points.mean(axis=0)
        axes = np.linalg.eigh(centred.T @ centred)[1]
        plain, turned = np.ptp(centred, axis=0), np.ptp(centred @ axes, axis=0)
        margin = 0.01 * plain.max()
        if np.prod(turned + margin) > 0.9 * np.prod(plain + margin):
            axes, turned = np.eye(len(axes)), plain
        order = np.argsort(turned)  # the longest axis comes last
        axes = axes[:, order[turned[order] >= 1e-13 * turned.max()]]
        return Cloud(self.points @ axes, self.motions @ axes)


class Shell(NamedTuple):
    """A cloud on a sphere about the origin, and perhaps in time, that motions only stretch."""

    times: Floats
    places: Floats
    growths: Floats  # for each motion: the rates at which time and space expand

    @classmethod
    def of(cls, cloud: Cloud) -> "Shell | None":
        if not on_sphere(cloud.points[:, -3:]):
            return None
        padding = (0, 0), (0, 0), (4 - cloud.points.shape[1], 0)
        points, *motions = np.pad([cloud.points, *cloud.motions], padding)
        parts = np.array([[1.0, 0, 0, 0], [0, 1, 1, 1]])[:, None] * points
        growths = np.zeros((len(motions), 2))
        for growth, motion in zip(growths, motions, strict=True):
            growth[:] = [np.vdot(motion, part) / (np.vdot(part, part) or 1.0) for part in parts]
            if np.abs(motion - np.tensordot(growth, parts, 1)).max() > 1e-9 * np.abs(motion).max():
                return None
        return cls(points[:, 0], points[:, 1:], growths)

    def take(self, sites: Integers) -> "Shell":
        return self._replace(times=self.times[sites], places=self.places[sites])


def on_sphere(points: Floats) -> bool:
    """Whether these points, of shape (n, axes), lie on a sphere about the origin."""
    squares = np.einsum("na,na->n", points, points)
    return points.shape[1] == 3 and bool(np.ptp(squares) < 1e-13 * squares.max())


def find_clumps(points: Floats, radius: float, weight: float = 1.0) -> list[Integers]:
    """The sites of each patch of crowded cells that is small enough to gain by a mesh of its own.

    Each point stands for `weight` sites.
    """
    corner, extent = points.min(axis=0), np.ptp(points, axis=0)
    cells = ((points - corner) / max(radius, 1e-4 * extent.max())).astype(np.int64)
    shape = cells.max(axis=0) + 1
    keys, which, counts = np.unique(
        np.ravel_multi_index(tuple(cells.T), shape), return_inverse=True, return_counts=True
    )
    crowded = np.flatnonzero(counts >= max(CROWDED / weight, 5))
    if not len(crowded):
        return []
    touching = KDTree(np.transpose(np.unravel_index(keys[crowded], shape))).query_pairs(
        1, np.inf, output_type="ndarray"
    )
    graph = sparse.coo_array((np.ones(len(touching)), touching.T), shape=(len(crowded),) * 2)
    labels = np.full(len(keys), -1)
    labels[crowded] = sparse.csgraph.connected_components(graph, directed=False)[1]
    order = np.argsort(labels[which], kind="stable")
    patches = np.split(order, np.cumsum(np.bincount(labels[which] + 1))[:-1])[1:]
    room = np.prod(extent + radius) / 3
    return [
        sites
        for sites in patches
        if len(sites) * weight > 4 * CROWDED
        and np.prod(np.ptp(points[sites], axis=0) + radius) < room
    ]
