"""The nested search of section 4.3."""

import functools
from dataclasses import replace

import numpy as np
from scipy import optimize

from scoregp._errors import NumericalError
from scoregp._estimation.problem import Evaluation
from scoregp._estimation.roots import Equations, SearchResult, fisher_scoring, local_view
from scoregp._estimation.space import Space
from scoregp._progress import Report, silent
from scoregp._types import Params


def nested_search(
    equations: Equations, space: Space, start: Params, tolerance: float, report: Report = silent
) -> SearchResult:
    """Solve (4.8) for the first parameter by Brent's method, the others following by Newton's."""
    inner = Space(space.free[1:])
    first, rest = space.names[0], slice(1, None)
    latest, evaluations = equations(start), 1

    def full(params: Params) -> Evaluation:
        nonlocal latest, evaluations
        if params != latest.params:
            latest, evaluations = equations(params), evaluations + 1
        return latest

    def along_ridge(value: float) -> tuple[dict[str, float], float, float]:
        """From the latest evaluation: the ridge point at `value`, and the slope and curvature."""
        _, slope, curvature = local_view(space, latest)
        follow = np.append(1.0, -np.linalg.solve(curvature[rest, rest], curvature[rest, 0]))
        step = (value - latest.params[first]) * follow
        step[rest] += np.linalg.solve(curvature[rest, rest], slope[rest])
        params = space.moved(latest.params, step) | {first: value}
        return params, float(slope @ follow), float(curvature[0] @ follow)

    @functools.cache
    def profile_score(value: float) -> float:
        guess = latest.params if value == latest.params[first] else along_ridge(value)[0]
        # The last Newton step is folded into the slope, so the inner search may stop early.
        found = fisher_scoring(
            lambda at: full(at).among(rest), inner, guess, np.sqrt(tolerance) * 2
        )
        if found.failure:
            raise NumericalError(found.failure)
        _, slope, curvature = along_ridge(value)
        report(f"{first} = {value:.5g}, {abs(slope) / np.sqrt(curvature):.2g} standard errors off")
        return 0.0 if slope**2 < tolerance**2 * curvature else slope

    try:
        a = b = start[first]
        for _ in range(30):
            if profile_score(a) * profile_score(b) <= 0:
                optimize.brentq(profile_score, a, b, xtol=1e-10)
                break
            newton = 1.1 * profile_score(b) / along_ridge(b)[2]
            a, b = b, b + float(np.clip(newton, -space.strides[0], space.strides[0]))
            if not space.lower[0] < b < space.upper[0]:
                break
    except NumericalError as error:
        report(f"the nested search gave up: {error}")
    # Scoring confirms the root without a further evaluation, or takes over from a limit.
    root = fisher_scoring(full, space, latest.params, tolerance)
    return replace(root, evaluations=evaluations)
