"""Who is conditioned on whom."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from scoregp._compute import jit
from scoregp._layouts.base import Addresses
from scoregp._layouts.pairs import Pairs
from scoregp._types import Floats, Integers
from scoregp._vecchia.pools import Pools

_MIXER = np.uint64(0x9E3779B97F4A7C15)
Level = tuple[Integers, Integers, Integers]  # the members, sizes and targets of some groups


@dataclass(frozen=True)
class Groups:
    """Group j is `members[starts[j]:][:sizes[j]]`: neighbours first, then `targets[j]` sites.

    Each target is conditioned on everything before it in its group.
    """

    members: Integers
    starts: Integers
    sizes: Integers
    targets: Integers
    levels: Integers  # of the coarse-to-fine ordering
    patterns: Integers  # equal for groups whose covariance matrices are equal
    weights: Floats  # how many groups each stands for
    pools: Pools | None = None  # the sites that stand for the means of blocks
    known_pairs: dict[int, Pairs] = field(default_factory=dict)  # kept from one factor to the next

    @classmethod
    def from_levels(cls, levels: Sequence[Level], addresses: Addresses | None) -> "Groups":
        """Join the levels, and find the repeated patterns."""
        members, sizes, targets = joined(levels)
        members = members.astype(np.int32, copy=False)
        sizes, targets = sizes.astype(np.int64), targets.astype(np.int64)
        starts = np.cumsum(sizes) - sizes
        patterns = np.arange(len(sizes))
        if addresses is not None:
            hashes = np.empty(len(sizes), np.uint64)
            _hash_patterns(members, starts, sizes, targets, *addresses, hashes)
            # In order of first use, neighbouring patterns have most of their lags in common.
            _, first, which = np.unique(hashes, return_index=True, return_inverse=True)
            patterns = np.argsort(np.argsort(first))[which]
        level = np.repeat(np.arange(len(levels)), [len(part[1]) for part in levels])
        return cls(members, starts, sizes, targets, level, patterns, np.ones(len(sizes)))

    def __len__(self) -> int:
        return len(self.sizes)

    @property
    def target_sites(self) -> Integers:
        """Group by group."""
        ends = np.cumsum(self.targets)
        firsts = np.repeat(self.starts + self.sizes - ends, self.targets)
        return self.members[firsts + np.arange(ends[-1])]

    @property
    def last_sites(self) -> Integers:
        return self.members[self.starts + self.sizes - 1]

    @property
    def neighbours(self) -> int:
        """The most that any group has."""
        return int((self.sizes - self.targets).max())

    @property
    def order(self) -> Integers:
        """The sites, each after its neighbours. A grid's levels are listed from the finest."""
        direction = -1 if self.sizes[0] > self.targets[0] else 1
        levels = np.repeat(direction * self.levels, self.targets)
        return self.target_sites[np.argsort(levels, kind="stable")]

    def thinned(self, most_patterns: int, most_groups: int) -> "Groups":
        """A weighted sample of each level, for cheap first steps. Common patterns go first."""
        shuffle = np.random.default_rng(0)  # a fixed, even spread: no Monte Carlo error rests on it
        rank = np.bincount(self.patterns) + shuffle.random(self.patterns.max() + 1)
        kept, weights = [], []
        for level in np.unique(self.levels):
            whole = np.flatnonzero(self.levels == level)
            present = np.unique(self.patterns[whole])
            common = present[np.argsort(-rank[present])[:most_patterns]]
            sample = shuffle.permutation(whole[np.isin(self.patterns[whole], common)])
            sample = np.sort(sample[:most_groups])
            kept.append(sample)
            sites = self.weights[whole] @ self.targets[whole]
            weights += [sites / self.targets[sample].sum()] * len(sample)
        rows = np.concatenate(kept)
        shapes = (array[rows] for array in (self.starts, self.sizes, self.targets, self.levels))
        starts, sizes, targets, levels = shapes
        patterns = np.unique(self.patterns[rows], return_inverse=True)[1]
        return Groups(
            self.members, starts, sizes, targets, levels, patterns, np.array(weights), self.pools
        )


def joined(levels: Sequence[Level]) -> Level:
    members, sizes, targets = map(np.concatenate, zip(*levels, strict=True))
    return members, sizes, targets


def banded_groups(n: int, previous: int, addresses: Addresses | None) -> Groups:
    """Each site on the `previous` sites before it, as in section 6."""
    members = np.arange(n)[:, None] + np.arange(-previous, 1)
    present = members >= 0
    return Groups.from_levels([(members[present], present.sum(axis=1), np.ones(n, int))], addresses)


@jit
def _hash_patterns(
    members: Integers,
    starts: Integers,
    sizes: Integers,
    targets: Integers,
    left: Integers,
    right: Integers,
    hashes: Integers,
) -> None:
    """Hash each group's lags to its first member. Two of a million collide with odds of 3e-8."""
    for j in range(len(starts)):
        state = np.uint64(targets[j]) * _MIXER
        origin = right[members[starts[j]]]
        for member in range(starts[j], starts[j] + sizes[j]):
            state = (state ^ np.uint64(left[members[member]] - origin)) * _MIXER
            state ^= state >> np.uint64(29)
        hashes[j] = state
