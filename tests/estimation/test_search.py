"""The coordinates in which a search moves, and what it reports. All values are simulated."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import scoregp as sg
from scoregp._estimation.exact import estimate_exactly
from scoregp._estimation.problem import PosedProblem
from scoregp._estimation.roots import fisher_scoring
from scoregp._estimation.vecchia import _are_stale, vecchia_start
from scoregp._layouts.sites import Grid
from scoregp._vecchia.search import find_groups

CUBE = Grid(np.ones((6, 30, 40), bool), (1.0, 1.0, 1.0))
PROBLEM = PosedProblem(CUBE, sg.SpaceTime(lasting=True), np.ones((1, CUBE.size)))
MIDDLE = {"variance": 1.0, "range": 8.0, "time_range": 1.0, "smoothness": 0.8, "nugget": 0.1}
MIDDLE |= {"lasting_variance": 1.0, "lasting_range": 8.0}


@given(st.lists(st.floats(-1.5, 1.5), min_size=7, max_size=7))
def test_straightened_steps_positions_and_slopes_agree(logs):
    space = PROBLEM.space.straightened
    params = {
        name: value * np.exp(x) for (name, value), x in zip(MIDDLE.items(), logs, strict=True)
    }
    step = np.maximum(np.sin(np.arange(7.0)) / 10, space.room(params)[0])
    reached = space.position(space.moved(params, step))
    assert reached - space.position(params) == pytest.approx(step, abs=1e-9)
    for column, change in zip(space.jacobian(params).T, 1e-7 * np.eye(7), strict=True):
        up, down = (space.moved(params, sign * change) for sign in (1, -1))
        slopes = [(up[name] - down[name]) / 2e-7 for name in space.names]
        assert slopes == pytest.approx(column, rel=1e-4, abs=1e-6)
    assert space.inverse_jacobian(params) @ space.jacobian(params) == pytest.approx(np.eye(7))


def test_a_step_in_the_range_alone_leaves_close_values_as_alike_as_they_were():
    problem = PosedProblem(CUBE, sg.Matern(), PROBLEM.columns)
    params = {"variance": 1.0, "range": 300.0, "smoothness": 0.4, "nugget": 0.0}
    further = problem.space.straightened.moved(params, np.array([0.0, 2.0, 0.0, 0.0]))
    before, after = (
        -np.diff(problem.kernel(p).at(np.array([[0.0, 1.0]]))[0]) for p in (params, further)
    )
    assert further["range"] > 2000 and after == pytest.approx(before, rel=0.01)


def test_a_change_in_the_memory_shows_between_neighbours():
    problem = PosedProblem(CUBE, sg.SpaceTime(), PROBLEM.columns)
    old = MIDDLE | {"time_range": 8.0}
    groups = find_groups(CUBE, problem.kernel(old))
    assert _are_stale(problem, groups, old, old | {"time_range": 2.0}, 3)
    assert not _are_stale(problem, groups, old, old | {"time_range": 4.0, "range": 4.0}, 1.001)


def test_a_variance_that_heads_for_zero_gets_there_in_a_few_steps():
    values = sg.simulate(sg.Matern(1, 5, 1.5, 0.05), (24, 24), seed=1)
    problem = PosedProblem(
        Grid(values < 99, (1, 1)), sg.Matern() + sg.Matern(), values.reshape(1, -1)
    )
    one = sg.fit(values, mean="zero")
    start = {f"{name}_a": value for name, value in one.params.items() if name != "nugget"}
    start |= {
        "variance_b": 1e-3,
        "range_b": 900,
        "smoothness_b": 0.3,
        "nugget": one.params["nugget"],
    }
    root = estimate_exactly(problem, start).root
    assert root.evaluations < 8 and root.params["variance_b"] < 1e-7
    assert root.loglik == pytest.approx(one.loglik, abs=1e-4)


def test_progress_gives_the_estimates_so_far():
    values, lines = sg.simulate(sg.Matern(1, 4, 1.5, 0.1), (30, 30)), []
    grid = Grid(np.ones(values.shape, bool), (1.0, 1.0))
    root = vecchia_start(
        PosedProblem(grid, sg.Matern(), values.reshape(1, -1), report=lines.append)
    )[1]
    assert f"range {root.last.params['range']:.4g}" in lines[-1]


@pytest.mark.parametrize("boldness", [2, 4, 10])
@pytest.mark.parametrize("tolerance", [0.01, 0.1])
def test_an_unchecked_last_step_ends_within_the_tolerance(boldness, tolerance):
    values = sg.simulate(sg.Matern(1, 4, 1.5, 0.1), (60, 60))
    grid = Grid(np.ones(values.shape, bool), (1.0, 1.0))
    problem = PosedProblem(grid, sg.Matern(smoothness=1.5), values.reshape(1, -1))
    equations, peak = vecchia_start(problem, tolerance=1e-6)
    start = peak.params | {"range": 4.5, "nugget": 0.12}
    root = fisher_scoring(equations, problem.space, start, tolerance, boldness=boldness)
    miss = np.array([root.params[name] - peak.params[name] for name in problem.space.names])
    assert root.remaining <= boldness * tolerance
    assert miss @ peak.last.information @ miss < tolerance**2
