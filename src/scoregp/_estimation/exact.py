"""The exact likelihood, score (1.1) and information matrices, by Cholesky."""

import numpy as np
from scipy import linalg

from scoregp._compute import in_threads, serial_blas
from scoregp._errors import NumericalError
from scoregp._estimation.problem import Evaluation, PosedProblem
from scoregp._estimation.roots import Equations, Estimate, fisher_scoring
from scoregp._layouts.pairs import dense_matrices
from scoregp._memory import require_memory
from scoregp._solvers import SINGULAR_REMEDY
from scoregp._types import Floats, Params
from scoregp._vecchia.factor import Factor
from scoregp._vecchia.factorize import SMALLEST_PIVOT
from scoregp._vecchia.search import find_groups


def require_dense_memory(n: int, layers: int) -> None:
    """Refuse a Cholesky fit that cannot be held."""
    require_memory(
        8 * n**2 * (2 * layers + 2), f"An exact fit of {n:,} values", "Use method='auto'."
    )


def cholesky(K: Floats) -> Floats:
    """The lower factor, or an error if rounding leaves it meaningless."""
    L, status = linalg.lapack.dpotrf(K.T, lower=True)
    if status or not np.all(np.diag(L) ** 2 > SMALLEST_PIVOT * np.diag(K)):
        raise NumericalError(
            f"The covariance matrix is singular to rounding error. {SINGULAR_REMEDY}"
        )
    return L


def inverse_and_log_determinant(K: Floats) -> tuple[Floats, float]:
    L = cholesky(K)
    log_determinant = 2 * float(np.log(np.diag(L)).sum())
    lower = linalg.lapack.dpotri(L, lower=True, overwrite_c=True)[0]
    return lower + np.tril(lower, -1).T, log_determinant


def fisher_information(W: Floats) -> Floats:
    """tr(W^i W^j) / 2, where W^i = K^-1 K_i."""
    information = np.zeros((len(W), len(W)))
    for i, matrix in enumerate(W):
        transposed = matrix.T.ravel()
        information[i, i:] = information[i:, i] = W[i:].reshape(len(W) - i, -1) @ transposed / 2
    return information


def evaluate_exactly(
    problem: PosedProblem, params: Params, information: Floats | None = None
) -> Evaluation:
    """The information costs several times the rest, so one that is close enough may be given."""
    with serial_blas():  # NumPy's and SciPy's idle threads would spin against each other
        matrices = dense_matrices(problem.layout, problem.kernel(params))
        return problem.evaluation(params, *exact_terms(problem, matrices, information))


def likelihood_alone(problem: PosedProblem, params: Params, K: Floats) -> Evaluation:
    """Without the score, which takes an inverse."""
    L = cholesky(K)
    whitened = linalg.solve_triangular(L, problem.columns.T, lower=True, check_finite=False)
    grams, log_determinant = whitened.T @ whitened, 2 * np.log(np.diag(L)).sum(keepdims=True)
    return problem.evaluation(params, grams[None], log_determinant, np.empty((0, 0)))


def exact_terms(
    problem: PosedProblem, matrices: Floats, information: Floats | None = None
) -> tuple[Floats, Floats, Floats]:
    """Those that `PosedProblem.evaluation` takes, from K and its derivatives."""
    inverse, log_determinant = inverse_and_log_determinant(matrices[0])
    V = problem.columns @ inverse
    grams = np.concatenate([[V @ problem.columns.T], V @ matrices[1:] @ V.T])
    traces = np.append(log_determinant, np.tensordot(matrices[1:], inverse.T, 2))
    if information is None:
        lost = problem.information_lost_to_mean(lambda X: X @ matrices[1:], lambda X: X @ inverse)
        solved = np.empty_like(matrices[1:])
        in_threads(lambda k: np.matmul(matrices[1 + k], inverse, solved[k]), range(len(solved)))
        information = fisher_information(solved) - lost
    return grams, traces, information


def exact_equations(problem: PosedProblem, near: Params) -> Equations:
    """They steer by Vecchia's information, with neighbours that suit these parameters."""
    groups = find_groups(problem.layout, problem.kernel(near))

    def equations(params: Params) -> Evaluation:
        with serial_blas():
            factor = Factor(problem.layout, problem.kernel(params), groups)
        return evaluate_exactly(problem, params, factor.information)

    return equations


def estimate_exactly(problem: PosedProblem, start: Params, tolerance: float = 1e-4) -> Estimate:
    """The maximum likelihood estimate."""
    root = fisher_scoring(
        exact_equations(problem, start),
        problem.space,
        start,
        tolerance,
        has_likelihood=tolerance < 0.01,  # rounding that spoils the score spoils it more
        report=lambda message: problem.report(f"exact likelihood: {message}"),
    )
    last = evaluate_exactly(problem, root.last.params)
    return Estimate(root, last.information, np.zeros_like(last.information), root.loglik)
