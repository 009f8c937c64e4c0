"""The default estimator's equations for a passing field over a lasting pattern.

The passing field's traces are those of any other model, and `lasting_probes` adds the rest.
"""

from dataclasses import replace

import numpy as np

from scoregp._compute import batches
from scoregp._estimation.controlled_equations import ControlledEquations
from scoregp._estimation.lasting_probes import MapProbes, control_information
from scoregp._estimation.lasting_system import (
    LastingSystem,
    Pattern,
    passing_params,
    pattern_kernel,
)
from scoregp._estimation.probed import STDERR_ERROR, Measurement, ProbedEquations, stderr_error
from scoregp._estimation.problem import Evaluation, Problem, solved_grams
from scoregp._estimation.space import UNIDENTIFIED
from scoregp._estimation.vecchia import VecchiaEquations
from scoregp._estimation.whitened import batch_size
from scoregp._layouts.places import Places
from scoregp._types import Floats, Params
from scoregp._vecchia.groups import Groups
from scoregp._vecchia.search import find_groups

_FEWEST_VISITS = 3  # to a place, on average; with fewer, a map is hardly smaller than the data


def splits(problem: Problem) -> bool:
    """Whether these equations are the ones to use."""
    layout = problem.layout
    return problem.model._lasts() and layout.size >= _FEWEST_VISITS * Places.of(layout).map.size


def passing_problem(problem: Problem) -> Problem:
    """The same sites under the passing field alone. Only its traces are used."""
    passing = replace(problem, model=problem.model._passing(), reml=False)
    vars(passing)["scales"] = problem.scales  # cached, and dear for scattered sites
    return passing


class LastingEquations(ProbedEquations):
    """`vecchia` only steers, so a sample of groups is enough for it."""

    def __init__(
        self,
        vecchia: VecchiaEquations,
        passing: ControlledEquations,
        places: Places,
        map_groups: Groups | None = None,
    ) -> None:
        super().__init__(vecchia, passing.seed, passing.probes, passing.precision)
        self._passing, self._places, self._map_groups = passing, places, map_groups
        names, own = self.problem.space.names, passing.problem.space.names
        self._chain = np.array([[name == other for other in own] for name in names], float)
        self._chain = self._chain.reshape(len(names), len(own))
        self._params: Params | None = None
        self._solved_columns: Floats | None = None
        self._first: MapProbes | None = None

    def afresh(self, problem: Problem, precision: float) -> "LastingEquations":
        vecchia = VecchiaEquations(problem, self.vecchia.groups)
        passing = self._passing.afresh(passing_problem(problem), precision)
        fresh = LastingEquations(vecchia, passing, self._places, self._map_groups)
        fresh.probes = self.probes
        return fresh

    def _move_to(self, params: Params) -> MapProbes:
        """Build the system at these parameters, and solve for the first two probes."""
        if params != self._params or self._first is None:
            start = None if self._first is None else self._first.s
            self._params = self._first = None
            vars(self).pop("_system", None)  # free the old one first
            kernel, places = self.problem.kernel(params), self._places
            if self._map_groups is None:
                self._map_groups = find_groups(places.map, pattern_kernel(kernel)[0])
            passing = self._passing.system(passing_params(params))
            pattern = Pattern(places, kernel, self._map_groups, self.precision >= 0.05)
            self._system = LastingSystem(passing, self._chain, places, pattern, self.seed)
            self._first = self._probes(slice(0, 2), start)
            self._grams: Floats | None = None
            self._samples = _samples(self._first)
            self._params = dict(params)
        return self._first

    def _probes(self, numbers: slice, start: Floats | None = None) -> MapProbes:
        return MapProbes(self._system, self.seed, numbers, 2 * self.precision, start)

    def _solve_for_data(self) -> Floats:
        system, columns = self._system, self.problem.columns
        of_mean = np.sqrt(np.vecdot(columns[:-1], system.precondition(columns[:-1])))
        tolerances = np.append(0.05 * of_mean, 0.5) * self.precision
        self._solved_columns = system.solve(columns, tolerances, 0.0, self._solved_columns)
        return solved_grams(columns, self._solved_columns, system)

    def __call__(self, params: Params) -> Evaluation:
        self._move_to(params)
        if self._grams is None:
            self._grams = self._solve_for_data()
        done = len(self._samples)
        for part in batches(self.probes - done, batch_size(self._system.size)):
            more = _samples(self._probes(slice(done + part.start, done + part.stop)))
            self._samples = np.concatenate([self._samples, more])
        means = self._samples.mean(axis=0)
        self._passing.probes = self.probes
        passing = self._passing.log_determinant(passing_params(params))
        self.loglik_variance = self._passing.loglik_variance + means[1] / (4 * self.probes)
        log_determinant = np.delete(means, 1) + np.append(passing[0], self._chain @ passing[1:])
        return self.problem.evaluation(
            params, self._grams, log_determinant, self.information(params)
        )

    def measure(self, params: Params, most: int) -> Measurement:
        probes, space = self._move_to(params), self.problem.space
        system, known = self._system, self.vecchia.factor(params).information
        basis = space.standard_basis(params, known)
        wanted = space.widths(params, known) < UNIDENTIFIED
        common, passing_noise = self._measure_passing(passing_params(params), most)
        common += control_information(system, self.seed)
        added: list[Floats] = []
        variances: list[Floats] = []
        while True:
            self.problem.report(f"standard errors, with {len(added) + len(probes.s)} probes")
            samples = probes.information(basis)
            added.extend(samples[0])
            variances.extend(samples[1])
            count = len(added)
            error = stderr_error(common + np.array(added), basis[0], wanted)
            if error <= STDERR_ERROR or count >= most:
                break
            probes = self._probes(slice(count, count + min(count, batch_size(system.size), 8)))
        lost = self.problem.information_lost_to_mean(system, system.solve)
        correction = common + np.mean(added, axis=0) - lost - known
        matrices = known, correction, np.mean(variances, axis=0) + passing_noise
        known, correction, per_probe = (space.scaled(params, matrix) for matrix in matrices)
        self.measurement = Measurement(known, correction, per_probe, error, count)
        return self.measurement

    def _measure_passing(self, params: Params, most: int) -> tuple[Floats, Floats]:
        """The passing field's information, and the covariance that its probes add to the score."""
        passing, chain = self._passing, self._chain
        if not chain.size:
            return np.zeros((len(chain),) * 2), np.zeros((len(chain),) * 2)
        if not passing.is_measured_at(params):
            passing.measure(params, most)
        assert passing.measurement is not None
        per_probe = passing.problem.space.unscaled(params, passing.measurement.per_probe)
        return chain @ passing.information(params) @ chain.T, chain @ per_probe @ chain.T


def _samples(probes: MapProbes) -> Floats:
    return np.column_stack([probes.log_determinants(), probes.traces()])
