"""Data with the arguments that fit them. Earlier releases of scoregp can import this too."""

from dataclasses import dataclass, field
from typing import Any

import scoregp as sg


@dataclass(frozen=True)
class Sample:
    """The model is in plain types, so that a sample can be sent to another release."""

    values: Any
    arguments: dict[str, Any] = field(default_factory=dict)
    family: str = "matern"  # or power_law, or ozone for daily maps
    held: dict[str, float] = field(default_factory=dict)  # the parameters that are not estimated
    seed: int = 0  # of the probes

    def fit(self, **options: Any) -> sg.Fit:
        function: Any = sg.ozone.fit if self.family == "ozone" else sg.fit
        return function(*self._data(), **self.arguments | options, seed=self.seed, progress=False)

    def problem(self, **options: Any) -> "sg.Problem":
        function: Any = sg.ozone.problem if self.family == "ozone" else sg.Problem
        return function(*self._data(), **self.arguments | options)

    def _data(self) -> tuple[Any, ...]:
        if self.family == "ozone":
            return (self.values,)
        return self.values, model_of(self.family, self.held)


def model_of(family: str, params: dict[str, Any]) -> Any:
    return {"matern": sg.Matern, "power_law": sg.PowerLaw}[family](**params)
