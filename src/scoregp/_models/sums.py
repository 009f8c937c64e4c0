"""Models that add up with +, and their sums."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from scoregp._errors import InputError
from scoregp._models.parameters import Sizes
from scoregp._models.term_list import TermList
from scoregp._models.terms import Term
from scoregp._types import Floats, Params

_MOST_GUESSES = 24  # that are carried from one part of a long sum to the next


class Summand(TermList):
    def __add__(self, other: object) -> "Sum":
        if not isinstance(other, Summand):
            return NotImplemented
        if self._is_timed != other._is_timed:
            raise InputError(
                "A sum takes Matern models or SpaceTime models, not both. For a field that does "
                "not change in time, use SpaceTime(lasting=True)."
            )
        total = Sum(self, other._parts[0])
        for part in other._parts[1:]:
            total = Sum(total, part)
        return total

    @property
    def _parts(self) -> list["Summand"]:
        return [self]


@dataclass(frozen=True, repr=False)
class Sum(Summand):
    """Independent fields and one nugget. Names end in _a for the first, _b for the next, and so on.

    `first` may be a sum itself.
    """

    first: Summand
    second: Summand

    def __repr__(self) -> str:
        return f"{self.first!r} + {self.second!r}"

    @property
    def _parts(self) -> list[Summand]:
        return [*self.first._parts, self.second]

    @property
    def _suffixed(self) -> list[tuple[Summand, str]]:
        numbered = enumerate(self._parts)
        return [(part, "_" + chr(ord("a") + k % 26) * (1 + k // 26)) for k, part in numbered]

    @property
    def nugget(self) -> Any:
        """Nuggets given on any parts are added and held; unless all are 0, or some are left out."""
        given = [part.nugget for part in self._parts if part.nugget is not None]
        return sum(given) if len(given) == len(self._parts) or np.any(sum(given)) else None

    def _with_cells(self, place: Callable[[Any], Floats]) -> "Sum":
        parts: Any = (part._with_cells(place) for part in (self.first, self.second))
        return Sum(*parts)

    def _list_terms(self) -> list[Term]:
        return [term.renamed(suffix) for part, suffix in self._suffixed for term in part._terms]

    def _held(self, dimension: int) -> dict[str, Any]:
        held: dict[str, Any] = {}
        for part, suffix in self._suffixed:
            held |= _renamed(part._held(dimension), suffix)
        return held | {"nugget": self.nugget}

    def _starts(self, sizes: Sizes) -> list[dict[str, float]]:
        """Guesses in which the parts differ in range, since equal ones cannot be told apart."""
        count = len(self._parts)
        share = replace(sizes, variance=sizes.variance / count)
        choices = [[guess] for guess in self._parts[0]._starts(share)]
        for k, part in enumerate(self._parts[1:]):
            if k:
                choices = choices[:: 1 + len(choices) // _MOST_GUESSES]
            guesses = [guess | {"range": guess["range"] * 1.5**k} for guess in part._starts(share)]
            choices = [[*some, new] for some, new in product(choices, guesses) if _suit(some, new)]
        return [
            {
                name: value
                for guess, (_, suffix) in zip(choice, self._suffixed, strict=True)
                for name, value in _renamed(guess, suffix).items()
            }
            | {"nugget": sum(guess["nugget"] for guess in choice)}
            for choice in choices
        ]

    def _tidy(self, params: Params) -> dict[str, float]:
        """Among interchangeable parts, the shorter range comes first."""
        alike: dict[str, list[tuple[str, dict[str, float]]]] = {}
        for part, suffix in self._suffixed:
            own = {k.removesuffix(suffix): v for k, v in params.items() if k.endswith(suffix)}
            plain: Any = part
            alike.setdefault(repr(replace(plain, nugget=None)), []).append(
                (suffix, part._tidy(own))
            )
        tidy = dict(params)
        for members in alike.values():
            ranked = sorted((own for _, own in members), key=lambda own: own["range"])
            for (suffix, _), own in zip(members, ranked, strict=True):
                tidy |= _renamed(own, suffix)
        return tidy


def _renamed(values: dict[str, Any], suffix: str) -> dict[str, Any]:
    return {name + suffix: value for name, value in values.items() if name != "nugget"}


def _suit(chosen: list[dict[str, float]], new: dict[str, float]) -> bool:
    def is_noisy(guess: dict[str, float]) -> bool:
        variances = (value for name, value in guess.items() if "variance" in name)
        return guess["nugget"] > 0.1 * sum(variances)

    return all(
        old["range"] != new["range"]
        and is_noisy(old) == is_noisy(new)
        and old.get("angle", new.get("angle")) == new.get("angle", old.get("angle"))
        for old in chosen
    )
