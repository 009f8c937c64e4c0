"""Keep the exact model's search where rounding leaves its score meaningful.

On very smooth data the likelihood climbs a ridge, almost level, towards ever larger variances.
The rounding error of K's entries grows with the variance, while the part of each value that its
neighbours cannot predict stays the same.
"""

from scoregp._estimation.problem import PosedProblem
from scoregp._estimation.vecchia import VecchiaEquations
from scoregp._models.base import Model
from scoregp._models.parameters import Kind
from scoregp._types import Params

_WIDEST_RATIO = 1e11  # of the variance to that part's; the score is then good to 0.1 standard error
_STEEP = 1e6  # such a ratio, from which a failure is put down to rounding
_MOST_VARIANCE = 100.0  # times the variance of the data


def within_precision(vecchia: VecchiaEquations, start: Params) -> tuple[PosedProblem, float]:
    """The problem with its variances limited, and the score's rounding error in standard errors."""
    problem = vecchia.problem
    left_over = vecchia.factor(start).left_over
    variances = {p.name: start[p.name] for p in problem.parameters if p.kind.is_variance}
    ceilings = {name: max(value, _WIDEST_RATIO * left_over) for name, value in variances.items()}
    ceilings |= problem.ceilings  # any of those is far lower
    ratio = steepness(vecchia, start)
    return problem.varied(ceilings=ceilings), min(0.3 * ratio / _WIDEST_RATIO, 0.1)


def with_least_noise(model: Model, params: Params) -> dict[str, float]:
    """A nugget that keeps any number of neighbours from determining a value, and moves no map."""
    kinds = model._kinds
    least = sum(params[name] for name in params if kinds[name].is_variance) / _WIDEST_RATIO
    return {name: max(x, least) if kinds[name] is Kind.NOISE else x for name, x in params.items()}


def clear_of_rounding(problem: PosedProblem) -> PosedProblem:
    """With limits within which no number of neighbours determines a value, however smooth."""
    most, kinds = _MOST_VARIANCE * problem.sizes.variance, problem.model._kinds
    ceilings = {name: most for name in kinds if kinds[name].is_variance}
    noises = {name: 0.0 for name in kinds if kinds[name] is Kind.NOISE}
    least = with_least_noise(problem.model, ceilings | noises)
    return problem.varied(floors={name: least[name] for name in noises}, ceilings=ceilings)


def is_lost_in_rounding(vecchia: VecchiaEquations, params: Params) -> bool:
    """Whether a failure here is one that `clear_of_rounding` would have prevented."""
    least, free = vecchia.problem.sizes.variance / _STEEP, vecchia.problem.space.free
    is_noiseless = any(p.kind is Kind.NOISE and params[p.name] < least for p in free)
    return is_noiseless and steepness(vecchia, params) > _STEEP


def steepness(vecchia: VecchiaEquations, params: Params) -> float:
    """The variance over that part's."""
    variance = sum(params[p.name] for p in vecchia.problem.parameters if p.kind.is_variance)
    return variance / vecchia.factor(params).left_over
