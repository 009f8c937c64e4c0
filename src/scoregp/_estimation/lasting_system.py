"""K = P + Z L Z': a passing field at n sites, plus a lasting pattern at their m places.

No choice of neighbours whitens the sum well, but each part has a good factor: W for P, and V for
L. With G = W Z V^-1 and T = I + G'G, Woodbury's identity gives

    K^-1 = W' (I - G T^-1 G') W, nearly.

The columns of V^-1 are local bumps of all widths, so the diagonal D of T preconditions it well,
whatever the two fields' variances and however often each place was seen.
"""

from collections.abc import Sequence

import numpy as np

from scoregp._estimation.controlled import numbered_probes
from scoregp._estimation.whitened import Whitened
from scoregp._layouts.places import Places
from scoregp._models.base import Kernel
from scoregp._models.lasting import pattern_kernel
from scoregp._operators.base import Operator
from scoregp._operators.choose import covariance_operator
from scoregp._solvers.cg import Solution, conjugate_gradients, row_dots
from scoregp._types import Floats
from scoregp._vecchia.factor import Factor
from scoregp._vecchia.groups import Groups
from scoregp._vecchia.triangle import Triangle

_JITTER = 1e-10  # of the variance; a smooth pattern has no nugget to keep V computable
_INNER_ERROR = 0.03  # of the preconditioner, in the norm of the outer solve
_DIAGONAL_PROBES = 8


class Pattern:
    """L and its derivatives, and the factor V with its inverse."""

    def __init__(self, places: Places, kernel: Kernel, groups: Groups, rough: bool) -> None:
        own, self.chain = pattern_kernel(kernel)
        self.L = covariance_operator(places.map, own, rough)
        params = {**own.params, "nugget": _JITTER * own.params["variance"]}
        factor = Factor(places.map, Kernel(own.model, params, own.wrt), groups)
        self.V = Triangle(factor.matrix(), groups.order)
        diagonals = [factor.matrix(term).diagonal() for term in range(1, own.terms)]
        #: The diagonal of each V L_i V', which is the slope of the log conditional variances.
        self.log_slopes = -2 * np.reshape(diagonals, (-1, factor.size)) / self.V.diagonal


class LastingSystem(Operator):
    """Row i of `chain` gives the model's derivative i in terms of the passing field's."""

    def __init__(
        self, passing: Whitened, chain: Floats, places: Places, pattern: Pattern, seed: int
    ) -> None:
        self.passing, self.chain, self.places, self.pattern = passing, chain, places, pattern
        self.size, self.terms = passing.K.size, 1 + len(chain)
        self.D = self._diagonal(seed)

    def passing_derivatives(self, block: Floats) -> Floats:
        """P_i times each vector, for each of the model's parameters."""
        return np.tensordot(self.chain, self.passing.K.derivatives(block), 1)

    def pattern_derivatives(self, maps: Floats) -> Floats:
        """L_i times each map, likewise."""
        return np.tensordot(self.pattern.chain, self.pattern.L.derivatives(maps), 1)

    def products(self, block: Floats, terms: Sequence[int]) -> Floats:
        places, totals = self.places, self.places.totals(block)
        out = np.empty((self.terms if any(terms) else 1, *block.shape))
        if 0 in terms:
            out[0] = self.passing.K(block) + places.spread(self.pattern.L(totals))
        if any(terms):
            out[1:] = self.passing_derivatives(block)
            out[1:] += places.spread(self.pattern_derivatives(totals))
        return out[list(terms)]

    def G(self, maps: Floats) -> Floats:
        return self.passing.W.times(self.places.spread(self.pattern.V.solve(maps)))

    def G_transposed(self, block: Floats) -> Floats:
        totals = self.places.totals(self.passing.W.transposed_times(block))
        return self.pattern.V.solve(totals, transposed=True)

    def T(self, maps: Floats) -> Floats:
        return maps + self.G_transposed(self.G(maps))

    def _diagonal(self, seed: int) -> Floats:
        """D, to about a tenth. An error in it slows solves and adds noise, but no bias."""
        numbers = slice(0, _DIAGONAL_PROBES)
        u = numbered_probes(seed, numbers, self.size, stream=1)
        rough = 1 + np.mean(self.G_transposed(u) ** 2, axis=0)
        u = numbered_probes(seed, numbers, len(rough), stream=2)
        better = np.mean(u * self.T(u / np.sqrt(rough)), axis=0) * np.sqrt(rough)
        return np.maximum(better, np.maximum(rough / 3, 1.0))

    def solve_T(self, maps: Floats, absolute: float | Floats) -> Solution:
        """Residuals are measured after scaling T to a unit diagonal."""
        return conjugate_gradients(
            self.T, maps, lambda r: r / self.D, absolute=absolute, most_steps=600
        ).checked()

    def precondition(self, block: Floats) -> Floats:
        """Nearly K^-1 times each vector."""
        W = self.passing.W
        whitened = W.times(block)
        maps = self.G_transposed(whitened)
        # The outer norm is at least the smaller of these, and scaling hides a factor of root D.
        squares = row_dots(whitened, whitened)
        least = np.minimum(squares, row_dots(maps / self.D, maps / self.D))
        least = np.maximum(least, squares - 3 * row_dots(maps, maps / self.D))
        goal = _INNER_ERROR * np.sqrt(least / self.D.mean())
        return W.transposed_times(whitened - self.G(self.solve_T(maps, goal).value))

    def solve(
        self,
        block: Floats,
        absolute: float | Floats = 0.0,
        relative: float = 1e-4,
        start: Floats | None = None,
    ) -> Floats:
        """K^-1 times each vector, within the sum of the two tolerances."""
        solution = conjugate_gradients(
            self,
            block,
            self.precondition,
            start=start,
            absolute=absolute,
            relative=relative,
            most_steps=300,
        )
        return solution.checked().value
