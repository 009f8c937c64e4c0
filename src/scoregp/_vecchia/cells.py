"""Layouts whose sites are cells of an array, with about the same shape everywhere."""

from dataclasses import dataclass, replace

import numpy as np

from scoregp._layouts.sites import Globe, Grid, Layout
from scoregp._layouts.stack import Stack
from scoregp._models.base import Kernel
from scoregp._types import Floats, Integers

# Beyond these, one shape of cell does not describe a raster on the sphere, or its ends meet.
_MOST_STRETCH, _MOST_DEGREES = 1.7, 300.0


@dataclass(frozen=True)
class Cells:
    """Both have three axes, of which the first may be dummies."""

    sites: Integers  # the site in each cell, or -1
    steps: Floats  # column k is one cell's step along axis k, in the model's own distance


def as_cells(layout: Layout, kernel: Kernel) -> Cells | None:
    """None for layouts whose neighbours are better found with a tree."""
    space = layout.space if isinstance(layout, Stack) else layout
    if isinstance(space, Grid):
        shape, corners = space.mask.shape, np.diag(space.spacing)
        corners = np.column_stack([np.zeros(len(shape)), corners])
    elif isinstance(space, Globe) and _is_nearly_plane(space):
        shape, corners = (len(space.latitudes), space.length), _central_cell(space)
    else:
        return None
    assert isinstance(layout, Grid | Globe | Stack)
    indices = list(layout.indices)
    if isinstance(layout, Stack):
        elapsed = layout.times - layout.times[0]
        step = np.median(np.diff(elapsed)) if len(elapsed) > 1 else 1.0
        # An absent day stays an empty slice, so that patterns repeat and distances are right.
        slices = np.append(0, np.cumsum(np.clip(np.rint(np.diff(elapsed) / step), 1, 3))).astype(
            int
        )
        shape, indices[0] = (slices[-1] + 1, *shape), slices[layout.steps]
        corners = np.insert(np.column_stack([corners[:, 0], corners]), 0, 0.0, axis=0)
        corners[0, 1] = step
    sites: Integers = np.full(shape, -1, np.int32)
    sites[tuple(indices)] = np.arange(layout.size)
    if np.count_nonzero(sites >= 0) < layout.size:  # a cell was observed twice
        return None
    metric, dummies = kernel.metric(corners), 3 - len(shape)
    steps = np.pad(metric[:, 1:] - metric[:, :1], ((0, 0), (dummies, 0)))
    return Cells(sites.reshape((1,) * dummies + sites.shape), steps / np.abs(steps).max())


def _is_nearly_plane(globe: Globe) -> bool:
    rings, gaps = np.cos(np.radians(globe.latitudes)), np.diff(globe.latitudes)
    even = len(gaps) > 0 and np.abs(gaps - np.median(gaps)).mean() < 0.2 * abs(np.median(gaps))
    narrow = abs(globe.step) * globe.length < _MOST_DEGREES
    return bool(even and narrow and rings.max() < _MOST_STRETCH * rings.min())


def _central_cell(globe: Globe) -> Floats:
    """A point in the middle, and its neighbours in the next row and the next column."""
    middle, gap = np.median(globe.latitudes), np.median(np.diff(globe.latitudes))
    rows, positions = np.array([0, 1, 0]), np.array([0, 0, 1])
    latitudes, origin = (
        np.array([middle, middle + gap]),
        globe.origin + globe.step * globe.length / 2,
    )
    return replace(globe, latitudes=latitudes, rows=rows, positions=positions, origin=origin).points
