"""The default estimator's equations for a passing field over a lasting pattern.

The passing field's traces are those of any other model, and `probes` adds the rest.
"""

import math

import numpy as np

from scoregp._estimation.controlled_equations import ControlledEquations
from scoregp._estimation.estimate import added_shares
from scoregp._estimation.lasting.probes import MapProbes
from scoregp._estimation.lasting.system import PATTERN_JITTER, LastingSystem, Pattern
from scoregp._estimation.probed import Measurement, ProbedEquations
from scoregp._estimation.problem import PosedProblem, solved_grams
from scoregp._estimation.whitened import batch_size
from scoregp._layouts.places import Places, revisits_places
from scoregp._models.term_list import has_pattern, without_pattern
from scoregp._types import Floats, Params
from scoregp._vecchia.factor import Factor
from scoregp._vecchia.groups import Groups

_INFORMATION_BUDGET = 300_000  # values, summed over pairs of probes; each takes many solves


def whitens_pattern_apart(problem: PosedProblem) -> bool:
    """Whether there is a pattern, and its places are seen often enough for these equations."""
    return has_pattern(problem.model) and revisits_places(problem.layout)


def passing_problem(problem: PosedProblem) -> PosedProblem:
    """The same sites under the passing field alone. Only its traces are used."""
    return problem.varied(model=without_pattern(problem.model), reml=False)


class LastingEquations(ProbedEquations):
    """Two map probes and the passing field's factor give the equations roughly."""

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

    def _move_to(self, params: Params) -> MapProbes:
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

    def _next_probes(self, count: int) -> MapProbes:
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
        means, passing = (
            np.mean(self._samples[:probes], axis=0),
            self._system.passing.W.log_determinant,
        )
        if not roughly:
            self.passing.probes = 2 * math.ceil(self.probes / self._ratio / 2)
            passing = self.passing.log_determinant(self.passing_params(params))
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
