"""The joint law of a prediction's elements, and of any function of them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from scoregp._compute import batches
from scoregp._kriging.choose import Errors
from scoregp._kriging.laws import Laws
from scoregp._memory import require_memory
from scoregp._progress import Report, silent
from scoregp._types import Floats, Integers

_MOST_KEPT = 2**23  # numbers of a sample that are held at once
_BYTES_FOR_EACH_ELEMENT = 500  # of the batches of draws


class Joint(ABC):
    """Draws are rows, with the elements in C order."""

    laws: Laws
    size: int  # about how many sites a draw takes

    @abstractmethod
    def among(self, elements: Integers) -> "Joint":
        """Of these alone, and in memory."""

    @abstractmethod
    def draws(self, count: int, seed: int, mirrored: bool, report: Report) -> Iterator[Floats]:
        """In batches. If `mirrored`, each draw comes with that of the opposite errors."""

    def sd_of_sums(self, weights: sparse.csr_array, most: int, report: Report) -> Floats | None:
        """If the sums are normal, and take no more than the `most` solves."""
        return None

    def whole(self) -> "Joint":
        count = math.prod(self.laws.mean.shape)
        remedy = "Use average or total with zones, or fill a part of the grid by itself."
        require_memory(_BYTES_FOR_EACH_ELEMENT * count, f"Draws of {count:,} cells", remedy)
        return self.among(np.arange(count))


@dataclass(frozen=True, eq=False)
class Copula(Joint):
    """Each element has its own law, and their errors are correlated as the model's are."""

    laws: Laws
    errors: Callable[[Integers, Report], Errors]
    size: int
    elements: Integers | None = None  # of the array that `errors` knows

    def among(self, elements: Integers) -> "Copula":
        laws, own = self.laws, elements if self.elements is None else self.elements[elements]
        cells = np.unravel_index(elements, laws.mean.shape)
        if hasattr(laws.mean, "dask"):
            box = tuple(slice(row.min(), row.max() + 1) for row in cells)
            laws = laws.changed(lambda array: array[box]).computed()
            cells = tuple(row - row.min() for row in cells)
        return replace(self, laws=laws.changed(lambda array: array[cells]), elements=own)

    def draws(self, count: int, seed: int, mirrored: bool, report: Report) -> Iterator[Floats]:
        for errors in self.standard_errors(count, np.random.default_rng(seed), report):
            for sign in (1, -1)[: 1 + mirrored]:
                yield self.values_at(sign * errors)

    def standard_errors(
        self, count: int, rng: np.random.Generator, report: Report
    ) -> Iterator[Floats]:
        """Batches of draws at the predicted elements, each of which is standard normal."""
        if self.laws.is_predicted.any():
            return self._errors(report).draws(count, rng)
        return (np.empty((1, 0)) for _ in range(count))

    def values_at(self, errors: Floats) -> Floats:
        draws, is_unsure = np.tile(self.laws.mean, (len(errors), 1)), self.laws.is_predicted
        draws[:, is_unsure] = self.laws.at(is_unsure).value_at(errors)
        return draws

    def sd_of_sums(self, weights: sparse.csr_array, most: int, report: Report) -> Floats | None:
        unsure, sd = np.flatnonzero(self.laws.is_predicted), np.zeros(weights.shape[0])
        weights = weights[:, unsure] @ sparse.diags_array(self.laws.sd[unsure])
        if not len(rows := np.unique(weights.nonzero()[0])):
            return sd
        if not self.laws.is_normal or len(rows) > most:
            return None
        sd[rows] = self._errors(report).sd_of_sums(weights[rows])
        return sd

    def _errors(self, report: Report) -> Errors:
        assert self.elements is not None
        return self.errors(self.elements[self.laws.is_predicted], report)


@dataclass(frozen=True, eq=False)
class Derived(Joint):
    """The `function` takes a batch of the parent's draws."""

    laws: Laws
    parent: Joint
    function: Callable[[Floats], Floats]
    size: int
    elements: Any = ...

    @classmethod
    def sampled(
        cls,
        parent: Joint,
        function: Callable[[Floats], Floats],
        shape: tuple[int, ...],
        count: int,
        seed: int,
        report: Report,
    ) -> "Derived":
        def draws(report: Report) -> Iterator[Floats]:
            return map(function, parent.draws(count, seed, True, report))

        # Sums about the first draw leave what never varies an sd of exactly 0.
        sums, first, kept = np.zeros((2, math.prod(shape))), None, []
        for batch in draws(report):
            first = batch[0] if first is None else first
            sums += (batch - first).sum(axis=0), ((batch - first) ** 2).sum(axis=0)
            kept += [batch] * (2 * count * batch.shape[1] <= _MOST_KEPT)
        shift, square = sums / (2 * count)
        mean, sd = first + shift, np.sqrt(np.maximum(square - shift**2, 0.0))
        again = partial(iter, kept) if kept else partial(draws, silent)
        mean, sd = mean.reshape(shape), sd.reshape(shape)
        laws = Sampled(mean, sd, mean, sd, batches=again, count=2 * count)
        return cls(laws, parent, function, parent.size)

    def among(self, elements: Integers) -> "Derived":
        laws = self.laws.at(elements)
        own = elements if self.elements is ... else self.elements[elements]
        return replace(self, laws=laws, elements=own)

    def draws(self, count: int, seed: int, mirrored: bool, report: Report) -> Iterator[Floats]:
        for batch in self.parent.draws(count, seed, mirrored, report):
            yield self.function(batch)[:, self.elements]


@dataclass(frozen=True, kw_only=True)
class Sampled(Laws):
    """Laws that are known by a sample. One that is too large to keep is drawn again, in parts."""

    batches: Callable[[], Iterator[Floats]]
    count: int

    def quantile(self, probability: float) -> Floats:
        return self._by_parts(lambda sample, _: np.quantile(sample, probability, axis=0))

    def between(self, low: Floats, high: Floats) -> Floats:
        def share(sample: Floats, part: slice) -> Floats:
            ends = [np.broadcast_to(end, self.mean.shape).flat[part] for end in (low, high)]
            return np.mean((ends[0] < sample) & (sample < ends[1]), axis=0)

        return np.where(np.isnan(self.mean), np.nan, self._by_parts(share))

    def _by_parts(self, function: Callable[[Floats, slice], Floats]) -> Floats:
        parts = batches(self.mean.size, max(_MOST_KEPT // self.count, 1))
        samples = (np.vstack([batch[:, part].copy() for batch in self.batches()]) for part in parts)
        return np.concatenate(list(map(function, samples, parts))).reshape(self.mean.shape)
