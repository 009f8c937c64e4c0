"""What all tiles share, and how a window of the grid becomes data of the usual kind."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from scoregp._estimation.problem import PosedProblem
from scoregp._inputs.covariates import as_columns
from scoregp._inputs.data import Data
from scoregp._inputs.domains import Placement
from scoregp._inputs.gather import without_copies
from scoregp._inputs.pose import pose_unfiltered
from scoregp._inputs.trend import Trend
from scoregp._kriging.fitted import Fitted, Whole
from scoregp._models.base import Model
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
    """It is small, since every task carries it. Its fields are part of a saved fit's format."""

    placement: Placement
    tiling: Tiling
    model: Model  # a nugget for each cell is an array that holds only the number of its layer
    mean: str
    transform: str | None
    covariates: dict[str, Any] = field(default_factory=dict)  # the classes, or else the extremes
    trend: Trend | None = None
    sizes: Sizes | None = None
    noise: float = 0.0  # the mean of a nugget for each cell

    @property
    def time_axis(self) -> int | None:
        columns = [c for c in self.placement.columns if c.axis.role == "time"]
        return min(columns[0].along) if self.placement.timed else None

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
        data = Data(layers[VALUES], placement.domain(), covariates, transform=self.transform)
        model = self.model._with_cells(lambda number: layers[nugget_layer(number[0])])
        return without_copies(data, placement)[0], model

    def fitted(self, box: Box, layers: Layers, params: Params, gram: Floats) -> Fitted:
        """For kriging in a window, with the whole's mean."""
        assert self.trend is not None and self.sizes is not None
        whole = Whole(self.trend, self.sizes, gram)
        return Fitted(*self.data(self.window(box), layers), self.mean, params, whole)

    def pose(self, data: Data, model: Model) -> PosedProblem:
        """With the whole's mean and limits, so that the terms of all windows can be added."""
        assert self.sizes is not None
        return pose_unfiltered(data, model, self.mean, False, trend=self.trend)[0].sized(self.sizes)
