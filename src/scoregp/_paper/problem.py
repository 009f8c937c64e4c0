"""`Problem`: data and a model, with the paper's scores, information matrices and root search."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from scoregp._compute import serial_blas
from scoregp._errors import (
    ConvergenceWarning,
    InputError,
    check_choice,
    check_number,
    check_whole,
    warn,
)
from scoregp._estimation import exact, roots
from scoregp._estimation.fields import simulator
from scoregp._estimation.problem import Evaluation, PosedProblem
from scoregp._estimation.vecchia import VecchiaEquations, vecchia_start
from scoregp._inputs.data import Data
from scoregp._inputs.gather import gather, place
from scoregp._inputs.pose import pose
from scoregp._labels.adopt import adopt
from scoregp._labels.gaps import as_floats
from scoregp._memory import require_memory
from scoregp._models.base import Model
from scoregp._paper.estimator import (
    DESIGNS,
    FORMS,
    PRECONDITIONERS,
    PaperEquations,
    PaperSettings,
    draw_probes,
    probe_order,
)
from scoregp._paper.information import Information, block_labels, exact_information
from scoregp._paper.linear import Covariance, filtered_matrices
from scoregp._summaries import Summarized, Summary, assemble
from scoregp._types import Floats, Integers, Params
from scoregp._vecchia.search import find_groups

Theta = Mapping[str, float] | Sequence[float] | Floats
Seed = int | Sequence[int] | np.random.Generator


@dataclass(frozen=True, repr=False)
class Root(Summarized):
    """What :meth:`Problem.find_root` found.

    Attributes:
        theta: The estimates, in the order of ``Problem.names``.
        params: All parameters by name, the held ones too.
        converged: Whether they solve the equations.
        message: Why not, or None.
        evaluations: How often the score was evaluated.
        solver_steps: The most steps of conjugate gradients in any solve.
        loglik: For the exact score, the log-likelihood at the root. Otherwise None.
        fisher: For the exact score, the Fisher information there. Otherwise None.
        names: The estimated parameters.
    """

    theta: Floats
    params: dict[str, float]
    converged: bool
    message: str | None
    evaluations: int
    solver_steps: int = 0
    loglik: float | None = None
    fisher: Floats | None = None
    names: tuple[str, ...] = ()

    def summary(self) -> Summary:
        """A table of the estimates. It is a string, which Jupyter shows as a table."""
        errors = dict.fromkeys(self.names or self.params, "")
        heading = "Root of the score with probes"
        below = [f"evaluations: {self.evaluations}; most steps in a solve: {self.solver_steps}"]
        if self.fisher is not None:
            variances = np.diag(np.linalg.pinv(self.fisher, rtol=0))
            errors = {name: f"{v**0.5:.3g}" for name, v in zip(errors, variances, strict=False)}
            heading = "Root of the exact score"
            below = [f"evaluations: {self.evaluations}; log-likelihood {self.loglik:.2f}"]
        rows = [("", "estimate", "std. error" * (self.fisher is not None))]
        rows += [(k, f"{value:.6g}", errors.get(k, "fixed")) for k, value in self.params.items()]
        below.append("converged" if self.converged else f"NOT CONVERGED: {self.message}")
        return assemble([heading], rows, below)


class Problem:
    r"""Values :math:`Z` with a model for their covariance :math:`K(\theta)`.

    The arguments are those of :func:`fit`. A power law on a grid is filtered by its Laplacians.
    A mean is estimated by generalized least squares at each :math:`\theta`.

    Wherever a method takes ``theta``, give a dict by name, or numbers in the order of ``names``.
    A ``seed`` is anything that ``numpy.random.default_rng`` takes.

    Attributes:
        n: The number of values, after any filter.
        names: The parameters that the model leaves to estimate.
        values: The vector :math:`Z`, less the least-squares fit of any mean.
        indices: Where its entries lie in the array given, as ``array[problem.indices]``.
    """

    def __init__(
        self,
        values: Any,
        model: Model | None = None,
        *,
        spacing: Any = None,
        coords: Any = None,
        mean: Any = "constant",
        reml: bool = False,
        distance: str = "auto",
    ) -> None:
        given = adopt(values, coords, indexed=spacing is None)
        data, model, kind, _ = gather(given, *place(given, model, spacing, distance), mean)
        self._pose(data, model, kind, bool(reml))

    def _pose(self, data: Data, model: Model, mean: str, reml: bool) -> None:
        self._data, self._posed = data, pose(data, model, mean, reml)[0]
        self._filter: sparse.csr_array | None = None
        self._latest: tuple[Any, PaperEquations] | None = None

    @classmethod
    def _from_data(cls, data: Data, model: Model) -> "Problem":
        problem = cls.__new__(cls)
        problem._pose(data, model, "zero", False)
        return problem

    def __repr__(self) -> str:
        return f"<Problem: {self.n:,} values, to estimate {', '.join(self.names) or 'nothing'}>"

    @property
    def n(self) -> int:
        return self._posed.layout.size if self._filter is None else self._filter.shape[0]

    @property
    def names(self) -> tuple[str, ...]:
        return self._posed.space.names

    @property
    def values(self) -> Floats:
        return self._after_filter.columns[-1].copy()

    @property
    def indices(self) -> tuple[Integers, ...]:
        if self._filter is not None:
            raise InputError("After filtered(), a value has no one place in the array.")
        data, posed, used = self._data, self._posed, self._data.observed
        if passes := posed.model._filter_passes:
            grids: Any = posed.layout, data.domain.layout
            used = np.pad(grids[0].mask, passes)[grids[1].mask]
        places = data.at_sites(np.arange(data.values.size, dtype=float).reshape(data.values.shape))
        return np.unravel_index(places[used].astype(int), data.values.shape)

    def filtered(self, matrix: Any) -> "Problem":
        """The problem of :math:`FZ`, whose covariance is :math:`FKF'` (section 4.2).

        Args:
            matrix: The filter :math:`F`, dense or sparse, with ``n`` columns and independent
                rows. Only first differences, :math:`Z_{k+1} - Z_k`, keep a preconditioner.
        """
        F = sparse.csr_array(matrix, dtype=float)
        if F.ndim != 2 or not 0 < F.shape[0] <= F.shape[1] == self.n:
            raise InputError(f"The filter needs {self.n} columns and no more rows; got {F.shape}.")
        if len(self._posed.columns) > 1:
            raise InputError("Only a problem with mean='zero' can be filtered.")
        return self._changed(_filter=F if self._filter is None else F @ self._filter)

    def simulate(self, theta: Theta, seed: Seed = 0) -> "Problem":
        """The same problem, with values drawn from the model at ``theta``."""
        layout, kernel = self._posed.layout, self._posed.kernel(self._params(theta)).alone
        field = simulator(layout, kernel)(np.random.default_rng(seed), 1)
        basis = self._posed.columns[:-1]
        columns = np.vstack([basis, field - field @ basis.T @ basis])
        return self._changed(_posed=replace(self._posed, columns=columns))

    def covariance(self, theta: Theta, *, direct: bool = False) -> Covariance:
        r"""The operator :math:`K(\theta)`.

        At scattered sites, ``direct`` sums over all pairs in place of a fast approximate product.
        """
        kernel = self._posed.kernel(self._params(theta))
        return Covariance(self._posed.layout, kernel, self._filter, direct)

    def probes(self, count: int, design: str = "independent", seed: Seed = 0) -> Floats:
        r"""Vectors :math:`U_1, \dots, U_N` of random signs, as the columns of an array.

        Args:
            count: Their number :math:`N`.
            design: ``"independent"``, or ``"dependent"`` for (3.1): within block :math:`b`,
                :math:`U_j = Y_{jb} X_b \beta_j`, where the :math:`\beta_j` are the columns of
                a Hadamard matrix and :math:`X` and :math:`Y` are random signs. :math:`N` must
                then be a power of two.
            seed: The same seed gives the same probes.
        """
        settings = self._settings(count, design)
        require_memory(6.0 * count * self.n, f"{count} probes", "Use fewer.")
        probes = draw_probes(self._posed.layout, settings, np.random.default_rng(seed))
        return probes.astype(np.float32).T

    def blocks(self, count: int) -> Integers:
        """The block of each value, in the dependent design with this many probes."""
        return block_labels(probe_order(self._posed.layout, self._settings(count)), count)

    def loglik(self, theta: Theta) -> float:
        r"""By Cholesky, :math:`-\frac12 (Z'K^{-1}Z + \log\det K + n \log 2\pi)`."""
        params = self._params(theta)
        K = self.covariance(params).toarray()
        return exact.likelihood_alone(self._after_filter, params, K).loglik

    def score(self, theta: Theta, probes: Any = None, *, form: str = "plain") -> Floats:
        r"""The gradient of the log-likelihood, exact or with probes for its trace.

        Without probes it is (1.1), from full matrices:

        .. math:: \tfrac12 Z'K^{-1}K_iK^{-1}Z - \tfrac12\operatorname{tr}(K^{-1}K_i).

        With probes, no matrix is formed, and the trace is the mean over their columns of:

        - ``"plain"``, (1.2): :math:`U'K^{-1}K_iU`;
        - ``"symmetrized"``, (2.4): :math:`U'K^{-1/2}K_iK^{-1/2}U`;
        - ``"controlled"``, as in :func:`fit`:
          :math:`U'(A^{-1} - I)A_iU - \partial_i \log\det W'W`, where :math:`A = WKW'` and
          :math:`W` is :meth:`Covariance.whitener`.
        """
        params = self._params(theta)
        if probes is None:
            check_choice("Without probes, form", form, ["plain"])
            return self._exactly(params).score
        U = self._checked(probes)
        settings = self._settings(len(U), form=form, tolerance=1e-4)
        with serial_blas():
            return PaperEquations(self._vecchia_at(params), settings, 0, U).evaluate(params).score

    def information(
        self,
        theta: Theta,
        probes: int = 64,
        *,
        design: str = "independent",
        form: str = "plain",
        estimate_with: int | None = None,
        preconditioner: str = "auto",
        block: bool = False,
        seed: Seed = 0,
    ) -> Information:
        r"""Fisher's :math:`\mathcal I`, and the :math:`\mathcal J` that probes add to it.

        With :math:`W^i = K^{-1}K_i`, :math:`\mathcal I_{ij} = \frac12\operatorname{tr}(W^iW^j)`.
        For independent probes and the plain form, (2.2) says that

        .. math:: \mathcal J_{ij} = \operatorname{tr}(W^iW^j) + \operatorname{tr}\{W^i(W^j)'\}
            - 2\sum_k W^i_{kk}W^j_{kk}.

        Args:
            theta: Where to evaluate both.
            probes: The number :math:`N` in the score whose information is wanted.
            design: Their design, as in :meth:`probes`.
            form: The score's form, as in :meth:`score`.
            estimate_with: None computes both from full matrices. A number :math:`N_2` estimates
                them without matrices from that many more probes, by (4.1) and an unbiased
                (4.2). That is for the plain form only.
            preconditioner: For the estimate's solves; see :meth:`Covariance.preconditioner`.
            block: Solve them by block conjugate gradients.
            seed: Seeds the estimate's probes.
        """
        params = self._params(theta)
        settings = self._settings(probes, design, form, preconditioner=preconditioner, block=block)
        if not self.names:
            raise InputError("The model holds every parameter, so there is no information.")
        if estimate_with is not None:
            check_whole("estimate_with", estimate_with, 2)
            check_choice("With estimate_with, form", form, ["plain"])
            settings = replace(settings, information_probes=estimate_with)
            with serial_blas():
                # Estimates are often repeated at one theta, for their Monte Carlo error.
                key = params, replace(settings, filter=None)
                if self._latest is None or self._latest[0] != key:
                    self._latest = key, PaperEquations(self._vecchia_at(params), settings, 0)
                found = self._latest[1].information(params, np.random.default_rng(seed))
            return replace(found, names=self.names)
        whitener = None
        if form == "controlled":
            W = self.covariance(params).whitener()
            whitener = np.array([W.toarray(), *(W.derivative(k).toarray() for k in self.names)])
        blocks = self.blocks(probes) if design == "dependent" else None
        found = exact_information(self._matrices(params), blocks, form == "symmetrized", whitener)
        fisher = self._exactly(params).information if self._posed.reml else found.fisher
        return Information(fisher, found.J, probes, self.names)

    def start(self) -> dict[str, float]:
        """Starting values from the data: the peak of Vecchia's approximate likelihood."""
        return dict(self._vecchia_start[1].params)

    def find_root(
        self,
        probes: Any = None,
        start: Theta | None = None,
        *,
        form: str = "plain",
        tolerance: float = 0.01,
        preconditioner: str = "auto",
        block: bool = False,
    ) -> Root:
        r"""Solve :meth:`score` :math:`g(\theta) = 0`. Without probes that is the exact MLE.

        The search is Fisher scoring, :math:`\theta \leftarrow \theta + \mathcal I^{-1} g`. With
        probes and a power law it is the nested search of section 4.3. One that fails says so,
        and issues a ``ConvergenceWarning``.

        Args:
            probes: An array from :meth:`probes`, which is held fixed.
            start: Where to begin. The default is :meth:`start`.
            form: As in :meth:`score`.
            tolerance: Stop after a step shorter than this many standard errors.
            preconditioner: See :meth:`Covariance.preconditioner`. It does not move the root.
            block: Solve by block conjugate gradients. Neither does this.
        """
        check_number("tolerance", tolerance, 0.0, math.inf)
        params = self.start() if start is None else self._params(start)
        extras: dict[str, Any]
        if probes is None:
            check_choice("Without probes, form", form, ["plain"])
            found, fisher = self._exact_root(params, tolerance)
            extras = {"loglik": found.loglik, "fisher": fisher}
        else:
            U = self._checked(probes)
            solver = {"preconditioner": preconditioner, "block": block, "tolerance": tolerance}
            settings = self._settings(len(U), form=form, **solver)
            vecchia = self._vecchia_at(params) if form == "controlled" else self._vecchia_start[0]
            equations = PaperEquations(vecchia, settings, 0, U)
            with serial_blas():
                found = equations.solve(params)
            extras = {"solver_steps": equations.solver_steps}
        if found.failure:
            warn(f"No root was found: {found.failure}.", ConvergenceWarning)
        theta = np.array([found.params[name] for name in self.names])
        converged, extras["names"] = found.failure is None, self.names
        return Root(theta, found.params, converged, found.failure, found.evaluations, **extras)

    def _exact_root(self, start: Params, tolerance: float) -> tuple[roots.SearchResult, Floats]:
        if self._filter is not None:
            space = self._posed.space
            root = roots.fisher_scoring(self._exactly, space, start, tolerance, has_likelihood=True)
            return root, root.last.information
        exact.require_dense_memory(self.n, 1 + len(self.names))
        estimate = exact.estimate_exactly(self._posed, start, tolerance)
        return estimate.root, estimate.information

    def _exactly(self, params: Params) -> Evaluation:
        posed = self._after_filter
        return posed.evaluation(params, *exact.exact_terms(posed, self._matrices(params)))

    def _matrices(self, params: Params) -> Floats:
        return filtered_matrices(self._posed.layout, self._posed.kernel(params), self._filter)

    @property
    def _after_filter(self) -> PosedProblem:
        posed, F = self._posed, self._filter
        return posed if F is None else posed.varied(columns=posed.columns @ F.T)

    @cached_property
    def _vecchia_start(self) -> tuple[VecchiaEquations, roots.SearchResult]:
        with serial_blas():
            return vecchia_start(self._posed)

    def _vecchia_at(self, params: Params) -> VecchiaEquations:
        """With the factor of `Covariance.whitener`."""
        posed = self._posed
        return VecchiaEquations(
            posed, find_groups(posed.layout, posed.kernel(params), may_pool=False)
        )

    def _changed(self, **attributes: Any) -> "Problem":
        other = copy.copy(self)
        vars(other).pop("_vecchia_start", None)
        vars(other).update(attributes, _latest=None)
        return other

    def _settings(
        self, count: int, design: Any = "independent", form: Any = "plain", **solver: Any
    ) -> PaperSettings:
        check_whole("The number of probes", count, 1)
        check_choice("design", design, DESIGNS)
        check_choice("form", form, FORMS)
        check_choice("preconditioner", solver.get("preconditioner", "auto"), PRECONDITIONERS)
        if form == "controlled" and self._filter is not None:
            raise InputError("The controlled score whitens the values. Leave out the filter.")
        return PaperSettings(count, design, form=form, filter=self._filter, **solver)

    def _checked(self, probes: Any) -> Floats:
        """The probes as rows."""
        U = np.asarray(probes)
        if U.ndim != 2 or len(U) != self.n or U.dtype.kind not in "fi" or not np.isfinite(U).all():
            raise InputError(
                f"probes must be finite numbers of shape ({self.n}, N), as from "
                f"problem.probes(N); got shape {U.shape}."
            )
        return np.ascontiguousarray(U.T)

    def _params(self, theta: Theta) -> dict[str, float]:
        parameters = {parameter.name: parameter for parameter in self._posed.parameters}
        if not isinstance(theta, Mapping):
            numbers = as_floats(theta, "theta")
            if numbers.shape != (len(self.names),):
                raise InputError(f"theta must have one number for each of {', '.join(self.names)}.")
            theta = dict(zip(self.names, numbers.tolist(), strict=True))
        if missing := [name for name in self.names if name not in theta]:
            raise InputError(f"theta lacks {', '.join(missing)}.")
        for name, value in theta.items():
            check_choice("A name in theta", name, parameters)
            parameter = parameters[name]
            lowest = 0.0 if parameter.moves == "log" else math.nextafter(parameter.lower, -math.inf)
            highest = math.inf if parameter.moves == "log" else parameter.upper
            if parameter.value is None:
                check_number(name, value, lowest, math.nextafter(highest, math.inf))
            elif value != parameter.value:
                raise InputError(f"The model holds {name} at {parameter.value}; theta has {value}.")
        return {name: float(theta.get(name, p.value)) for name, p in parameters.items()}
