"""A model at given parameters: what operators, factors and kriging are built from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from scoregp._models.base import Model
from scoregp._models.term_list import Selection, TermList
from scoregp._models.terms import Part, Term
from scoregp._types import Floats, Integers, Mask, Params


@dataclass(frozen=True)
class Kernel:
    """Its *layers* are K itself (layer 0), and its derivative in wrt[i - 1] (layer i)."""

    model: Model
    params: Params
    wrt: tuple[str, ...] = ()
    known_noise: Floats | None = None  # a variance for each site

    @property
    def layers(self) -> int:
        return 1 + len(self.wrt)

    @property
    def terms(self) -> tuple[Term, ...]:
        return self.model._terms

    @property
    def white_noise(self) -> Floats:
        return self.model._white_noise(self.params, self.wrt)

    @property
    def variance(self) -> float:
        """Of all terms together."""
        return sum(self.params[term.variance] for term in self.terms)

    @property
    def smoothness(self) -> float:
        """Of the smoothest term."""
        return max(term.nu(self.params) for term in self.terms)

    @property
    def alone(self) -> "Kernel":
        """The same without derivatives."""
        return replace(self, wrt=())

    @property
    def scaling(self) -> dict[str, float] | None:
        """The model's recipe for multiplying K by a constant, if held values do not forbid it."""
        powers = {k: v for k, v in self.model._scaling(self.params).items() if self.params[k] != 0}
        return powers if self.known_noise is None and set(powers) <= set(self.wrt) else None

    def independent_layers(self) -> tuple[list[int], Floats]:
        """The derivatives that must be computed, and the expansion of all in K and those."""
        layers, expansion = list(range(1, self.layers)), np.eye(self.layers)[1:]
        params, powers = self.params, self.scaling
        if not powers or set(powers.values()) != {1}:
            return layers, expansion
        # K is the sum of theta_i K_i over these. Leaving out the largest loses least to rounding.
        largest = max(powers, key=params.__getitem__)
        row = [1.0, *(-params[name] * (name in powers) for name in self.wrt)]
        left_out = layers.pop(self.wrt.index(largest))
        expansion[left_out - 1] = np.array(row) / params[largest]
        return layers, np.delete(expansion, left_out, axis=1)

    def only(self, layers: Sequence[int]) -> "Kernel":
        """With just these of its derivatives."""
        return replace(self, wrt=tuple(self.wrt[layer - 1] for layer in layers if layer))

    def at(self, lags: Floats) -> Floats:
        """Each layer at these lags, without white noise: shape (layers, count)."""
        return self.model._covariance(lags, self.params, self.wrt)

    def metric(self, points: Floats) -> Floats:
        return self.model._metric(points, self.params)

    def parts(self, points: Floats) -> list[Part]:
        return [term.part(points, self.params) for term in self.terms]

    def with_noise(self, nugget: float, known: Floats | None = None) -> "Kernel":
        return replace(self, params={**self.params, "nugget": nugget}, known_noise=known)

    def among(self, keep: Mask | Integers) -> "Kernel":
        """For some of its sites."""
        noise = self.known_noise
        return self if noise is None else replace(self, known_noise=noise[keep])

    def stretched(self, factor: float) -> "Kernel":
        """With every range multiplied by this."""
        return self._with_terms(replace(t, stretch=factor * t.stretch) for t in self.terms)

    def passing(self) -> "Kernel":
        """The noise, and the terms that change in time."""
        return self._with_terms(term for term in self.terms if not term.metric.is_lasting)

    def pattern(self) -> "Kernel":
        """The other terms, on a map and without noise."""
        lasting = [term for term in self.terms if term.metric.is_lasting]
        on_map = [replace(term, metric=replace(term.metric, timed=False)) for term in lasting]
        own = self._with_terms(on_map).with_noise(0.0)
        return replace(own, wrt=tuple(name for name in own.wrt if name != "nugget"))

    def chain(self, part: "Kernel") -> Floats:
        """Each of our derivatives (row) in terms of those of `passing` or `pattern`."""
        return np.equal.outer(np.array(self.wrt, str), np.array(part.wrt, str)).astype(float)

    def _with_terms(self, terms: Iterable[Term]) -> "Kernel":
        model = Selection(cast(TermList, self.model), tuple(terms))
        params = {name: value for name, value in self.params.items() if name in model._kinds}
        return Kernel(model, params, tuple(k for k in self.wrt if k in params), self.known_noise)
