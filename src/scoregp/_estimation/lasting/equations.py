"""The default estimator's equations for a passing field over a lasting pattern.

The passing field's traces are those of any other model, and `MapProbes` adds the rest.

The notation is that of `lasting.system`. Since det K = det P det X, with X = I + L Z' P^-1 Z of
size m, probes the size of one map suffice. From random signs u come a = (V'V)^-1 R'u and
c = V'V R^-1 u, so that c a' averages to I. With s = K^-1 Z a and q = P^-1 Z L c,

    K^-1 K_i - P^-1 P_i   is the mean of   s d_i',   where d_i = Z L_i c - P_i q.

In this basis X is nearly diagonal, and random signs take the trace of a diagonal exactly. If M
were R'R, then Z's would be R'u - c. That takes no solve, so it serves as a control, whose mean
comes from many further probes.
"""

import math
from collections.abc import Iterator

import numpy as np

from scoregp._estimation.controlled import pair_dots
from scoregp._estimation.equations import ControlledEquations, Measurement, ProbedEquations
from scoregp._estimation.lasting.system import PATTERN_JITTER, LastingSystem, Pattern
from scoregp._estimation.problem import PosedProblem, solved_grams
from scoregp._estimation.roots import added_shares
from scoregp._estimation.whitened import batch_size, numbered_probes
from scoregp._layouts.stack import Places, revisits_places
from scoregp._models.term_list import has_pattern
from scoregp._solvers import row_dots, trace_sample
from scoregp._types import Floats, Params
from scoregp._vecchia.factor import Factor
from scoregp._vecchia.groups import Groups

_INFORMATION_BUDGET = 300_000  # values, summed over pairs of probes; each takes many solves
_STREAM, _CONTROL_STREAM = 2, 3
_CONTROLS = 16  # for each probe


def whitens_pattern_apart(problem: PosedProblem) -> bool:
    """Whether there is a pattern, and its places are seen often enough for these equations."""
    return has_pattern(problem.model) and revisits_places(problem.layout)


def passing_problem(problem: PosedProblem) -> PosedProblem:
    """The same sites under the passing field alone. Only its traces are used."""
    return problem.varied(model=problem.kernel({}).passing().model, reml=False)


class LastingEquations(ProbedEquations):
    """Two map probes and the passing field's fewest give the equations roughly."""

    def __init__(
        self,
        problem: PosedProblem,
        passing: ControlledEquations,
        places: Places,
        map_groups: Groups,
    ) -> None:
        super().__init__(problem, passing.seed, passing.probes, passing.precision)
        self.passing, self._places, self._map_groups = passing, places, map_groups
        self._chain = problem.kernel({}).chain(passing.problem.kernel({}))
        self._ratio = 1.0  # of map probes to the passing field's
        self._params: Params | None = None
        self._solved_columns: Floats | None = None
        self._first: MapProbes | None = None
        self._known: tuple[Params, Floats] | None = None

    def afresh(self, problem: PosedProblem, precision: float) -> "LastingEquations":
        passing = self.passing.afresh(passing_problem(problem), precision)
        fresh = LastingEquations(problem, passing, self._places, self._map_groups)
        fresh.probes, fresh._ratio = self.probes, self._ratio
        return fresh

    def known_information(self, params: Params) -> Floats:
        """The passing field's, plus that of the pattern if it were seen through white noise."""
        if self._known is None or self._known[0] != params:
            kernel, places = self.problem.kernel(params), self._places
            W, pattern = self.passing.vecchia.factor(self.passing_params(params)), kernel.pattern()
            noise = W.left_over / places.visits.mean()
            noisy = pattern.with_noise(noise + PATTERN_JITTER * pattern.variance)
            parts = (
                (self._chain, W),
                (kernel.chain(pattern), Factor(places.map, noisy, self._map_groups)),
            )
            self._known = dict(params), np.add(*(c @ F.information @ c.T for c, F in parts))
        return self._known[1]

    def loosen(self, slack: float) -> None:
        super().loosen(slack)
        self.passing.loosen(slack)

    def passing_params(self, params: Params) -> Params:
        return self.problem.kernel(params).passing().params

    def _release(self) -> None:
        self._params = self._first = None
        vars(self).pop("_system", None)

    def _move_to(self, params: Params) -> "MapProbes":
        """Build the system at these parameters, and solve for the first two probes."""
        if params != self._params or self._first is None:
            self._release()
            kernel, places = self.problem.kernel(params), self._places
            passing = self.passing.system(self.passing_params(params))
            pattern = Pattern(places, kernel, self._map_groups)
            self._system = LastingSystem(passing, self._chain, places, pattern, self.seed)
            self._grams: Floats | None = None
            self._samples: list[Floats] = []
            self._first, self._params = self._next_probes(2), dict(params)
        return self._first

    def _next_probes(self, count: int) -> "MapProbes":
        done = len(self._samples)
        numbers = slice(done, done + min(count, batch_size(self._system.size)))
        probes = MapProbes(self._system, self.seed, numbers, self.tolerance)
        self._samples.extend(np.column_stack([probes.log_determinants(), probes.traces()]))
        return probes

    def grams(self, params: Params) -> Floats:
        self._move_to(params)
        system, columns = self._system, self.problem.columns
        if self._grams is None:
            sizes = np.linalg.norm(system.passing.W.times(columns[:-1]), axis=1) / system.gain
            # What the last solution leaves lies along the scores, so this solve gets no allowance.
            tolerances = np.append(0.05 * sizes, 0.5) * self.precision * self.slack
            self._solved_columns = system.solve(columns, tolerances, 0.0, self._solved_columns)
            self._grams = solved_grams(columns, self._solved_columns, system)
        return self._grams

    def log_determinant(self, params: Params, roughly: bool = False) -> Floats:
        self._move_to(params)
        probes = 2 if roughly else self.probes
        while len(self._samples) < probes:
            self._next_probes(probes - len(self._samples))
        means = np.mean(self._samples[:probes], axis=0)
        self.passing.probes = 2 * math.ceil(self.probes / self._ratio / 2)
        passing = self.passing.log_determinant(self.passing_params(params), roughly)
        if not roughly:
            self.loglik_variance = self.passing.loglik_variance + means[1] / (4 * probes)
        return np.delete(means, 1) + np.append(passing[0], self._chain @ passing[1:])

    def measure(self, params: Params, most: int) -> Measurement:
        probes, space = self._move_to(params), self._space
        system, known = self._system, self.known_information(params)
        basis = space.standard_basis(params, known)
        common, passing_noise = self._measure_passing(self.passing_params(params), most)
        most = min(most, 2 * int(np.clip(_INFORMATION_BUDGET // system.size, 2, 16)))
        lost = self.problem.information_lost_to_mean(system.derivatives, system.solve)
        del self._samples[2:]  # they are solved again
        added: list[Floats] = []
        variances: list[Floats] = []
        while True:
            self.problem.report(f"standard errors, with {len(self._samples)} probes of the map")
            samples = probes.information(basis)
            added.extend(samples[0])
            variances.extend(samples[1])
            noises = np.mean(variances, axis=0), passing_noise
            own, other = (added_shares(space, params, known, noise).max() for noise in noises)
            self._ratio = max(own / max(4 * other, own / 64, 1e-12), 1.0)
            per_probe = noises[0] + self._ratio * noises[1]
            found = self._record(params, common - known + np.array(added), per_probe, lost)
            if found.excess <= 1 or found.probes >= most:
                return found
            probes = self._next_probes(min(found.probes, 8, most - found.probes))

    def _measure_passing(self, params: Params, most: int) -> tuple[Floats, Floats]:
        """The passing field's information, and the covariance that its probes add to the score."""
        passing, chain = self.passing, self._chain
        if not chain.size:
            return np.zeros((len(chain),) * 2), np.zeros((len(chain),) * 2)
        if not passing.is_measured_at(params):
            passing.measure(params, most)
        matrices = passing.information(params), passing.per_probe(params)
        return chain @ matrices[0] @ chain.T, chain @ matrices[1] @ chain.T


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
