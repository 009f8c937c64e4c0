"""The default estimator's equations for a passing field over a lasting pattern.

The passing field's traces are those of any other model, and `probes` adds the rest.
"""

import math

import numpy as np

from scoregp._estimation.controlled_equations import ControlledEquations
from scoregp._estimation.estimate import added_shares
from scoregp._estimation.lasting.probes import MapProbes
from scoregp._estimation.lasting.system import LastingSystem, Pattern
from scoregp._estimation.probed import STDERR_ERROR, Measurement, ProbedEquations, stderr_error
from scoregp._estimation.problem import Evaluation, PosedProblem, solved_grams
from scoregp._estimation.roots import SearchResult, fisher_scoring
from scoregp._estimation.space import UNIDENTIFIED
from scoregp._estimation.vecchia import VecchiaEquations
from scoregp._estimation.whitened import batch_size
from scoregp._layouts.places import Places, revisits_places
from scoregp._models.term_list import has_pattern, without_pattern
from scoregp._types import Floats, Params
from scoregp._vecchia.groups import Groups
from scoregp._vecchia.search import find_groups

_INFORMATION_BUDGET = 300_000  # values, summed over pairs of probes; each takes many solves


def whitens_pattern_apart(problem: PosedProblem) -> bool:
    """Whether there is a pattern, and its places are seen often enough for these equations."""
    return has_pattern(problem.model) and revisits_places(problem.layout)


def passing_problem(problem: PosedProblem) -> PosedProblem:
    """The same sites under the passing field alone. Only its traces are used."""
    return problem.varied(model=without_pattern(problem.model), reml=False)


class LastingEquations(ProbedEquations):
    """`vecchia` only steers, so a sample of groups is enough for it.

    Two map probes and the passing field's factor give roughly the equations. What all other
    probes add to those is small and changes slowly, so it is carried over the last short steps.
    """

    def __init__(
        self,
        vecchia: VecchiaEquations,
        passing: ControlledEquations,
        places: Places,
        map_groups: Groups | None = None,
    ) -> None:
        super().__init__(vecchia, passing.seed, passing.probes, passing.precision)
        self.passing, self._places, self._map_groups = passing, places, map_groups
        self._chain = self.problem.kernel({}).chain(passing.problem.kernel({}))
        self._ratio = 1.0  # of map probes to the passing field's
        self._params: Params | None = None
        self._solved_columns: Floats | None = None
        self._first: MapProbes | None = None
        self._rest: tuple[Params, int, Floats] | None = None  # where, of how many probes, and what

    def afresh(self, problem: PosedProblem, precision: float) -> "LastingEquations":
        vecchia = VecchiaEquations(problem, self.vecchia.groups)
        passing = self.passing.afresh(passing_problem(problem), precision)
        fresh = LastingEquations(vecchia, passing, self._places, self._map_groups)
        fresh.probes, fresh._ratio = self.probes, self._ratio
        return fresh

    def passing_params(self, params: Params) -> Params:
        return self.problem.kernel(params).passing().params

    def _release(self) -> None:
        self._params = self._first = None
        vars(self).pop("_system", None)

    def _move_to(self, params: Params) -> MapProbes:
        """Build the system at these parameters, and solve for the first two probes."""
        if params != self._params or self._first is None:
            self._release()
            kernel, places = self.problem.kernel(params), self._places
            if self._map_groups is None:
                self._map_groups = find_groups(places.map, kernel.pattern())
            passing = self.passing.system(self.passing_params(params))
            pattern = Pattern(places, kernel, self._map_groups)
            self._system = LastingSystem(passing, self._chain, places, pattern, self.seed)
            self._grams: Floats | None = None
            self._samples: list[Floats] = []
            self._first, self._params = self._next_probes(2), dict(params)
        return self._first

    def _next_probes(self, count: int) -> MapProbes:
        done = len(self._samples)
        numbers = slice(done, done + min(count, batch_size(self._system.size)))
        probes = MapProbes(self._system, self.seed, numbers, 2 * self.precision)
        self._samples.extend(np.column_stack([probes.log_determinants(), probes.traces()]))
        return probes

    def _solve_for_data(self) -> Floats:
        system, columns = self._system, self.problem.columns
        of_mean = np.linalg.norm(system.passing.W.times(columns[:-1]), axis=1)
        tolerances = np.append(0.05 * of_mean / system.gain, 0.5) * self.precision
        self._solved_columns = system.solve(columns, tolerances, 0.0, self._solved_columns)
        return solved_grams(columns, self._solved_columns, system)

    def _log_determinant(self, passing: Floats, probes: int) -> Floats:
        added = np.delete(np.mean(self._samples[:probes], axis=0), 1)
        return added + np.append(passing[0], self._chain @ passing[1:])

    def approach(self, start: Params) -> SearchResult:
        """Come within about a standard error of the root, with two probes and loose solves."""
        precision, self.precision = self.precision, 1.0
        space, report = self.problem.space, self.problem.report
        root = fisher_scoring(self._roughly, space, start, 3.0, most_steps=15, report=report)
        self.precision = precision
        self._release()
        return root

    def _roughly(self, params: Params, rest: Floats | float = 0.0) -> Evaluation:
        self._move_to(params)
        if self._grams is None:
            self._grams = self._solve_for_data()
        log_determinant = self._log_determinant(self._system.passing.W.log_determinant, 2) + rest
        return self.problem.evaluation(
            params, self._grams, log_determinant, self.information(params)
        )

    def __call__(self, params: Params) -> Evaluation:
        rest = self._carried(params)
        if rest is None:
            self._move_to(params)
            while len(self._samples) < self.probes:
                self._next_probes(self.probes - len(self._samples))
            self.passing.probes = 2 * math.ceil(self.probes / self._ratio / 2)
            passing = self.passing.log_determinant(self.passing_params(params))
            rest = self._log_determinant(passing, self.probes)
            rest -= self._log_determinant(self._system.passing.W.log_determinant, 2)
            variance = np.mean(self._samples, axis=0)[1] / (4 * self.probes)
            self.loglik_variance = self.passing.loglik_variance + variance
            self._rest = dict(params), self.probes, rest
        return self._roughly(params, rest)

    def _carried(self, params: Params) -> Floats | None:
        if self._rest is None:
            return None
        (there, probes, rest), space = self._rest, self.problem.space
        step = space.position(params) - space.position(there)
        far = step @ space.scaled(params, self.information(params)) @ step > 9
        if far or probes != self.probes or np.any(np.abs(step) > 0.2 * space.strides):
            return None
        slope = space.jacobian(there).T @ rest[1:]
        return np.append(rest[0] + slope @ step, space.inverse_jacobian(params).T @ slope)

    def information(self, params: Params) -> Floats:
        if (then := self.measurement) is None:
            return self.vecchia.factor(params).information
        return self._stretched(params, then.vecchia + then.correction)

    def per_probe(self, params: Params) -> Floats:
        assert self.measurement is not None
        return self._stretched(params, self.measurement.per_probe)

    def _stretched(self, params: Params, measured: Floats) -> Floats:
        """A measured matrix, changed as Vecchia's information has since.

        Adding the old correction would swamp the direction that a faint pattern leaves flat.
        """
        assert self.measurement is not None
        space = self.problem.space
        then = space.standard_basis(params, space.unscaled(params, self.measurement.vecchia))[0]
        now = space.standard_basis(params, self.vecchia.factor(params).information)[1]
        change = then @ now
        return change.T @ space.unscaled(params, measured) @ change

    def is_measured_at(self, params: Params, change: float = 0.25) -> bool:
        """Measuring is dear, and stretching carries a measurement further."""
        return super().is_measured_at(params, change)

    def measure(self, params: Params, most: int) -> Measurement:
        probes, space = self._move_to(params), self.problem.space
        system, known = self._system, self.vecchia.factor(params).information
        basis = space.standard_basis(params, known)
        wanted = space.widths(params, known) < UNIDENTIFIED
        common, passing_noise = self._measure_passing(self.passing_params(params), most)
        most = min(most, 2 * int(np.clip(_INFORMATION_BUDGET // system.size, 2, 16)))
        del self._samples[2:]  # they are solved again
        added: list[Floats] = []
        variances: list[Floats] = []
        while True:
            self.problem.report(f"standard errors, with {len(self._samples)} probes of the map")
            samples = probes.information(basis)
            added.extend(samples[0])
            variances.extend(samples[1])
            count = len(added)
            error = stderr_error(common + np.array(added), basis[0], wanted)
            if error <= STDERR_ERROR or count >= most:
                break
            probes = self._next_probes(min(count, 8, most - count))
        lost = self.problem.information_lost_to_mean(system, system.solve)
        noises = np.mean(variances, axis=0), passing_noise
        own, other = (added_shares(space, params, known, noise).max() for noise in noises)
        self._ratio = max(own / max(4 * other, own / 64, 1e-12), 1.0)
        correction = common + np.mean(added, axis=0) - lost - known
        matrices = known, correction, noises[0] + self._ratio * noises[1]
        known, correction, per_probe = (space.scaled(params, matrix) for matrix in matrices)
        self.measurement = Measurement(known, correction, per_probe, error, count)
        return self.measurement

    def _measure_passing(self, params: Params, most: int) -> tuple[Floats, Floats]:
        """The passing field's information, and the covariance that its probes add to the score."""
        passing, chain = self.passing, self._chain
        if not chain.size:
            return np.zeros((len(chain),) * 2), np.zeros((len(chain),) * 2)
        if not passing.is_measured_at(params):
            passing.measure(params, most)
        matrices = passing.information(params), passing.per_probe(params)
        return chain @ matrices[0] @ chain.T, chain @ matrices[1] @ chain.T
