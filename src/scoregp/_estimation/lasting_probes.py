"""What a lasting pattern adds to the log-determinant, the traces and the information.

The notation is that of `lasting_system`. Since det K = det P det X, with X = I + L Z' P^-1 Z of
size m, probes the size of one map suffice. From random signs u come a = V^-1 D^(1/2) u and
c = V' D^(-1/2) u, so that c a' averages to I. With s = K^-1 Z a and q = P^-1 Z L c,

    K^-1 K_i - P^-1 P_i   is the mean of   s d_i',   where d_i = Z L_i c - P_i q.

In this basis X is nearly diagonal, and random signs take the trace of a diagonal exactly.
"""

import numpy as np

from scoregp._estimation.controlled import numbered_probes
from scoregp._estimation.lasting_system import LastingSystem
from scoregp._solvers.cg import row_dots
from scoregp._solvers.lanczos import ritz_pairs
from scoregp._types import BlockMap, Floats

_STREAM, _CONTROL_STREAM = 3, 4
_CONTROL_PROBES = 128
_LOOSE = 0.03  # the relative error of the solves for the information


class MapProbes:
    """An even number of probes, solved. Results have one row for each probe."""

    def __init__(self, system: LastingSystem, seed: int, numbers: slice, tolerance: float) -> None:
        self._system, self._tolerance = system, tolerance
        places, pattern, root = system.places, system.pattern, np.sqrt(system.D)
        self._u = u = numbered_probes(seed, numbers, len(root), _STREAM)
        self._a, self._c = pattern.V.solve(root * u), pattern.V.times(u / root, transposed=True)
        self.s = system.solve(places.spread(self._a), tolerance, 0.0)
        self._q = system.passing.solve_covariance(
            places.spread(pattern.L(self._c)), tolerance, np.inf
        )
        self._Lc = system.pattern_derivatives(self._c)
        self._d = places.spread(self._Lc) - system.passing_derivatives(self._q)

    def traces(self) -> Floats:
        """Estimates of tr(K^-1 K_i) - tr(P^-1 P_i).

        V Z'K^-1 Z V' is near the diagonal F = 1 - 1 / D, which gives a control of known mean.
        """
        pattern, D = self._system.pattern, self._system.D
        control = row_dots(_like_solved(self._system, self._u), self._Lc).T
        known = pattern.chain @ pattern.log_slopes @ (1 - 1 / D)
        return row_dots(self.s, self._d).T - control + known

    def log_determinants(self) -> Floats:
        """Estimates of log det X, and of their variance.

        Gauss quadrature gives log det T. For R = T^-1 V X V^-1, which is near I, log det R lies
        between tr(I - R^-1) and tr(R - I), and their mean is right to third order.
        """
        system, u = self._system, self._u
        places, pattern, root = system.places, system.pattern, np.sqrt(system.D)
        solution = system.solve_T(root * u, self._tolerance)
        above = row_dots(self._c + places.totals(self._q), pattern.V.solve(solution.value))
        # Two forms of X^-1 a. Each hides the error of s where the other magnifies it.
        faint = self._a - pattern.L(places.totals(self.s))
        strong = places.totals(system.passing.K(self.s)) / places.visits
        unexplained = pattern.V.times(strong) + pattern.V.times(faint - strong) / system.D
        below = row_dots(system.T(u / root), unexplained)
        samples = np.empty((len(u), 2))
        for sample, coefficients in zip(samples, solution.coefficients, strict=True):
            nodes, vectors = ritz_pairs(coefficients)
            weights = len(root) * vectors[0] ** 2
            sample[:] = weights @ np.log(nodes), 2 * weights @ np.log(nodes) ** 2
        samples[:, 0] += np.log(system.D).sum() + (above - below) / 2
        return samples

    def information(self, basis: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
        """What the pattern adds to the information, less `control_information`; and the
        covariance that a probe adds to the score, or a bit more.
        """
        system, u = self._system, self._u
        places, pattern, D = system.places, system.pattern, system.D
        directions, inverse = basis

        def solved(blocks: Floats, solve: BlockMap) -> Floats:
            # In uncorrelated combinations, a loose solve is loose for the weakest direction too.
            mixed = np.tensordot(directions.T, blocks, 1)
            return np.tensordot(inverse.T, [solve(block) for block in mixed], 1)

        t = solved(self._d, lambda block: system.solve(block, 0.0, _LOOSE))
        Ps = system.passing_derivatives(self.s)
        Ks = Ps + places.spread(system.pattern_derivatives(places.totals(self.s)))
        r = solved(self._d, lambda block: system.passing.solve_covariance(block, np.inf, _LOOSE))
        added = (_pairs(Ks, t) + _pairs(Ps, r)) / 2 - _control_samples(system, u)

        # A trace is u'Ru. Between probes, u * (R u) differs by what lies off the diagonal of R.
        Ru = [
            pattern.V.solve(places.totals(solution), transposed=True)
            - (1 - 1 / D) * pattern.V.times(image)
            for solution, image in zip(t, self._Lc, strict=True)
        ]
        diagonals = u * np.sqrt(D) * np.array(Ru)
        differences = diagonals[:, 0::2] - diagonals[:, 1::2]
        variances = np.repeat(_pairs(differences, differences), 2, axis=0) / 4
        return (added + added.swapaxes(1, 2)) / 2, variances


def control_information(system: LastingSystem, seed: int) -> Floats:
    """A stand-in for the pattern's own information, from many probes that take no solve."""
    m = len(system.D)
    samples = [
        _control_samples(system, numbered_probes(seed, slice(j, j + 8), m, _CONTROL_STREAM))
        for j in range(0, _CONTROL_PROBES, 8)
    ]
    mean = np.concatenate(samples).mean(axis=0)
    return (mean + mean.T) / 2


def _like_solved(system: LastingSystem, u: Floats) -> Floats:
    """Z's, if Z'K^-1 Z were V'F V."""
    return system.pattern.V.times((1 - 1 / system.D) * np.sqrt(system.D) * u, transposed=True)


def _control_samples(system: LastingSystem, u: Floats) -> Floats:
    pattern, D = system.pattern, system.D
    left, right = (
        np.array([pattern.V.times(image) for image in system.pattern_derivatives(maps)])
        for maps in (_like_solved(system, u), pattern.V.times(u / np.sqrt(D), transposed=True))
    )
    return _pairs(left, (1 - 1 / D) * right) / 2


def _pairs(a: Floats, b: Floats) -> Floats:
    return np.vecdot(a[:, None], b[None]).transpose(2, 0, 1)
