import numpy as np
import pytest
from cases import POWER_LAW_TRUTH, occluded_problem
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

from scoregp._operators.choose import covariance_operator
from scoregp._paper.preconditioners import CirculantPreconditioner
from scoregp._solvers import block_conjugate_gradients, conjugate_gradients, inverse_square_root

SOLVERS = [conjugate_gradients, block_conjugate_gradients]


def matrix(n, condition, seed=0):
    vectors = np.linalg.qr(np.random.default_rng(seed).standard_normal((n, n)))[0]
    return vectors * np.geomspace(1, condition, n) @ vectors.T


@pytest.mark.parametrize("solver", SOLVERS)
@given(
    n=st.integers(2, 40),
    count=st.integers(1, 6),
    condition=st.floats(1, 1e4),
    seed=st.integers(0, 99),
)
def test_solves_match_dense_algebra(solver, n, count, condition, seed):
    A, rhs = matrix(n, condition, seed), np.random.default_rng(seed).standard_normal((count, n))
    solution = solver(lambda x: x @ A, rhs, lambda r: r / np.diag(A), relative=1e-10).checked()
    assert solution.value == pytest.approx(np.linalg.solve(A, rhs.T).T, abs=1e-7)


@pytest.mark.parametrize("solver", SOLVERS)
def test_dependent_zero_and_solved_vectors_do_no_harm(solver, rng):
    A, (a, b) = matrix(80, 1e3), rng.standard_normal((2, 80))
    rhs = np.array([a, a, b, a - 2 * b, 0 * a, 1e-9 * b, np.linalg.eigh(A)[1][:, 3]])
    exact = np.linalg.solve(A, rhs.T).T
    start = np.where(np.arange(7)[:, None] == 2, exact, 0.0)
    solution = solver(lambda x: x @ A, rhs, start=start, relative=1e-9).checked()
    assert solution.value == pytest.approx(exact, abs=1e-7)


@pytest.mark.parametrize("solver", SOLVERS)
def test_failure_is_reported(solver, rng):
    A, rhs = matrix(50, 1e6), rng.standard_normal((2, 50))
    assert solver(lambda x: x @ -A, rhs, relative=1e-8).status == "not positive definite"
    with pytest.raises(ValueError, match="after 3 steps"):
        solver(lambda x: x @ A, rhs, relative=1e-8, most_steps=3).checked()


def test_blocks_and_preconditioners_save_steps(rng):
    problem = occluded_problem(48)
    kernel = problem.kernel(POWER_LAW_TRUTH | {"alpha": 0.7})
    K, rhs = (
        covariance_operator(problem.layout, kernel),
        rng.standard_normal((16, problem.layout.size)),
    )
    plain = conjugate_gradients(K, rhs, relative=1e-8).checked()
    circulant = conjugate_gradients(
        K, rhs, CirculantPreconditioner(problem.layout, kernel), relative=1e-8
    )
    assert block_conjugate_gradients(K, rhs, relative=1e-8).checked().steps < plain.steps
    assert circulant.checked().steps < plain.steps / 2
    assert K(circulant.value) == pytest.approx(rhs, abs=1e-6)


def test_inverse_square_root(rng):
    A, block = matrix(120, 200), rng.standard_normal((3, 120))
    wanted = block @ np.linalg.inv(linalg.sqrtm(A))
    assert inverse_square_root(lambda x: x @ A, block, 1e-10) == pytest.approx(wanted, abs=1e-8)
