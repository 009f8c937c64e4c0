"""What every method returns."""

from dataclasses import dataclass, field

import numpy as np

from scoregp._estimation.roots import SearchResult
from scoregp._estimation.space import Space
from scoregp._types import Floats, Params
from scoregp._vecchia.factor import Factor


@dataclass(frozen=True)
class Estimate:
    """A root and its uncertainty. Both matrices are taken at `root.last.params`."""

    root: SearchResult
    information: Floats
    probe_covariance: Floats  # what the probes add to the covariance of the score: J / 4N
    loglik: float
    loglik_error: float = 0.0
    probes: int = 0
    notes: list[str] = field(default_factory=list)
    factor: Factor | None = None  # Vecchia's, with derivatives, if it is at hand


def added_shares(space: Space, params: Params, information: Floats, added: Floats) -> Floats:
    """The variance that probes add along each principal direction, as a share of the MLE's."""
    return np.linalg.eigvalsh(space.standardized(params, information, added))
