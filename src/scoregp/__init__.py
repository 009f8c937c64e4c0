"""Exact-model maximum likelihood for Gaussian processes on gappy grids and scattered sites."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from scoregp import ozone
    from scoregp._errors import ConvergenceWarning, InputError
    from scoregp._filling.fill import fill
    from scoregp._filling.filled import Filled
    from scoregp._fit import fit
    from scoregp._inputs.targets import targets
    from scoregp._io.reading import read
    from scoregp._io.writing import write
    from scoregp._models.matern import Matern
    from scoregp._models.power_law import PowerLaw
    from scoregp._models.space_time import SpaceTime
    from scoregp._paper.information import Information
    from scoregp._paper.linear import Covariance, Solution, conjugate_gradients
    from scoregp._paper.problem import Problem, Root
    from scoregp._results.fit import Fit
    from scoregp._results.fits import Fits, load
    from scoregp._results.posterior import Posterior
    from scoregp._results.prediction import Prediction
    from scoregp._results.several import Predictions
    from scoregp._results.validation import Validation
    from scoregp._simulate import simulate

__version__ = "0.1.0"

__all__ = [
    "ConvergenceWarning",
    "Covariance",
    "Filled",
    "Fit",
    "Fits",
    "Information",
    "InputError",
    "Matern",
    "Posterior",
    "PowerLaw",
    "Prediction",
    "Predictions",
    "Problem",
    "Root",
    "Solution",
    "SpaceTime",
    "Validation",
    "conjugate_gradients",
    "fill",
    "fit",
    "load",
    "ozone",
    "read",
    "simulate",
    "targets",
    "write",
]

# Names load on first use, so that `scoregp --help` does not wait for Numba.
_HOMES = {
    "ConvergenceWarning": "_errors",
    "Covariance": "_paper.linear",
    "Filled": "_filling.filled",
    "Fit": "_results.fit",
    "Fits": "_results.fits",
    "Information": "_paper.information",
    "InputError": "_errors",
    "Matern": "_models.matern",
    "Posterior": "_results.posterior",
    "PowerLaw": "_models.power_law",
    "Prediction": "_results.prediction",
    "Predictions": "_results.several",
    "Problem": "_paper.problem",
    "Root": "_paper.problem",
    "Solution": "_paper.linear",
    "SpaceTime": "_models.space_time",
    "Validation": "_results.validation",
    "conjugate_gradients": "_paper.linear",
    "fill": "_filling.fill",
    "fit": "_fit",
    "load": "_results.fits",
    "read": "_io.reading",
    "simulate": "_simulate",
    "targets": "_inputs.targets",
    "write": "_io.writing",
}


def __getattr__(name: str) -> Any:
    if name == "ozone":
        return import_module("scoregp.ozone")
    if name in _HOMES:
        return getattr(import_module(f"scoregp.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'scoregp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
