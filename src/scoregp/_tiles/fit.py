"""A fit by the composite likelihood, which refers to its data and works a tile at a time."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from scoregp._arguments import check_flag
from scoregp._compute import serial_blas
from scoregp._errors import InputError, warn
from scoregp._inputs.data import Data
from scoregp._kriging.local_scale import LocalScale
from scoregp._models.kernel import Kernel
from scoregp._progress import progress_line, silent
from scoregp._results import storage
from scoregp._results.fit import Fit
from scoregp._results.prediction import (
    Prediction,
    Settings,
    answer,
    kriged_laws,
    learn_local_scale,
    shortfall,
)
from scoregp._results.request import Request
from scoregp._tiles.kriging import krige_by_tiles, survey_again, trials_of, wanted_layer
from scoregp._tiles.mosaic import Mosaic
from scoregp._tiles.references import Reference
from scoregp._tiles.template import VALUES, covariate_layer

_REMEDY = "Fit a part of the data that memory can hold, with these parameters as `start` or held."


@dataclass(frozen=True, eq=False, repr=False)
class CompositeFit(Fit):
    """Its data are a `Mosaic`, whose layers may be references that are yet to be opened."""

    _data: Mosaic  # type: ignore[assignment]

    @property
    def values(self) -> Any:
        mosaic = self._opened()
        survey_again(mosaic, layers := mosaic.layers(), silent)
        values = layers[VALUES].reshape(mosaic.shape)
        return mosaic.labels.around(values if mosaic.is_lazy else values.compute())

    @property
    def transform(self) -> str | None:
        return self._data.template.transform

    @property
    def _blocks(self) -> int:
        return math.prod(self._data.template.tiling.counts)

    def _predict(
        self, coords: Any, where: Any, like: Any, covariates: Any, noise: bool, settings: Settings
    ) -> Prediction:
        if any(given is not None for given in (coords, like, covariates)):
            _refuse("predict at other places than its own cells")
        check_flag("noise", noise)
        mosaic = self._opened()
        noise = noise or not (
            mosaic.template.noise or Kernel(self.model, self.params).white_noise[0]
        )
        layers = mosaic.layers() | wanted_layer(mosaic, where)
        with progress_line(settings.progress) as report, serial_blas():
            found, scale = survey_again(mosaic, layers, report), None
            if settings.local_scale:
                trials = trials_of(mosaic, layers, found, self.params)
                scale = learn_local_scale(trials, settings.seed, report)
            krige = partial(_krige, replace(settings, progress=None), scale)
            return krige_by_tiles(
                mosaic, layers, found, self.params, krige, settings.sd_error, report, noise
            )

    def validate(self, *arguments: Any, **options: Any) -> NoReturn:
        _refuse("be validated", "sg.fill scores its own model on held-out values.")

    def simulate(self, *arguments: Any, **options: Any) -> NoReturn:
        _refuse("simulate")

    def plot(self, *arguments: Any, **options: Any) -> NoReturn:
        _refuse("be plotted", "predict().plot() draws its map.")

    def to_dict(self) -> dict[str, Any]:
        tiling = self._data.template.tiling
        return super().to_dict() | {
            "tiles": self._blocks,
            "tile": list(tiling.sides),
            "margin": tiling.margins,
            "passes": self._data.passes,
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        mosaic = self._data
        found = {name: _reference(mosaic, name) for name in mosaic.given}
        given = {name: each and each.kept_in(Path(path).parent) for name, each in found.items()}
        changes = {"model": mosaic.template.model, "_data": replace(mosaic, given=given)}
        storage.write(self._fields() | changes, path)
        if lost := [name for name, each in found.items() if each is None]:
            warn(
                f"A composite fit does not hold its data, and no file is known to hold these: "
                f"{', '.join(lost)}. To predict from the saved fit, give them to load."
            )

    def _with_data(self, path: Path, values: Any, covariates: Mapping[str, Any]) -> "CompositeFit":
        """As it is loaded from `path`, with any layers that the user has given."""
        given = {k: each and each.seen_from(path.parent) for k, each in self._data.given.items()}
        for name, layer in covariates.items():
            own = covariate_layer(name) if covariate_layer(name) in given else name
            if own not in given:
                raise InputError(f"{path} is a fit without the covariate {name}.")
            given[own] = layer
        given |= {} if values is None else {VALUES: values}
        return replace(self, _data=replace(self._data, given=given))

    def _opened(self) -> Mosaic:
        given = {}
        for name, layer in self._data.given.items():
            try:
                if layer is None:
                    raise InputError("no file was known to hold them")
                given[name] = layer.open() if isinstance(layer, Reference) else layer
            except InputError as error:
                raise InputError(
                    f"A saved composite fit does not hold its data ({name}), and {error}. Give "
                    "them to load, as values= or in covariates=."
                ) from None
        return replace(self._data, given=given)

    @property
    def _outline(self) -> Data:
        template = self._data.template
        domain = template.window(tuple(slice(0, 2) for _ in template.tiling.shape)).domain()
        covariates: dict[str, Any] = dict.fromkeys(template.covariates, np.empty(0))
        return Data(np.empty(0), domain, covariates, None, self._data.labels, template.transform)

    def _converged_problem(self, *arguments: Any, **options: Any) -> NoReturn:
        _refuse("give profile intervals or a posterior", "Its Wald intervals serve at this size.")

    def _sandwich_errors(self) -> dict[str, float]:
        if self.stderr and not self.sandwich_stderr:
            _refuse("give sandwich errors unless it has converged on two or more tiles", "")
        return self.sandwich_stderr


def _refuse(what: str, remedy: str = _REMEDY) -> NoReturn:
    raise InputError(f"A composite fit cannot {what}. {remedy}".rstrip())


def _krige(
    settings: Settings, scale: LocalScale | None, request: Request
) -> tuple[Prediction, str | None]:
    laws, error = kriged_laws(request, settings, scale, silent)
    return answer(request, laws, error), shortfall(error, settings)


def _reference(mosaic: Mosaic, name: str) -> Reference | None:
    """One that gives back the layer, judging by a tile: it may have been altered in memory."""
    given = mosaic.given[name]
    if (reference := Reference.of(given)) is None or reference is given:
        return reference
    boxes = mosaic.template.tiling.boxes
    try:
        ours, theirs = (
            mosaic.windows(replace(mosaic, given={name: each}).layers(), [boxes[len(boxes) // 2]])
            for each in (given, reference.open())
        )
    except InputError:
        return None
    ours, theirs = ours[0][name], theirs[0][name]
    return reference if np.array_equal(ours, theirs, ours.dtype.kind == "f") else None
