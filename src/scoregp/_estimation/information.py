"""Fisher information I, the probes' covariance J, and Godambe information (sections 2 to 4)."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from scoregp._compute import batches
from scoregp._estimation.exact import fisher_information, inverse_and_log_determinant
from scoregp._estimation.probes import independent_probes
from scoregp._estimation.whitened import batch_size
from scoregp._operators.base import Operator
from scoregp._types import BlockMap, Floats, Integers


@dataclass(frozen=True)
class Information:
    """With N probes the score has covariance `fisher + J / 4N`, equation (2.1)."""

    fisher: Floats
    J: Floats

    def score_covariance(self, probes: int) -> Floats:
        return self.fisher + self.J / (4 * probes)

    def godambe(self, probes: int) -> Floats:
        return self.fisher @ np.linalg.solve(self.score_covariance(probes), self.fisher)

    def stderr(self) -> Floats:
        """The standard errors of the exact MLE."""
        return np.sqrt(np.diag(np.linalg.inv(self.fisher)))

    def variance_ratios(self, probes: int) -> Floats:
        """The variance of each estimate with this many probes, over that of the exact MLE."""
        return np.diag(np.linalg.inv(self.godambe(probes))) / self.stderr() ** 2


def inflation_bound(condition_number: float, probes: int) -> float:
    """Theorem 2.1: the score's covariance is at most this multiple of the Fisher information."""
    return 1 + (condition_number + 1) ** 2 / (4 * probes * condition_number)


def block_labels(order: Integers, probes: int) -> Integers:
    """The block of each site in the dependent design."""
    return np.argsort(order) // probes


def exact_information(
    matrices: Floats, blocks: Integers | None = None, symmetrized: bool = False
) -> Information:
    """From K and its derivatives in full: (2.2), or its analogue for (2.4).

    With `blocks`, J is the dependent design's, which loses every pair within a block. That is
    Theorem 3.1 with the constant 1 / 4N.
    """
    if symmetrized:
        values, vectors = linalg.eigh(matrices[0])
        root = vectors / np.sqrt(values) @ vectors.T
        W = root @ matrices[1:] @ root
    else:
        W = inverse_and_log_determinant(matrices[0])[0] @ matrices[1:]
    labels = np.arange(matrices.shape[1]) if blocks is None else blocks
    S = W + W.swapaxes(1, 2)
    S *= labels[:, None] != labels
    S = S.reshape(len(W), -1)
    return Information(fisher_information(W), S @ S.T / 2)


def estimated_information(
    operator: Operator,
    solve: BlockMap,
    rng: np.random.Generator,
    count: int,
    blocks: Integers | None = None,
    basis: Floats | None = None,
    first_is_scale: bool = False,
) -> Information:
    """(4.1) and (4.2) from `count` probes, and with `blocks` the dependent design's J.

    The last term of (4.2) uses only products of different probes, which makes it unbiased.
    Solves are done for the combinations of derivatives in the columns of `basis`. If the first
    of those is K itself (`first_is_scale`), it needs none.
    """
    p, n = operator.terms - 1, operator.size
    basis = np.eye(p) if basis is None else basis
    crossed, squared, own, within = np.zeros((4, p, p))
    diagonal, neighbours = np.zeros((p, n)), 0
    for part in batches(count, batch_size(n)):
        U = independent_probes(rng, part.stop - part.start, n).astype(float)
        right = np.tensordot(basis.T, operator.derivatives(U), 1)
        for i in range(p):
            right[i] = U if first_is_scale and i == 0 else solve(right[i])  # W^i U
        left = np.tensordot(basis.T, operator.derivatives(solve(U)), 1)  # (W^i)' U
        crossed += left.reshape(p, -1) @ right.reshape(p, -1).T
        squared += left.reshape(p, -1) @ left.reshape(p, -1).T
        own += right.reshape(p, -1) @ right.reshape(p, -1).T
        diagonal += np.einsum("ikn,kn->in", right, U)
        if blocks is not None:
            for k in range(1, len(U)):
                within += _block_products(
                    U[k - 1 : k + 1], (left + right)[:, k - 1 : k + 1], blocks
                )
                neighbours += 1
    crossed = (crossed + crossed.T) / (2 * count)
    if blocks is None:
        exact_part = 2 * (diagonal @ diagonal.T - own) / (count * (count - 1))
    else:
        exact_part = (within + within.T) / (4 * neighbours)
    back = np.linalg.inv(basis)
    J = crossed + squared / count - exact_part
    return Information(back.T @ crossed @ back / 2, back.T @ J @ back)


def _block_products(U: Floats, SU: Floats, blocks: Integers) -> Floats:
    """From two probes, an unbiased estimate of the sum of S^i_kl S^j_kl over pairs in a block."""
    agreement = np.bincount(blocks, U[0] * U[1])[blocks]
    return (SU[:, 0] * agreement) @ SU[:, 1].T
