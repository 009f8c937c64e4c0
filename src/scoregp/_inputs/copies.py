"""Tell exact copies of an observation from replicates, which tie only by chance.

Two equal values at one place make the likelihood grow without bound as the nugget goes to zero.
"""

import math

import numpy as np
from scipy.special import pdtrc

from scoregp._inputs.data import Data
from scoregp._layouts.base import label_columns
from scoregp._types import Floats, Integers

_UNLIKELY = 1e-3  # the chance of so many ties, below which rounding does not explain them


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
