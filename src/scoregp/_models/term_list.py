"""A model that is a list of terms. Sums, derivatives, reach and kriging follow from the list."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from scoregp._errors import InputError
from scoregp._models.base import Model, Profile
from scoregp._models.parameters import Kind, Limits, Parameter, Ridge, Sizes, usual_limits
from scoregp._models.terms import Term, by_metric, covariance
from scoregp._types import Floats, Params


class TermList(Model):
    """A subclass gives `_list_terms`, `_held` and `_starts`."""

    def __init_subclass__(cls) -> None:
        # Fast products and kriging read the terms, and would not see another formula.
        if cls._covariance is not TermList._covariance:
            raise InputError(
                f"{cls.__name__} has a formula of its own, and so could not be kriged. A model's "
                "covariance is the sum of its terms: override _list_terms instead."
            )

    @abstractmethod
    def _list_terms(self) -> list[Term]:
        """At least one must see every axis."""

    @abstractmethod
    def _held(self, dimension: int) -> dict[str, Any]:
        """The parameters on so many axes, each with the value that it is held at, or None."""

    def _limits(self, sizes: Sizes) -> Limits:
        return usual_limits(sizes, self._is_timed)

    @cached_property
    def _terms(self) -> tuple[Term, ...]:
        return tuple(self._list_terms())

    @cached_property
    def _kinds(self) -> Mapping[str, Kind]:
        kinds = {name: kind for term in self._terms for name, kind in term.kinds.items()}
        return kinds | {"nugget": Kind.NOISE}

    def _parameters(self, sizes: Sizes) -> list[Parameter]:
        held, limits = self._held(sizes.dimension), self._limits(sizes)
        parameters = []
        for name, value in held.items():
            if np.ndim(value) == 0:  # a nugget for each cell travels with the data
                lower, upper, stride = (*limits[kind := self._kinds[name]], 1.0)[:3]
                parameter = Parameter(name, kind, value, lower, upper, stride)
                parameters.append(self._with_curves(parameter, sizes))
        return parameters

    def _with_curves(self, parameter: Parameter, sizes: Sizes) -> Parameter:
        """With what it takes to straighten a search."""
        if parameter.kind is Kind.TIME:
            return replace(parameter, instant=sizes.step(Kind.TIME, timed=True))
        if parameter.kind is not Kind.VARIANCE:
            return parameter
        term = next(term for term in self._terms if term.variance == parameter.name)
        steps = {
            name: sizes.step(self._kinds[name], self._is_timed) / (factor * term.stretch)
            for _, name, factor in term.metric.sources
            if self._kinds[name].is_range
        }
        return replace(parameter, ridge=Ridge(term.smoothness, steps))

    def _covariance(self, lags: Floats, params: Params, wrt: Sequence[str]) -> Floats:
        return covariance(self._terms, lags, params, wrt)

    def _metric(self, points: Floats, params: Params) -> Floats:
        def steepness(term: Term) -> float:
            return params[term.variance] / term.metric.values(params)["range"] / term.stretch

        # The term that changes most between neighbours decides which neighbours matter.
        candidates = [term for term in self._terms if term.metric.sees_all_axes]
        return max(candidates, key=steepness).metric.points(points, params)

    def _profiles(self, points: Floats, params: Params) -> list[Profile]:
        def profile(family: list[Term], s: Floats) -> Floats:
            return np.sum([term.profile(params, s) for term in family], axis=0)

        return [
            (partial(profile, family), metric.points(points, params))
            for metric, family in by_metric(self._terms).items()
        ]

    def _reach(self, params: Params, dimension: int) -> Floats:
        return np.max([term.reach(params, dimension) for term in self._terms], axis=0)


@dataclass(frozen=True)
class Selection(TermList):
    """Some of a model's terms, perhaps altered, under the parameters' own names."""

    whole: TermList
    chosen: tuple[Term, ...]

    def _list_terms(self) -> list[Term]:
        return list(self.chosen)

    def _held(self, dimension: int) -> dict[str, Any]:
        held = self.whole._held(dimension)
        return {name: value for name, value in held.items() if name in self._kinds}

    def _limits(self, sizes: Sizes) -> Limits:
        return self.whole._limits(sizes)

    def _with_curves(self, parameter: Parameter, sizes: Sizes) -> Parameter:
        return self.whole._with_curves(parameter, sizes)

    def _starts(self, sizes: Sizes) -> list[dict[str, float]]:
        return self.whole._starts(sizes)


def has_pattern(model: Model) -> bool:
    """Whether any term is blind to time."""
    return any(term.metric.is_lasting for term in model._terms)
