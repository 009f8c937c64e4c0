"""Turn an estimator's raw result into standard errors and plain warnings."""

from typing import Any

import numpy as np

from scoregp._estimation.estimate import Estimate, added_shares
from scoregp._estimation.problem import PosedProblem
from scoregp._estimation.space import UNIDENTIFIED
from scoregp._inputs.trend import Trend

_INFINITE = 1e4  # a standard error of this many strides is rounding error in a zero information


def describe(problem: PosedProblem, trend: Trend, estimate: Estimate) -> dict[str, Any]:
    """The fields of a `Fit` that depend on the estimate."""
    root, space = estimate.root, problem.space
    names, near = space.names, root.last.params
    # The covariance of the position changes less over the last step than that of the parameters.
    directions = (
        space.inverse_jacobian(near) @ space.standard_basis(near, estimate.information, 1e6)[0]
    )
    inverse = directions @ directions.T
    sandwich = inverse + inverse @ space.scaled(near, estimate.probe_covariance) @ inverse
    covariance = space.jacobian(root.params) @ sandwich @ space.jacobian(root.params).T
    widths = space.widths(near, estimate.information)
    stderr = np.where(widths < _INFINITE, np.sqrt(np.abs(np.diag(covariance))), np.inf)

    limits = space.at_limit(root.params)
    unidentified = [name for name, width in zip(names, widths, strict=True) if width > UNIDENTIFIED]
    notes = [
        f"{name} is on its {side} boundary, where its standard error is only a rough guide."
        for name, side in limits.items()
    ]
    if unidentified:
        notes.append(
            f"The data cannot identify {', '.join(unidentified)}: very different values fit about "
            "as well. Fix a parameter or simplify the model."
        )
    shares = added_shares(space, near, estimate.information, estimate.probe_covariance)
    return {
        "n": problem.stands_for or problem.layout.size,
        "reml": problem.reml,
        "params": {name: float(value) for name, value in root.params.items()},
        "fisher_stderr": dict(zip(names, stderr.tolist(), strict=True)),
        "covariance": covariance,
        "_mean": trend.coefficients(root.last.coefficients, root.last.coefficient_covariance),
        "loglik": estimate.loglik,
        "loglik_error": estimate.loglik_error,
        "probes": estimate.probes,
        "added_variance": float(shares.max(initial=0.0)),
        "converged": root.failure is None,
        "message": root.failure or "converged",
        "at_limit": list(limits),
        "unidentified": unidentified,
        "notes": notes + estimate.notes,
    }
