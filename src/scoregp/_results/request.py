"""Where the user wants predictions, and how to put them there."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from scoregp._errors import InputError
from scoregp._inputs.data import Data
from scoregp._inputs.new_sites import locate, locate_cells
from scoregp._inputs.trend import parse_mean
from scoregp._kriging.targets import Task, gaps_task, sites_task
from scoregp._layouts.sites import Scattered
from scoregp._memory import require_memory
from scoregp._results.masks import checked_mask, reference_system, require_one_system
from scoregp._types import Floats, Integers, Mask

if TYPE_CHECKING:
    from scoregp._results.fit import Fit

_BYTES_FOR_EACH_CELL = 400


@dataclass(frozen=True)
class Request:
    """A task, and the array that its results go into."""

    fit: "Fit"
    task: Task
    given: Floats  # what that array holds already, and NaN elsewhere
    source: Integers  # for each of its elements, the target whose result it gets, or -1
    label: Callable[[Floats], Any]
    known_mean: Floats | float = 0.0  # at the targets
    gaps: Mask | None = None  # the targets among the data's sites, if they are such

    @property
    def size(self) -> int:
        return self.given.size

    def values(self, at_targets: Floats) -> Any:
        """The array with these filled in. A first axis of draws is kept."""
        return self._placed(at_targets, self.given)

    def spreads(self, at_targets: Floats) -> Any:
        """The same, with 0 where a value was given."""
        return self._placed(at_targets, np.where(np.isnan(self.given), np.nan, 0.0))

    def _placed(self, at_targets: Floats, elsewhere: Floats) -> Any:
        array = np.broadcast_to(elsewhere, at_targets.shape[:-1] + elsewhere.shape).copy()
        filled = self.source >= 0
        array[..., filled] = at_targets[..., self.source[filled]]
        return self.label(array)


def make_request(fit: "Fit", coords: Any, where: Any, like: Any, covariates: Any) -> Request:
    """From the arguments of `Fit.predict`."""
    if coords is not None and (like is not None or where is not None):
        raise InputError("coords lists every site to predict, so it takes neither like nor where.")
    if like is not None:
        return _on_grid(fit, like, where, covariates)
    if coords is not None:
        new = locate(fit._data.domain, coords)
        given = {} if covariates is None else parse_mean(covariates, (new.size,))[1]
        return sites_request(fit, new, given)
    if covariates is not None:
        raise InputError("covariates goes with coords or like; at the gaps the fit's own are used.")
    gaps = ~fit._data.observed
    return gaps_request(fit, gaps if where is None else gaps & sites_in(fit._data, where))


def sites_in(data: Data, where: Any) -> Mask:
    """The sites that a user's mask marks, or marks a copy of."""
    mask = checked_mask(where, data.labelled(data.values), "the data").ravel()
    if (copies := data.domain.copies) is not None:
        mask[copies[1, mask[copies[0]]]] = True
    return data.at_sites(mask.reshape(data.values.shape))


def gaps_request(fit: "Fit", wanted: Mask) -> Request:
    """Fill these of the data's sites, which have no value."""
    data = fit._data
    task = gaps_task(data, fit.model, fit.mean, fit.params, wanted)
    source = data.like_values(np.cumsum(wanted) * wanted) - 1
    source[~np.isnan(data.values)] = -1
    known = 0.0 if data.known_mean is None else data.at_sites(data.known_mean)[wanted]
    return Request(fit, task, data.values, source, data.labelled, known, wanted)


def sites_request(fit: "Fit", new: Scattered, covariates: dict[str, Floats]) -> Request:
    """Predict at sites in the frame of the data's domain."""
    task = sites_task(fit._data, fit.model, fit.mean, fit.params, new, covariates)
    return Request(fit, task, np.full(new.size, np.nan), np.arange(new.size), np.asarray)


def _on_grid(fit: "Fit", like: Any, where: Any, covariates: Any) -> Request:
    data = fit._data
    if not (hasattr(like, "dims") and hasattr(like, "shape")):
        raise InputError(
            f"like must be a DataArray, whose coordinates say where to predict; got "
            f"{type(like).__name__}. For a list of sites, use coords."
        )
    require_one_system(like, data.labelled(data.values), "like", "the data")
    require_memory(_BYTES_FOR_EACH_CELL * like.size, f"Predicting {like.size:,} cells")
    wanted = np.ones(like.shape, bool) if where is None else checked_mask(where, like, "like")
    new = locate_cells(data.domain, like).select(wanted.ravel())
    given = {} if covariates is None else parse_mean(covariates, like.shape, like)[1]
    given = {name: array[wanted] for name, array in given.items()}
    task = sites_task(data, fit.model, fit.mean, fit.params, new, given)
    source = np.cumsum(wanted).reshape(like.shape) * wanted - 1
    label = partial(_labelled_like, like, data)
    return Request(fit, task, np.full(like.shape, np.nan), source, label)


def _labelled_like(like: Any, data: Data, array: Floats) -> Any:
    """The grid's coordinates, the data's name and attributes, and the system of either."""
    import xarray

    dims = ["draw"] * (array.ndim - like.ndim) + list(like.dims)
    labels = data.labels or {"name": None, "attrs": {}, "coords": {}}
    attrs = {k: v for k, v in labels["attrs"].items() if k not in ("grid_mapping", "coordinates")}
    result = xarray.DataArray(array, like.coords, dims, labels["name"], attrs)
    if reference_system(like) is None and "spatial_ref" in labels["coords"]:
        no_dims, value, system = labels["coords"]["spatial_ref"]
        system = {k: v for k, v in system.items() if k != "GeoTransform"}  # the data's own grid
        result = result.assign_coords(spatial_ref=(no_dims, value, system))
    return result
