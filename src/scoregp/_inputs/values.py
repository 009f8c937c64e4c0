"""What is wrong with the user's values: gaps in disguise, gross outliers, and exact copies.

Two equal values at one place make the likelihood grow without bound as the nugget goes to zero.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.special import pdtrc

from scoregp._errors import InputError
from scoregp._inputs.data import Data
from scoregp._labels.gaps import as_floats
from scoregp._layouts.base import label_columns
from scoregp._memory import require_room
from scoregp._models.links import PLAIN, Link
from scoregp._types import Floats, Integers

_MANY, _MOST_CODES = 3, 3
_BY_CHANCE = 20  # spaces of the mean width between distinct values, which a sample may leave
_FAR, _FAR_IF_LONE, _HUGE = 0.5, 100.0, 1e20  # the first two times the range of the other values
_DIRECTION = r"(?<![a-z])(direction|azimuth|aspect(?!.ratio)|bearing(?!.cap)|wdir|wd)(?![a-z])"
_FLAT = 0.2  # the share of equal values from which any other stands out
_GROSS = 10.0  # times the root mean square difference between neighbours
_GLARING = 50.0  # the same, for a value that is named even if the data are too many to feel it
_HARMFUL = 0.25  # the share by which outliers must raise the mean square of those differences
_SUSPECTS = 0.03  # the share of values that are kept out of that yardstick
_UNLIKELY = 1e-3  # the chance of so many ties, below which rounding does not explain them


def checked_values(values: Any, may_be_constant: bool = False) -> Floats:
    """The values, if a covariance can be estimated from them, or applied to them."""
    require_room(values.shape)
    array = as_floats(values, "values")
    if np.isinf(array).any():
        where = np.argwhere(np.isinf(array))[0].tolist()
        raise InputError(f"The value at index {where} is infinite. Mark gaps with NaN.")
    present = array[~np.isnan(array)]
    if not len(present):
        raise InputError("There are no observed values: all are missing (NaN or masked).")
    if len(present) > 1 and present.min() == present.max() and not may_be_constant:
        raise InputError(
            f"The data are constant (every value is {present[0]:g}), so there is no covariance "
            "to estimate."
        )
    return array


def refuse_codes(values: Floats, link: Link, lone: bool) -> None:
    """Equal values far from all the others stand for something else, unless they are a bound.

    If `lone`, so does a single one that is very far.
    """
    levels, counts = np.unique(
        values[(link.lower < values) & (values < link.upper)], return_counts=True
    )
    for own, many in ((levels, counts), (levels[::-1], counts[::-1])):
        for k, distance in _distances(own):
            far = _FAR if many[:k].min() >= _MANY else _FAR_IF_LONE if lone else np.inf
            far = min(far, 1e6) if abs(own[k - 1]) >= _HUGE else far
            is_negative = own[0] <= -1 and own[1] >= 0 and many[0] >= _MANY  # and no other is
            if distance > k * far or (is_negative and distance > 0):
                raise InputError(
                    f"{many[0]:,} values equal {own[0]:.10g}, far from all others: that looks like "
                    "an undeclared fill value for missing data. Replace them with NaN, or read the "
                    "file with nodata= (--nodata). If they are real, give that value in bounds=."
                )


def _distances(levels: Floats) -> Iterator[tuple[int, float]]:
    """Of the first few distinct values from the rest, beyond chance, in ranges of the rest."""
    for k in range(1, min(_MOST_CODES, len(levels) - 2) + 1):
        apart, width = abs(levels[k] - levels[k - 1]), abs(levels[-1] - levels[k])
        yield k, apart / width - _BY_CHANCE / (len(levels) - k)


def refuse_other_kinds(given: Any, values: Floats) -> None:
    """Labels may declare values that are no numbers on a line."""
    attrs = getattr(given, "attrs", {})
    meanings = len(str(attrs.get("flag_meanings", "")).split())  # they may be a quantity's flags
    is_coded = meanings and len(np.unique(values)) <= 2 * meanings + 1
    if is_coded or hasattr(getattr(given, "dtype", None), "categories"):
        raise InputError(
            "The values are declared to be classes, and a number between two means nothing. "
            "For the chance of one class, fill 1.0 * (values == code), with its gaps as NaN."
        )
    words = f"{getattr(given, 'name', '')} {attrs.get('standard_name')} {attrs.get('long_name')}"
    words = words.lower()
    is_angle = str(attrs.get("units", "degree")).lower().startswith(("deg", "rad", "°"))
    if is_angle and re.search(_DIRECTION, words) and "spread" not in words:
        raise InputError(
            "The values are directions, for which 359 degrees lies beside 1. Fill their sine and "
            "their cosine, and take arctan2 of the two."
        )


def wild_values(data: Data) -> Integers:
    """Those beyond all others by more than their range, or glaringly unlike their neighbours.

    What is never negative must be so among the cube roots too, which a real peak is not.
    """
    is_positive = np.nanquantile(data.values, _SUSPECTS) >= 0
    tamed = np.cbrt(data.values) if is_positive else data.values
    levels, counts = np.unique(tamed[~np.isnan(tamed)], return_counts=True)
    beyond = [own[:k] for own in (levels, levels[::-1]) for k, far in _distances(own) if far > k]
    found = np.flatnonzero(np.isin(tamed, np.concatenate([[], *beyond])))
    if counts.max() > _FLAT * counts.sum():
        return found
    glaring = find_outliers(replace(data, link=PLAIN), _GLARING)[0]
    if len(glaring):
        among_roots = find_outliers(replace(data, values=tamed, link=PLAIN), _GLARING)[0]
        return np.union1d(found, np.intersect1d(glaring, among_roots))
    return found


def find_outliers(data: Data, least: float = _GROSS) -> tuple[Integers, float]:
    """Their flat indices, worst first, and the usual difference between neighbours."""
    values, placement = data.transformed, data.placement
    cells: Integers
    if len(placement.shape) == len(placement.columns) > 1 or placement.spacing is not None:
        cells, values = np.arange(values.size), values.squeeze()
        pairs = list(_adjacent(values.ndim))
    else:
        cells = data.at_sites(np.arange(values.size).reshape(values.shape))[data.observed]
        values = values.ravel()[cells]
        pairs = list(_nearest(data.domain.layout.select(data.observed).points))
    standoff: Floats = np.full(values.shape, np.nan)  # from the neighbour that is most alike
    for here, there in pairs:
        standoff[here] = np.fmin(standoff[here], np.abs(values[here] - values[there]))
    count = np.count_nonzero(~np.isnan(standoff))
    if count < 15:
        return cells[:0], 0.0
    calm = np.where(standoff > np.nanquantile(standoff, 1 - _SUSPECTS), np.nan, values)
    squares = [(calm[here] - calm[there]) ** 2 for here, there in pairs]
    usual = np.sum([[np.nansum(s), np.count_nonzero(~np.isnan(s))] for s in squares], axis=0)
    mean_square, standoff = usual[0] / max(usual[1], 1), standoff.ravel()
    gross = np.flatnonzero(standoff**2 > least**2 * mean_square)
    is_harmful = 2 * np.sum(standoff[gross] ** 2) > _HARMFUL * count * mean_square
    if not mean_square or not (is_harmful or np.nanmax(standoff) ** 2 > _GLARING**2 * mean_square):
        return cells[:0], 0.0
    return cells[gross[np.argsort(-standoff[gross])]], float(np.sqrt(mean_square))


def _adjacent(ndim: int) -> Iterator[tuple[Any, Any]]:
    for axis in range(ndim):
        before, after = ((slice(None),) * axis + (part,) for part in (slice(-1), slice(1, None)))
        yield from ((before, after), (after, before))


def _nearest(points: Floats) -> Iterator[tuple[Any, Any]]:
    if points.shape[1] > 5:
        scaled = (points / np.maximum(np.ptp(points, axis=1, keepdims=True), 1e-300)).T
        tree, nearest = KDTree(scaled, balanced_tree=False), np.empty((len(scaled), 5), int)
        nearest[tree.indices] = tree.query(scaled[tree.indices], k=5)[1]  # in cache-friendly order
        own = np.arange(len(nearest))
        for other in nearest.T[1:]:
            yield slice(None), np.where(other == own, nearest[:, 0], other)


def find_copies(data: Data) -> Integers | None:
    """Two rows of sites: the copies, and what they are copies of."""
    layout = data.domain.layout
    sites, place = layout.shared_places()
    if not len(sites):
        return None
    everywhere = data.at_sites(data.values)
    # The seam and the poles of a grid repeat by construction, perhaps in single precision.
    by_construction = layout.on_lattice
    tolerance = (1e-6 if by_construction else 1e-12) * np.nanstd(everywhere)
    for covariate in data.covariates.values():
        place = label_columns(np.array([place, data.at_sites(covariate)[sites]]))
    order = np.lexsort((everywhere[sites], place))
    sites, place = sites[order], place[order]
    values = everywhere[sites]
    is_gap = np.isnan(values)
    is_tie = (np.diff(values, prepend=np.nan) <= tolerance) | (is_gap & np.roll(is_gap, 1))
    is_tie &= np.diff(place, prepend=-1) == 0
    tie = np.cumsum(~is_tie) - 1
    copies = np.flatnonzero(is_tie if by_construction else is_tie & ~is_gap)
    if len(copies) and not by_construction:
        first, counts = ~is_tie & ~is_gap, np.bincount(tie)[~is_gap[~is_tie]]
        share = _share_by_chance(place[first], values[first], counts, everywhere)
        copies = copies[np.diff(np.rint(share * np.arange(len(copies) + 1))) == 0]
    if not len(copies):
        return None
    originals = np.minimum.reduceat(sites, np.flatnonzero(~is_tie))
    ranked = sites[np.lexsort((sites, tie))]  # so that the first of equals is the one that stays
    return np.array([ranked[copies], originals[tie[copies]]])


def _share_by_chance(
    place: Integers, levels: Floats, counts: Integers, everywhere: Floats
) -> float:
    """The share of ties that rounding explains, judging by the replicates that differ.

    Each place has its distinct `levels` in ascending order, each seen `counts` times.
    """
    tied = float(counts @ (counts - 1)) / 2
    totals = np.bincount(place, counts)
    differing = float(totals @ (totals - 1)) / 2 - tied
    if not differing:
        return 0.0
    distinct, frequency = np.unique(everywhere[~np.isnan(everywhere)], return_counts=True)
    is_rounded = len(distinct) < 0.9 * (frequency.sum() - (counts - 1).sum())
    unit = float(np.quantile(np.diff(distinct), 0.1 * is_rounded, method="lower"))

    def pairs(units: int) -> float:
        """How many pairs of replicates differ by this much."""
        return sum(
            float(counts[k:] * counts[:-k] @ ((place[k:] == place[:-k]) & apart))
            for k in range(1, units + 1)
            for apart in [np.rint((levels[k:] - levels[:-k]) / unit) == units]
        )

    one, two = pairs(1), pairs(2)
    if one >= differing / 2:  # the noise is finer than the rounding, and ties are the rule
        return 1.0
    means = np.bincount(place, counts * levels) / np.maximum(totals, 1)
    mean_square = (totals[place] * counts) @ (levels - means[place]) ** 2 / differing
    commonest = frequency.max() / frequency.sum()
    expected = max(
        differing * unit / math.sqrt(2 * math.pi * mean_square),  # for Gaussian noise
        (one + two) / 4,  # for any noise whose density peaks at zero
        # For a value that many places share, such as no rain or a limit of detection.
        differing * commonest / (1 - commonest) if is_rounded and commonest > 0.2 else 0.0,
    )
    generous = 1.25 * max(expected, one / 2 * max(1.0, one / (two + 1)))  # a peak like Laplace's
    return 1.0 if pdtrc(tied - 1, generous) > _UNLIKELY else expected / tied
