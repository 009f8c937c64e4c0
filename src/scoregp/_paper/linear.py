"""The covariance as a SciPy operator, its preconditioners, and conjugate gradients."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from scoregp import _solvers
from scoregp._compute import serial_blas
from scoregp._errors import ConvergenceWarning, InputError, check_choice, check_whole, warn
from scoregp._estimation.exact import require_dense_memory
from scoregp._layouts.base import Layout
from scoregp._layouts.pairs import dense_matrices
from scoregp._models.kernel import Kernel
from scoregp._operators.base import DirectOperator, Operator
from scoregp._operators.choose import covariance_operator
from scoregp._paper.estimator import PRECONDITIONERS
from scoregp._paper.preconditioners import FilteredOperator, choose_preconditioner
from scoregp._types import BlockMap, Floats
from scoregp._vecchia.factor import Factor
from scoregp._vecchia.search import find_groups


class Product(LinearOperator):
    """A square matrix that is known by its products. Inside the package, vectors are rows."""

    def __init__(
        self,
        n: int,
        times: BlockMap,
        transposed_times: BlockMap | None = None,
        dense: Callable[[], Floats] | None = None,
    ) -> None:
        super().__init__(float, (n, n))
        self._times, self._transposed_times, self._dense = times, transposed_times or times, dense

    def _matmat(self, X: Any) -> Floats:
        if np.iscomplexobj(X):
            return self._matmat(X.real) + 1j * self._matmat(X.imag)
        return self._times(np.ascontiguousarray(X.T, dtype=float)).T

    def _adjoint(self) -> "Product":
        return Product(self.shape[0], self._transposed_times, self._times)

    def toarray(self) -> Floats:
        """The matrix in full."""
        require_dense_memory(self.shape[0], 1)
        return self._dense() if self._dense else self @ np.eye(self.shape[0])


class Covariance(Product):
    r"""The matrix :math:`K(\theta)` as a :class:`scipy.sparse.linalg.LinearOperator`.

    It comes from :meth:`Problem.covariance`. ``K @ x`` takes :math:`O(n)` memory, and on a grid
    :math:`O(n \log n)` time. ``K.toarray()`` is the matrix in full, and the operators that the
    methods return have ``toarray`` too.
    """

    def __init__(
        self, layout: Layout, kernel: Kernel, filter: sparse.csr_array | None, direct: bool
    ) -> None:
        self._layout, self._kernel, self._filter, self._direct = layout, kernel, filter, direct
        super().__init__(
            layout.size if filter is None else filter.shape[0],
            lambda block: self._alone(block),
            dense=lambda: filtered_matrices(layout, kernel.alone, filter)[0],
        )

    def derivative(self, name: str) -> LinearOperator:
        r""":math:`K_i = \partial K / \partial \theta_i`, for the parameter of this name."""
        layer = _layer(self._kernel, name)
        kernel = Kernel(self._kernel.model, self._kernel.params, (name,))
        return Product(
            self.shape[0],
            lambda block: self._with_derivatives.products(block, [layer])[0],
            dense=lambda: filtered_matrices(self._layout, kernel, self._filter)[1],
        )

    def preconditioner(self, kind: str = "auto") -> LinearOperator:
        r"""An approximation to :math:`K^{-1}`, for :func:`conjugate_gradients` or SciPy's ``M``.

        Args:
            kind: ``"circulant"`` inverts the nearest circulant matrix, on a grid. ``"banded"``
                regresses each value on the 20 before it, as in section 6. ``"vecchia"`` is
                :math:`W'W`, with :meth:`whitener`'s :math:`W`. ``"none"`` is the identity.
                ``"auto"`` is circulant for a filtered power law, and otherwise Vecchia's.
        """
        check_choice("kind", kind, PRECONDITIONERS)
        kernel = self._kernel.alone
        apply = choose_preconditioner(
            kind,
            self._layout,
            kernel,
            self._filter,
            lambda: Factor(self._layout, kernel, find_groups(self._layout, kernel)),
        )
        return Product(self.shape[0], apply or np.copy)

    def whitener(self, neighbours: int | None = None) -> "Whitener":
        """Vecchia's sparse :math:`W`, for which :math:`W K W'` is nearly the identity.

        Args:
            neighbours: How many earlier neighbours each group of sites is conditioned on. The
                default is the number that ``fit`` starts with.

        Returns:
            An operator with ``derivative(name)``, ``toarray()`` and ``neighbours``.
        """
        if self._filter is not None:
            raise InputError("A filtered problem has no whitener. Use the problem before it.")
        if neighbours is not None:
            check_whole("neighbours", neighbours, 1, 500)
        groups = find_groups(self._layout, self._kernel, neighbours, may_pool=False)
        return Whitener(Factor(self._layout, self._kernel, groups), self._kernel)

    @cached_property
    def _alone(self) -> Operator:
        return self._operator(self._kernel.alone)

    @cached_property
    def _with_derivatives(self) -> Operator:
        return self._operator(self._kernel)

    def _operator(self, kernel: Kernel) -> Operator:
        operator: Operator
        if self._direct and not self._layout.on_lattice:
            operator = DirectOperator(self._layout.as_sites(), kernel)
        else:
            operator = covariance_operator(self._layout, kernel)
        return operator if self._filter is None else FilteredOperator(operator, self._filter)


class Whitener(Product):
    """Vecchia's factor W."""

    def __init__(self, factor: Factor, kernel: Kernel) -> None:
        super().__init__(factor.size, factor.times, factor.transposed_times)
        self._factor, self._kernel = factor, kernel
        self.neighbours = factor.groups.neighbours

    def derivative(self, name: str) -> LinearOperator:
        """The derivative of W in the parameter of this name."""
        factor, layer = self._factor, _layer(self._kernel, name)
        return Product(
            factor.size,
            lambda block: factor.times(block, layer),
            lambda block: factor.transposed_times(block, layer),
        )


def _layer(kernel: Kernel, name: str) -> int:
    check_choice("The parameter", name, kernel.wrt)
    return 1 + kernel.wrt.index(name)


def filtered_matrices(layout: Layout, kernel: Kernel, filter: sparse.csr_array | None) -> Floats:
    """K and its derivatives in full, after the filter if there is one."""
    require_dense_memory(layout.size, kernel.layers)
    matrices = dense_matrices(layout, kernel)
    return matrices if filter is None else np.array([filter @ M @ filter.T for M in matrices])


@dataclass(frozen=True)
class Solution:
    """What :func:`conjugate_gradients` found.

    Attributes:
        value: The solution, in the shape of the right-hand side.
        status: ``"converged"``, ``"too many steps"`` or ``"not positive definite"``.
        steps: How many steps the slowest column took.
        residuals: The length of each column's residual, in the preconditioner's norm.
    """

    value: Floats
    status: str
    steps: int
    residuals: Floats


def conjugate_gradients(
    A: Any,
    B: Any,
    preconditioner: Any = None,
    *,
    block: bool = False,
    rtol: float = 1e-6,
    atol: float = 0.0,
    maxiter: int = 2000,
) -> Solution:
    r"""Solve :math:`AX = B` from products with :math:`A` alone (section 4.1).

    With condition number :math:`\kappa`, the error after :math:`t` steps is at most
    :math:`2\{(\sqrt\kappa - 1) / (\sqrt\kappa + 1)\}^t` times the first, equation (4.3).

    Args:
        A: A positive definite matrix or ``LinearOperator``.
        B: One right-hand side, or one in each column.
        preconditioner: An approximate inverse, such as ``K.preconditioner()``.
        block: Let the columns share their search directions. That takes fewer, dearer steps.
        rtol: Stop at a residual of ``rtol`` times the column's length, plus ``atol``. Both
            lengths are in the preconditioner's norm.
        atol: See ``rtol``.
        maxiter: The most steps. A solve that stops short issues a ``ConvergenceWarning``.
    """
    A, B = aslinearoperator(A), np.asarray(B, dtype=float)
    if B.ndim not in (1, 2) or A.shape != (len(B), len(B)):
        raise InputError(f"A must be square, with as many rows as B; got {A.shape} and {B.shape}.")
    if not np.isfinite(B).all():
        raise InputError("B must be finite.")
    if not (rtol >= 0 and atol >= 0):
        raise InputError(f"rtol and atol must be 0 or more; got {rtol!r} and {atol!r}.")
    check_whole("maxiter", maxiter, 0)
    M = None if preconditioner is None else aslinearoperator(preconditioner)
    solver = _solvers.block_conjugate_gradients if block else _solvers.conjugate_gradients
    with serial_blas():
        found = solver(
            lambda rows: (A @ rows.T).T,
            np.ascontiguousarray(np.atleast_2d(B.T)),
            None if M is None else lambda rows: np.array((M @ rows.T).T, order="C"),
            relative=rtol,
            absolute=atol,
            most_steps=maxiter,
        )
    if found.status != "converged":
        message = f"Conjugate gradients stopped after {found.steps} steps: {found.status}."
        warn(message, ConvergenceWarning)
    return Solution(found.value.T.reshape(B.shape), found.status, found.steps, found.residuals)
