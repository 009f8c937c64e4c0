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
from scoregp._solvers import row_dots, trace_sample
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
    """One probe's estimate of log det A, and of that estimate's variance."""
    return trace_sample(coefficients, n, lambda nodes: np.log(nodes) - nodes + 1)


@dataclass(frozen=True)
class InformationSamples:
    """For each probe, two (p, p) matrices, and its `trace_samples`, which come free."""

    corrections: Floats  # to Vecchia's information; their mean makes it the exact model's
    variances: Floats  # their mean is what one probe adds to the score's covariance, or a bit more
    traces: Floats


def information_samples(
    system: Whitened,
    u: Floats,
    x: Floats,
    basis: tuple[Floats, Floats],
    tolerance: float,
    negligible: float = 0.0,
    broad: Floats | None = None,
) -> InformationSamples:
    """Given x = A^-1 u, and with v = x - u.

    With H_i = W_i K W', G_i = A_i / 2 - 2 H_i and F = A^-1 - I, the exact information exceeds
    Vecchia's by the symmetric part of the mean of

        v' W_i K W_j' u + (G_i x)' A_j u + (G_i' u)' A_j v + (G_i v)' F A_j u.

    Only the last term takes further solves, and it is of third order. It is left out in directions
    in which A_j v is shorter than `negligible`; the stated variance is then up to twice too large.
    `broad` are the orthonormal vectors, if any, that were projected out of u.
    """
    K, W, v = system.K, system.W, x - u
    layers, expansion = [0, *W.computed], W.expansion

    def slopes(block: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """A_i, G_i, W_i' and K W_i' times each vector. All but A_i begin with the constant's."""
        back = np.array([W.transposed_times(block, layer) for layer in layers])
        images = K.products(back[0], layers)
        G = np.concatenate([[W.times(images[0])], -2 * W.slopes_times(images[0])])
        A, spread = np.empty_like(G[1:]), np.empty_like(back)
        back[0] /= -2
        spread[0] = images[0] / -2
        for j in range(1, len(layers)):
            spread[j] = K(back[j])
            A[j - 1] = W.times(spread[j] + images[j]) - G[j] / 2
            G[j] += A[j - 1] / 2
        return A, G, back, spread

    Av, Gv, back = slopes(v)[:3]
    Au, Gu, _, spread = slopes(u)
    corrections = pair_dots(back, spread)
    del back, _
    corrections[:, :, 1:] += pair_dots(Gu, Au) + pair_dots(Gv, Au)
    del Gu
    for j, image in enumerate(spread):
        transposed = -2 * W.times(image) + (Au[j - 1] / 2 if j else 0.0)
        corrections[:, j, 1:] += row_dots(transposed, Av).T
    del spread

    # In uncorrelated combinations, a loose solve is loose for the weakest direction too.
    mixing = np.linalg.qr(basis[0].T @ expansion[:, 1:]).R
    lengths = np.sqrt(np.abs(np.diagonal(mixing @ pair_dots(Av, Av) @ mixing.T, 0, 1, 2))).T
    # A form u' R u has variance 2 |sym R|^2 at most, and |sym R u|^2 estimates that norm well.
    doubled = 2 * Av
    for row, back_again, length in zip(mixing, np.linalg.inv(mixing).T, lengths, strict=True):
        if length.max() > negligible:
            # F A_j u is about as long as A_j v, which a good factor makes shorter than `tolerance`.
            rhs = np.tensordot(row, Au, 1)
            FAu = system.solve(rhs, np.clip(0.3 * length, tolerance / 100, tolerance)).value - rhs
            corrections[:, :, 1:] += row_dots(Gv, FAu).T[..., None] * back_again
            doubled += back_again[:, None, None] * (FAu - np.tensordot(row, Av, 1))
    if broad is not None and len(broad):
        doubled -= doubled @ broad.T @ broad
    corrections = expansion @ (corrections + corrections.swapaxes(1, 2)) @ expansion.T / 2
    variances = expansion[:, 1:] @ pair_dots(doubled, doubled) @ expansion[:, 1:].T / 8
    return InformationSamples(corrections, variances, row_dots(v, Au).T @ expansion[:, 1:].T)
