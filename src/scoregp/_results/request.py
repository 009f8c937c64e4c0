"""Where the user wants predictions, and how to put them there."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import numpy as np

from scoregp._errors import InputError
from scoregp._inputs.arguments import check_flag
from scoregp._inputs.data import Data
from scoregp._inputs.new_sites import locate, locate_cells
from scoregp._inputs.trend import parse_mean
from scoregp._kriging.fitted import Fitted
from scoregp._kriging.holdout import Targets
from scoregp._kriging.targets import Task
from scoregp._layouts.sites import Scattered
from scoregp._memory import require_memory
from scoregp._results.masks import checked_mask, reference_system, require_one_system
from scoregp._types import Floats, Integers, Mask

_BYTES_FOR_EACH_CELL = 400


@dataclass(frozen=True)
class Request:
    """A task, and the array that its results go into."""

    fitted: Fitted
    task: Task
    given: Floats  # what that array holds already, and NaN elsewhere
    source: Integers  # for each of its elements, the target whose result it gets, or -1
    label: Callable[[Floats], Any]
    known_mean: Floats | float = 0.0  # at the targets
    targets: Targets = None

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


def make_request(
    fitted: Fitted, coords: Any, where: Any, like: Any, covariates: Any, noise: bool = True
) -> Request:
    """From the arguments of `Fit.predict`."""
    check_flag("noise", noise)
    data, noise = fitted.data, noise or not fitted.is_noisy
    targets = find_targets(data, coords, where, like)
    if like is not None:
        return _on_grid(fitted, cast(Scattered, targets), like, where, covariates, noise)
    if coords is not None:
        new = cast(Scattered, targets)
        given = {} if covariates is None else parse_mean(covariates, (new.size,))[1]
        return sites_request(fitted, new, given, noise)
    if covariates is not None:
        raise InputError("covariates goes with coords or like; at the gaps the fit's own are used.")
    if not noise:
        everywhere = np.ones(len(data.observed), bool)
        return _denoising_request(fitted, everywhere if where is None else sites_in(data, where))
    return gaps_request(fitted, ~data.observed if targets is None else cast(Mask, targets))


def find_targets(data: Data, coords: Any, where: Any, like: Any) -> Targets:
    if coords is not None and (like is not None or where is not None):
        raise InputError("coords lists every site to predict, so it takes neither like nor where.")
    if coords is not None:
        return locate(data.domain, coords)
    if like is None:
        return None if where is None else sites_in(data, where) & ~data.observed
    if not (hasattr(like, "dims") and hasattr(like, "shape")):
        raise InputError(
            f"like must be a DataArray, whose coordinates say where to predict; got "
            f"{type(like).__name__}. For a list of sites, use coords."
        )
    require_one_system(like, data.labelled(data.values), "like", "the data")
    require_memory(_BYTES_FOR_EACH_CELL * like.size, f"Predicting {like.size:,} cells")
    return locate_cells(data.domain, like).select(_cells_in(like, where).ravel())


def _cells_in(like: Any, where: Any) -> Mask:
    return np.ones(like.shape, bool) if where is None else checked_mask(where, like, "like")


def sites_in(data: Data, where: Any) -> Mask:
    """The sites that a user's mask marks, or marks a copy of."""
    mask = checked_mask(where, data.labelled(data.values), "the data").ravel()
    if (copies := data.domain.copies) is not None:
        mask[copies[1, mask[copies[0]]]] = True
    return data.at_sites(mask.reshape(data.values.shape))


def gaps_request(fitted: Fitted, wanted: Mask) -> Request:
    """Fill these of the data's sites, which have no value."""
    data = fitted.data
    source = data.like_values(np.cumsum(wanted) * wanted) - 1
    source[~np.isnan(data.values)] = -1
    known = 0.0 if data.known_mean is None else data.at_sites(data.known_mean)[wanted]
    task = fitted.gaps_task(wanted)
    return Request(fitted, task, data.values, source, data.labelled, known, wanted)


def _denoising_request(fitted: Fitted, wanted: Mask) -> Request:
    """Without its noise, the field is unknown at observed sites too."""
    data, layout = fitted.data, fitted.data.domain.layout.select(wanted)
    new = replace(layout.as_sites(), points=data.domain.points(layout))
    task = fitted.sites_task(new, data.covariates_at(wanted), noise=False)
    source = data.like_values(np.cumsum(wanted) * wanted) - 1
    known = 0.0 if data.known_mean is None else data.at_sites(data.known_mean)[wanted]
    blank, gaps = np.full(data.values.shape, np.nan), wanted & ~data.observed
    return Request(fitted, task, blank, source, data.labelled, known, gaps)


def sites_request(
    fitted: Fitted, new: Scattered, covariates: dict[str, Floats], noise: bool = True
) -> Request:
    """Predict at sites in the frame of the data's domain."""
    task, blank = fitted.sites_task(new, covariates, noise), np.full(new.size, np.nan)
    return Request(fitted, task, blank, np.arange(new.size), np.asarray, targets=new)


def _on_grid(
    fitted: Fitted, new: Scattered, like: Any, where: Any, covariates: Any, noise: bool
) -> Request:
    wanted = _cells_in(like, where)
    given = {} if covariates is None else parse_mean(covariates, like.shape, like)[1]
    task = fitted.sites_task(new, {name: array[wanted] for name, array in given.items()}, noise)
    source = np.cumsum(wanted).reshape(like.shape) * wanted - 1
    label = partial(_labelled_like, like, fitted.data)
    return Request(fitted, task, np.full(like.shape, np.nan), source, label, targets=new)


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
