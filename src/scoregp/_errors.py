"""The ways in which the package says that something went wrong."""

import inspect
import warnings


class InputError(ValueError):
    """The data or an argument cannot be used. The message names the cause and the remedy."""


class NumericalError(InputError):
    """The covariance matrix is too close to singular at the parameters that were tried."""


class TooLargeError(InputError):
    """The work would need more memory than there is."""


class ConvergenceWarning(UserWarning):
    """A fit or a prediction stopped short of the accuracy that was asked for."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Point at the user's own line, however deep in the package we are."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("scoregp."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
