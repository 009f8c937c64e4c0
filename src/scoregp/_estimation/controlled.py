"""The exact model's score and information, with probes for only what Vecchia's factor misses.

Since log det K = log det P + log det A, with P Vecchia's covariance and A = W K W',

    tr(K^-1 K_i) = d_i log det P + tr(A^-1 A_i).

The first term has a closed form. A has a unit diagonal at every theta, so tr(A_i) = 0, and

    u' (A^-1 - I) A_i u

is unbiased for the second. It is a product of two small factors, so its noise is of second
order in the error of the approximation. The same holds for u' (log A - A + I) u.

A does not change when K is multiplied by a constant, so that direction takes no products.
"""

from dataclasses import dataclass

import numpy as np

from scoregp._estimation.whitened import Whitened
from scoregp._solvers.cg import row_dots
from scoregp._solvers.lanczos import ritz_pairs
from scoregp._types import Floats


def pair_dots(a: Floats, b: Floats) -> Floats:
    """For each probe, the dot product of every layer of `a` with every layer of `b`."""
    return np.vecdot(a[:, None], b[None]).transpose(2, 0, 1)


def trace_samples(system: Whitened, u: Floats, x: Floats) -> Floats:
    """u' (A^-1 - I) A_i u for each probe (row) and parameter, given x = A^-1 u."""
    K, W = system.K, system.W
    if not W.computed:
        return np.zeros((len(u), K.layers - 1))
    v = x - u
    wv = W.transposed_times(v)
    images = K.products(W.transposed_times(u), [0, *W.computed])
    samples = row_dots(v, W.slopes_times(images[0])) + row_dots(wv, images[1:])
    del images
    samples += row_dots(u, W.slopes_times(K(wv)))
    return (W.expansion[:, 1:] @ samples).T


def log_determinant_sample(coefficients: list[tuple[float, float]], n: int) -> tuple[float, float]:
    """One probe's estimate of log det A, and of that estimate's variance, by Gauss quadrature."""
    nodes, vectors = ritz_pairs(coefficients)
    weights, values = n * vectors[0] ** 2, np.log(nodes) - nodes + 1
    return float(weights @ values), 2 * float(weights @ values**2)


@dataclass(frozen=True)
class InformationSamples:
    """For each probe, two (p, p) matrices, and its `trace_samples`, which come free."""

    corrections: Floats  # to Vecchia's information; their mean makes it the exact model's
    variances: Floats  # their mean is what one probe adds to the score's covariance, or a bit more
    traces: Floats


def information_samples(
    system: Whitened, u: Floats, x: Floats, basis: tuple[Floats, Floats], tolerance: float
) -> InformationSamples:
    """One more solve for each parameter, given x = A^-1 u.

    With H_i = W_i K W' and t_i = A^-1 A_i u, the exact information exceeds Vecchia's by the mean of
    (A_i x)' t_j / 2 - (H_i x)' t_j - (H_j x)' t_i + (x - u)' W_i K W_j' u.
    """
    K, W, v = system.K, system.W, x - u
    m, expansion = len(W.computed), W.expansion

    def slopes(block: Floats, paired: Floats | None = None) -> tuple[Floats, Floats, Floats]:
        """A_i and H_i times each vector; H_i and the last term begin with the constant's."""
        images = K.products(W.transposed_times(block), [0, *W.computed])
        H = np.concatenate([[W.times(images[0]) / -2], W.slopes_times(images[0])])
        A, last = np.empty_like(H[1:]), np.zeros((len(block), 1 + m, 1 + m))
        for j, layer in enumerate([0, *W.computed]):
            back = K(W.transposed_times(block, layer)) if j else images[0] / -2
            if paired is not None:
                last[:, j] = row_dots(paired, back).T
            if j:
                back += images[j]
                np.add(H[j], W.times(back), out=A[j - 1])
        return A, H, last

    wv = np.empty((1 + m, *v.shape))
    for j, layer in enumerate([0, *W.computed]):
        wv[j] = W.transposed_times(v if j else v / -2, layer)
    Au, _, corrections = slopes(u, wv)
    del wv, _
    # In uncorrelated combinations, a loose solve is loose for the weakest direction too.
    mixing = np.linalg.qr(basis[0].T @ expansion[:, 1:]).R
    Av, Hx, _ = slopes(x)
    Av -= Au
    # The variance rests on t - A_i u, which is about as long as A_i v. A good factor makes that
    # shorter than `tolerance`, and a solve that stopped there would lose half of the variance.
    lengths = np.sqrt(np.abs(np.diagonal(mixing @ pair_dots(Av, Av) @ mixing.T, 0, 1, 2))).T
    t = np.tensordot(mixing, Au, 1)
    for block, length in zip(t, lengths, strict=True):
        block[:] = system.solve(block, np.clip(0.3 * length, tolerance / 100, tolerance)).value
    t = np.tensordot(np.linalg.inv(mixing), t, 1)
    corrections[:, 1:, 1:] += (pair_dots(Au, t) + pair_dots(Av, t)) / 2
    corrections[:, :, 1:] -= 2 * pair_dots(Hx, t)
    corrections = expansion @ (corrections + corrections.swapaxes(1, 2)) @ expansion.T / 2
    # A form u' R u has variance 2 |sym R|^2 at most, and |sym R u|^2 estimates that norm well.
    t += Av
    t -= Au
    variances = expansion[:, 1:] @ pair_dots(t, t) @ expansion[:, 1:].T / 8
    return InformationSamples(corrections, variances, row_dots(v, Au).T @ expansion[:, 1:].T)
