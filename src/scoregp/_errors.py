"""The ways in which the package says that something went wrong."""


class InputError(ValueError):
    """The data or an argument cannot be used. The message names the cause and the remedy."""


class NumericalError(InputError):
    """The covariance matrix is too close to singular at the parameters that were tried."""


class ConvergenceWarning(UserWarning):
    """A fit or a prediction stopped short of the accuracy that was asked for."""
