"""The exact model's score and information, with probes for only what Vecchia's factor misses.

Since log det K = log det P + log det A, with P Vecchia's covariance and A = W K W',

    tr(K^-1 K_i) = d_i log det P + tr(A^-1 A_i).

The first term has a closed form. A has a unit diagonal at every theta, so tr(A_i) = 0, and

    u' (A^-1 - I) A_i u

is unbiased for the second. It is a product of two small factors, so its noise is of second
order in the error of the approximation. The same holds for u' (log A - A + I) u.
"""

from dataclasses import dataclass

import numpy as np

from scoregp._estimation.probes import independent_probes
from scoregp._estimation.whitened import Whitened
from scoregp._solvers.cg import row_dots
from scoregp._solvers.lanczos import ritz_pairs
from scoregp._types import Floats


def numbered_probes(seed: int, numbers: slice, n: int) -> Floats:
    """Probes that depend on their numbers alone, so that none needs storing."""
    rngs = (np.random.default_rng([seed, j]) for j in range(numbers.start, numbers.stop))
    return np.concatenate([independent_probes(rng, 1, n) for rng in rngs]).astype(float)


def trace_samples(system: Whitened, u: Floats, x: Floats) -> Floats:
    """u' (A^-1 - I) A_i u for each probe (row) and parameter, given x = A^-1 u."""
    K, W = system.K, system.W
    v = x - u
    wv = W.transposed_times(v)
    images = K.products(W.transposed_times(u), range(K.terms))
    both = np.concatenate([images[0], K(wv)])
    samples = np.empty((len(u), K.terms - 1))
    for term in range(1, K.terms):
        of_u, of_v = np.split(W.times(both, term), 2)
        samples[:, term - 1] = row_dots(v, of_u) + row_dots(u, of_v) + row_dots(wv, images[term])
    return samples


def log_determinant_sample(coefficients: list[tuple[float, float]], n: int) -> tuple[float, float]:
    """One probe's estimate of log det A, and of that estimate's variance, by Gauss quadrature."""
    nodes, vectors = ritz_pairs(coefficients)
    weights, values = n * vectors[0] ** 2, np.log(nodes) - nodes + 1
    return float(weights @ values), 2 * float(weights @ values**2)


@dataclass(frozen=True)
class InformationSamples:
    """For each probe, two (p, p) matrices."""

    corrections: Floats  # to Vecchia's information; their mean makes it the exact model's
    variances: Floats  # their mean is what one probe adds to the score's covariance, or a bit more


def information_samples(
    system: Whitened, u: Floats, x: Floats, basis: tuple[Floats, Floats], tolerance: float
) -> InformationSamples:
    """One more solve for each parameter, given x = A^-1 u.

    With H_i = W_i K W' and t_i = A^-1 A_i u, the exact information exceeds Vecchia's by the mean of
    (A_i x)' t_j / 2 - (H_i x)' t_j - (H_j x)' t_i + (x - u)' W_i K W_j' u.
    """
    K, W = system.K, system.W
    terms = range(1, K.terms)

    def slopes(block: Floats) -> tuple[Floats, Floats, Floats]:
        """A_i and H_i times each vector, and K W_i' times each vector."""
        images = K.products(W.transposed_times(block), range(K.terms))
        H = np.array([W.times(images[0], term) for term in terms])
        back = np.array([K(W.transposed_times(block, term)) for term in terms])
        return H + np.array([W.times(images[term] + back[term - 1]) for term in terms]), H, back

    def pairs(a: Floats, b: Floats) -> Floats:
        products = a.swapaxes(0, 1) @ b.transpose(1, 2, 0)
        return (products + products.swapaxes(1, 2)) / 2

    Au, _, back = slopes(u)
    corrections = pairs(np.array([W.transposed_times(x - u, term) for term in terms]), back)
    del back
    # In uncorrelated combinations, a loose solve is loose for the weakest direction too.
    t = np.tensordot(basis[0].T, Au, 1)
    t = np.tensordot(basis[1].T, [system.solve(block, tolerance).value for block in t], 1)
    Ax, Hx, _ = slopes(x)
    corrections += pairs(Ax, t) / 2 - 2 * pairs(Hx, t)
    # A form u' R u has variance 2 |sym R|^2 at most, and |sym R u|^2 estimates that norm well.
    symmetric = (t + Ax) / 2 - Au
    return InformationSamples(corrections, pairs(symmetric, symmetric) / 2)
