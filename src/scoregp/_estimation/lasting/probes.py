"""What a lasting pattern adds to the log-determinant, the traces and the information.

The notation is that of `lasting.system`. Since det K = det P det X, with X = I + L Z' P^-1 Z of
size m, probes the size of one map suffice. From random signs u come a = (V'V)^-1 R'u and
c = V'V R^-1 u, so that c a' averages to I. With s = K^-1 Z a and q = P^-1 Z L c,

    K^-1 K_i - P^-1 P_i   is the mean of   s d_i',   where d_i = Z L_i c - P_i q.

In this basis X is nearly diagonal, and random signs take the trace of a diagonal exactly. If M
were R'R, then Z's would be R'u - c. That takes no solve, so it serves as a control, whose mean
comes from many further probes.
"""

from collections.abc import Iterator

import numpy as np

from scoregp._estimation.controlled import pair_dots
from scoregp._estimation.lasting.system import LastingSystem
from scoregp._estimation.probes import numbered_probes
from scoregp._solvers.cg import row_dots
from scoregp._solvers.lanczos import trace_sample
from scoregp._types import Floats

_STREAM, _CONTROL_STREAM = 2, 3
_CONTROLS = 16  # for each probe


class _Signs:
    """Probes, and what follows from them without a solve. Results have a row for each."""

    def __init__(self, system: LastingSystem, seed: int, numbers: slice, stream: int) -> None:
        self._system = system
        self.u = numbered_probes(seed, numbers, system.places.map.size, stream)
        self.r, self.b = system.R.times(self.u, transposed=True), system.R.solve(self.u)
        self.c = system.pattern.V.gram(self.b)
        self.Lc = system.pattern_derivatives(self.c)

    def traces(self) -> Floats:
        return row_dots(self.r - self.c, self.Lc).T

    def quiet_traces(self) -> Floats:
        """The same mean with less noise, since r' L_i c has a known mean."""
        known = self._system.pattern.traces - row_dots(self.r, self.Lc).T
        return self.traces() + self._system.learnt * known

    def information(self) -> Floats:
        system, V = self._system, self._system.pattern.V
        solved = np.zeros_like(self.Lc)
        for layer in np.flatnonzero(system.pattern.chain.any(axis=1)):
            precise = V.gram(self.Lc[layer])
            solved[layer] = precise - V.gram(system.R.solve_gram(precise))
        return pair_dots(system.pattern_derivatives(self.r - self.c), solved) / 2


class MapProbes:
    """An even number of probes, solved. Results have a row for each."""

    def __init__(self, system: LastingSystem, seed: int, numbers: slice, tolerance: float) -> None:
        self._system, self._seed, self._tolerance = system, seed, tolerance
        self._numbers, places, pattern = numbers, system.places, system.pattern
        self._own = own = _Signs(system, seed, numbers, _STREAM)
        self._a = pattern.V.solve_gram(own.r)
        self._s = system.solve(places.spread(self._a), tolerance, 0.0)
        self._q = system.passing.solve_covariance(
            places.spread(pattern.L(own.c)), tolerance, np.inf
        )
        self._d = places.spread(own.Lc) - system.passing_derivatives(self._q)
        self._control_traces = np.array([signs.quiet_traces() for signs in self._controls()])

    def _controls(self) -> Iterator[_Signs]:
        for j in range(self._numbers.start, self._numbers.stop):
            numbers = slice(_CONTROLS * j, _CONTROLS * (j + 1))
            yield _Signs(self._system, self._seed, numbers, _CONTROL_STREAM)

    def traces(self) -> Floats:
        """Estimates of tr(K^-1 K_i) - tr(P^-1 P_i)."""
        plain = row_dots(self._s, self._d).T
        return plain - self._own.traces() + self._control_traces.mean(axis=1)

    def log_determinants(self) -> Floats:
        """Estimates of log det X, and of their variance.

        Gauss quadrature gives log det M. For E = M^-1 V'V X, which is near I, log det E lies
        between tr(I - E^-1) and tr(E - I), and their mean is right to third order.
        """
        system, own = self._system, self._own
        places, V, R = system.places, system.pattern.V, system.R
        solution = system.solve_M(own.r, self._tolerance)
        above = row_dots(own.c + places.totals(self._q), solution.value)
        # Two forms of X^-1 a. Each hides the error of s where the other magnifies it.
        faint = self._a - system.pattern.L(places.totals(self._s))
        strong = places.totals(system.passing.K(self._s)) / places.visits
        below = row_dots(system.M(own.b), strong + R.solve_gram(V.gram(faint - strong)))
        samples = np.array(
            [trace_sample(c, places.map.size, np.log) for c in solution.coefficients]
        )
        samples[:, 0] += 2 * np.log(R.diagonal / V.diagonal).sum() + (above - below) / 2
        return samples

    def information(self, basis: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
        """What the pattern adds to the information, and a probe to the score's covariance."""
        system, own = self._system, self._own
        directions, inverse = basis
        # The preconditioners stand in for solves: their errors nearly cancel from a trace.
        mixed = np.tensordot(directions.T, self._d, 1)
        by_K, by_P = (
            np.tensordot(inverse.T, [solve(block) for block in mixed], 1)
            for solve in (system.precondition, system.passing.W.precondition)
        )
        Ps = system.passing_derivatives(self._s)
        Ks = Ps + system.places.spread(system.pattern_derivatives(system.places.totals(self._s)))
        added = (pair_dots(Ks, by_K) + pair_dots(Ps, by_P)) / 2 - own.information()
        added += [signs.information().mean(axis=0) for signs in self._controls()]
        return (added + added.swapaxes(1, 2)) / 2, self._noise(by_K)

    def _noise(self, solved: Floats) -> Floats:
        """A trace is u'Au. Between probes, u * (A u) differs by what lies off the diagonal of A.

        That overstates the noise by the part of A that is not symmetric.
        """
        system, own = self._system, self._own
        V, R = system.pattern.V, system.R
        Au = [
            R.times(V.solve_gram(system.places.totals(t)) - Lc)
            + R.solve(V.gram(Lc), transposed=True)
            for t, Lc in zip(solved, own.Lc, strict=True)
        ]
        diagonals = own.u * np.array(Au)
        differences = diagonals[:, 0::2] - diagonals[:, 1::2]
        spread = self._control_traces - self._control_traces.mean(axis=1, keepdims=True)
        of_controls = spread.swapaxes(1, 2) @ spread / (_CONTROLS * (_CONTROLS - 1))
        return (np.repeat(pair_dots(differences, differences), 2, axis=0) + of_controls) / 4
