"""What all tiles share, and how a window of the grid becomes data of the usual kind."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from scoregp._estimation.problem import PosedProblem
from scoregp._inputs.covariates import as_columns
from scoregp._inputs.data import Data
from scoregp._inputs.domains import Placement
from scoregp._inputs.gather import placed
from scoregp._inputs.pose import pose_unfiltered
from scoregp._inputs.trend import Trend
from scoregp._inputs.values import wild_values
from scoregp._kriging.local_scale import LocalScale
from scoregp._kriging.process import Process
from scoregp._models.base import Model
from scoregp._models.links import Link
from scoregp._models.parameters import Sizes
from scoregp._tiles.graphs import Layers
from scoregp._tiles.tiling import Box, Tiling
from scoregp._types import Floats, Integers, Params

VALUES, WANTED = "values", "where"  # the names of layers


def covariate_layer(name: str) -> str:
    return f"covariate {name}"


def nugget_layer(number: float) -> str:
    return f"nugget {number + 1:.0f}" if number else "nugget"


@dataclass(frozen=True, eq=False)
class Template:
    """It is small, since every task carries it."""

    placement: Placement
    tiling: Tiling
    model: Model  # a nugget for each cell is an array that holds only the number of its layer
    mean: str
    link: Link
    covariates: dict[str, Any] = field(default_factory=dict)  # the classes, or else the extremes
    trend: Trend | None = None  # once the parameters are settled, that given all the data
    sizes: Sizes | None = None
    noise: float = 0.0  # the mean of a nugget for each cell
    sets_aside: bool = False  # the wild values of each window

    @property
    def time_axis(self) -> int | None:
        time = self.placement.time
        return min(time.along) if time and self.placement.timed else None

    @property
    def sparse(self) -> Placement:
        """A few cells from all over the grid."""
        return self.window(tuple(slice(0, m, -(-m // 64)) for m in self.tiling.shape))

    def window(self, box: Box) -> Placement:
        lines = np.ix_(*self.tiling.indices(box))
        shape = tuple(line.size for line in lines)
        return self._placed(lines, shape, self.placement.flipped)

    def listed(self, cells: Integers) -> Placement:
        """Of cells that are given by a row of indices for each axis."""
        return self._placed(cells, cells.shape[1:], ())

    def _placed(self, indices: Any, shape: tuple[int, ...], flipped: tuple[int, ...]) -> Placement:
        columns = [
            replace(column, numbers=column.numbers.ravel()[indices[min(column.along)]])
            for column in self.placement.columns
        ]
        return replace(self.placement, columns=columns, shape=shape, flipped=flipped, spacing=None)

    def data(self, placement: Placement, layers: Layers) -> tuple[Data, Model]:
        """The data there, and the model with its nuggets there."""
        covariates: dict[str, Floats] = {}
        for name, known in self.covariates.items():
            covariates |= as_columns(name, layers[covariate_layer(name)], known)
        data = placed(layers[VALUES], placement, covariates, link=self.link)
        if self.sets_aside and placement.is_raster and data.observed.any():
            data = replace(data, wild=wild_values(data))
        return data, self.model._with_cells(lambda number: layers[nugget_layer(number[0])])

    def process(
        self, params: Params, scale: LocalScale | None, box: Box, layers: Layers
    ) -> Process:
        """For kriging in a window, with the whole's mean."""
        return Process(*self.data(self.window(box), layers), self.mean, params, scale, self.trend)

    def pose(self, data: Data, model: Model) -> PosedProblem:
        """With the whole's mean and limits, so that the terms of all windows can be added."""
        assert self.sizes is not None
        return pose_unfiltered(data, model, self.mean, False, trend=self.trend)[0].sized(self.sizes)
