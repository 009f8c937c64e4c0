"""Covariates as numbers for each cell. A class becomes a column of zeros and ones."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from scoregp._errors import InputError, warn
from scoregp._inputs.data import Data
from scoregp._inputs.domains import Placement
from scoregp._labels.adopt import Labelled, adopt_cells
from scoregp._labels.align import Match, checked_mask, per_cell
from scoregp._labels.gaps import as_floats
from scoregp._labels.record import is_array
from scoregp._labels.roles import role
from scoregp._types import Floats

KINDS = ("zero", "constant", "linear")
_MOST_CLASSES = 100
_FEW = 20  # whole numbers, which may be the codes of classes


class Covariates(NamedTuple):
    columns: dict[str, Floats]
    classes: dict[str, list[str]]  # the first of each is the baseline, and has no column
    notes: list[str]


def parse_mean(mean: Any, shape: tuple[int, ...]) -> tuple[str, dict[str, Any]]:
    """One of `KINDS`, and covariates by name, as they were given. They come with a constant."""
    if isinstance(mean, str):
        if mean not in KINDS:
            raise InputError(
                f"mean must be 'zero', 'constant', 'linear' or covariates; got {mean!r}."
            )
        return mean, {}
    if isinstance(mean, Mapping) or hasattr(mean, "columns"):
        kept = [name for name in mean if str(getattr(mean[name], "dtype", "")) != "geometry"]
        return "constant", {str(name): mean[name] for name in kept}
    columns = [mean]
    if isinstance(mean, list | tuple) and len(mean):
        columns = list(mean) if is_array(mean[0]) or np.shape(mean[0]) == shape else columns
    if len(columns) == 1 and columns[0] is mean and np.shape(mean)[:-1] == shape:
        stack = mean if is_array(mean) else np.asanyarray(mean)
        if not (is_array(mean) and role(mean.dims[-1])):  # a raster that happens to have this shape
            columns = [stack[..., k] for k in range(stack.shape[-1])]
    return "constant", {f"covariate_{k}": column for k, column in enumerate(columns)}


def at_data(
    given: Mapping[str, Any],
    values: Floats,
    cells: Any,
    classes: Collection[str] = (),
    is_lenient: bool = False,
) -> Covariates:
    """Those of a fit. Their classes are the ones that are seen together with a value.

    `classes` names any that are known to hold such, whatever they look like. If it
    `is_lenient`, the lack of a class is one more class.
    """
    found, seen = Covariates({}, {}, []), ~np.isnan(values)
    for name, covariate in given.items():
        what, is_class = f"The covariate {name}", name in classes or holds_classes(covariate)
        array = sampled(covariate, values.shape, what, cells, is_class)
        array = _class_names(array) if is_class else as_floats(array, what)
        is_lost = (array[seen] == "") & (not is_lenient) if is_class else ~np.isfinite(array[seen])
        if count := np.count_nonzero(is_lost):
            raise InputError(
                f"{what} is missing or infinite at {count:,} of the {seen.sum():,} values. Supply "
                "it there, or make those values gaps."
            )
        if is_class:
            order = _class_names(getattr(getattr(covariate, "dtype", None), "categories", []))
            levels = set(array[seen].tolist())
            if len(levels) > min(_MOST_CLASSES, np.count_nonzero(seen) / 2):
                raise InputError(
                    f"{what} is taken as classes, and {len(levels):,} are too many. If it is a "
                    "quantity, give it as numbers; otherwise merge some classes."
                )
            by_size = sorted(levels, key=lambda level: (len(level) * level.isdecimal(), level))
            found.classes[name] = [level for level in order.tolist() if level in levels] or by_size
            found.classes[name] += sorted(levels - set(found.classes[name]))
            if len({level.casefold().strip(" .") for level in levels}) < len(levels):
                found.notes.append(f"Some classes of {name} differ only in their spelling.")
            found.columns.update(_indicators(name, array, found.classes[name]))
        else:
            found.columns[name] = _where_known(name, array, array[seen])
            found.notes.extend(_on_quantity(name, array[seen]))
    return found


def with_gaps(
    covariates: Mapping[str, Any], given: Labelled, placement: Placement, where: Any
) -> dict[str, Floats]:
    """The quantities that are missing at some value, or at some cell that is to be filled."""
    cells, found = given.labels_by(placement.columns).cells, dict[str, Floats]()
    counts = checked_mask(where, given.shape, cells) | ~np.isnan(as_floats(given.values, "values"))
    for name, covariate in covariates.items():
        if not holds_classes(covariate):
            what = f"The covariate {name}"
            array = as_floats(sampled(covariate, given.shape, what, cells, False), what)
            found |= {name: array} if np.isnan(array[counts]).any() else {}
    return found


def covariate_names(data: Data) -> list[str]:
    """As the user gave them."""
    owners = {f"{name}={level}": name for name, levels in data.classes.items() for level in levels}
    return list(dict.fromkeys(owners.get(column, column) for column in data.covariates))


def needed_covariates(
    data: Data,
    given: Any,
    offered: Mapping[Any, Any],
    shape: tuple[int, ...],
    optional: Sequence[str] = (),
) -> dict[str, Any]:
    """A fit's, for other places or values. What is not `given` is sought among the `offered`.

    Any further ones that are `optional` may be absent.
    """
    named = {} if given is None else parse_mean(given, shape)[1]
    wanted, table = (
        list(dict.fromkeys([*covariate_names(data), *optional])),
        given if hasattr(given, "columns") else None,
    )
    if named and (not wanted or (table is None and not set(named) & set(wanted))):
        listed = ", ".join(wanted) or "none"
        raise InputError(f"The covariates at the new sites must be those of the fit: {listed}.")
    if table is not None and len(shape) > 1:  # a row for each cell
        named = {name: adopt_cells(table).cells[name] for name in named if name in wanted}
    found = {**offered, **named}
    if missing := [name for name in covariate_names(data) if name not in found]:
        raise InputError(
            f"The new sites need the fit's covariates, and have no {', '.join(missing)}. Give each "
            "as a raster, as a column of the sites' table, or as a coordinate of like."
        )
    return {name: found[name] for name in wanted if name in found}


def at_targets(
    data: Data,
    given: Any,
    offered: Mapping[Any, Any],
    shape: tuple[int, ...],
    cells: Any,
    optional: Sequence[str],
) -> dict[str, Floats]:
    """The fit's columns at new places."""
    columns: dict[str, Floats] = {}
    for name, covariate in needed_covariates(data, given, offered, shape, optional).items():
        array = sampled(covariate, shape, f"The covariate {name}", cells, name in data.classes)
        if name not in covariate_names(data):
            columns[name] = as_floats(array, f"The covariate {name}")
            continue
        known = data.classes.get(name) or data.covariates[name][~np.isnan(data.values)]
        columns |= as_columns(name, array, known)
    return columns


def own_covariates(data: Data) -> dict[str, Any]:
    """As they might have been given. One that changes in time needs labels to say when it holds."""
    found, cells, time = {}, data.labels.cells, data.placement.time
    for name in covariate_names(data):
        if levels := data.classes.get(name):
            columns = [data.covariates[f"{name}={level}"] for level in levels[1:] or levels]
            code = np.tensordot(np.arange(len(levels) - len(columns), len(levels)), columns, 1)
            array = np.array([*levels, ""], object)[np.nan_to_num(code, nan=-1).astype(int)]
        else:
            array = code = data.covariates[name]
        axes = tuple(time.along) if time and len(data.placement.shape) > len(time.along) else ()
        steps = code.reshape(data.placement.shape)
        is_static = np.array_equal(steps.max(axes), steps.min(axes), equal_nan=True)
        if cells is not None:
            once = {cells.squeeze().dims[axis]: 0 for axis in axes if is_static}
            found[name] = cells.copy(data=array.reshape(cells.shape)).isel(once, drop=True)
        elif is_static:
            found[name] = array
    return found


def as_columns(name: str, array: Any, known: list[str] | Floats) -> dict[str, Floats]:
    """`known` is what goes with the fit's values: its classes, or else some of its numbers."""
    if isinstance(known, list):
        return _indicators(name, _class_names(array), known)
    return {name: _where_known(name, as_floats(array, f"The covariate {name}"), known)}


def representatives(entries: Any, is_class: bool) -> list[int]:
    """A few that show what the checks would find: one of each class, or the extremes and a gap."""
    if is_class:
        return np.unique(_class_names(entries), return_index=True)[1][: 2 * _MOST_CLASSES].tolist()
    numbers = as_floats(entries, "A covariate")
    return [int(numbers.argmin()), int(numbers.argmax())] if len(numbers) else []


def sampled(given: Any, shape: tuple[int, ...], what: str, cells: Any, is_class: bool) -> Any:
    return per_cell(given, shape, what, cells, Match.NEAREST if is_class else Match.LINEAR)


def holds_classes(covariate: Any) -> bool:
    """Categories, CF flags other than on and off, or text that is not a quantity in disguise."""
    if hasattr(getattr(covariate, "dtype", None), "categories"):
        return True
    if len(str(getattr(covariate, "attrs", {}).get("flag_meanings", "off on")).split()) != 2:
        return True
    if getattr(getattr(covariate, "dtype", None), "kind", "O") in "biuf":  # without loading it
        return False
    array = np.asarray(covariate)
    if array.dtype.kind not in "OUST" or not any(isinstance(x, str | bytes) for x in array.flat):
        return False
    with suppress(ValueError):
        numbers = np.array([float(name) for name in set(_class_names(array).flat) - {""}])
        return len(numbers) <= _FEW and not np.any(numbers % 1)
    return True


def _class_names(array: Any) -> Any:
    """As text, in which 2, 2.0 and "2" are alike. A gap is empty."""
    import pandas as pd  # slow to load

    def name(entry: Any) -> str:
        with suppress(TypeError, ValueError):
            return f"{float(entry):.15g}".replace("nan", "")
        return (entry.decode() if isinstance(entry, bytes) else str(entry)).strip()

    codes, distinct = pd.factorize(np.ma.filled(np.ma.array(array, object), np.nan).ravel())
    return np.array([*map(name, distinct), ""], object)[codes].reshape(np.shape(array))


def _indicators(name: str, names: Any, levels: list[str]) -> dict[str, Floats]:
    is_known = np.any([names == level for level in levels], axis=0)
    if unseen := sorted(set(names[~is_known].tolist()) - {""}):
        _warn_of_unseen(f"in the class {', '.join(map(repr, unseen[:10]))} of {name}")
    return {
        f"{name}={level}": np.where(is_known, names == level, np.nan)
        for level in levels[1:] or levels
    }


def _where_known(name: str, numbers: Floats, at_values: Floats) -> Floats:
    """What never varies among the values has no effect that they could show."""
    is_new = np.isfinite(numbers) & (numbers != at_values[0]) & (np.ptp(at_values) == 0)
    if is_new.any():
        _warn_of_unseen(f"where {name} is other than {at_values[0]:g}")
    return np.where(is_new, np.nan, numbers)


def _warn_of_unseen(where: str) -> None:
    warn(f"No value was observed {where}, so predictions there are NaN.")


def _on_quantity(name: str, numbers: Floats) -> list[str]:
    levels = np.unique(numbers)
    if len(levels) == 1 and levels[0] != 1:  # ones take the intercept's place
        return [f"{name} is {levels[0]:g} wherever there is a value, so it has no coefficient."]
    if 2 < len(levels) <= min(_FEW, len(numbers) / 20) and not np.any(levels % 1):
        return [
            f"{name} takes {len(levels)} whole numbers, and gets one slope. If they stand for "
            f"classes, give it as text or categories (--classes {name})."
        ]
    return []
