"""The wide Gaussians of a Matern on the sphere, where spherical harmonics are eigenfunctions."""

import numpy as np
from ducc0 import sht
from scipy import special

from scoregp._compute import in_threads, thread_count
from scoregp._models.matern_correlation import Mixture
from scoregp._types import Floats

_ACCURACY = 1e-10  # of each transform; its cost hardly depends on this


class Harmonics:
    """For points of shape (n, 3) on a sphere about the origin."""

    def __init__(self, points: Floats, band: Mixture, degree: int) -> None:
        x, y, z = points.T
        places = np.column_stack([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x) % (2 * np.pi)])
        self._settings = {"spin": 0, "lmax": degree, "loc": places, "epsilon": _ACCURACY}
        # A Gaussian of the chord is exp(kappa (cos - 1)), whose eigenvalues are Bessel functions.
        kappa, ell = (points[0] @ points[0] / band.widths**2)[:, None], np.arange(degree + 2)
        values = np.sqrt(8 * np.pi**3 / kappa) * special.ive(ell + 0.5, kappa)
        values, slopes = values[:, :-1], kappa * np.diff(values) + ell[:-1] * values[:, :-1]
        self._spectra = band.weights @ values, band.weights @ slopes, band.slopes @ values
        self._degrees = np.triu_indices(degree + 1)[1]  # of the coefficients, in ducc's order

    def add_products(self, block: Floats, shapes: list[int], out: Floats) -> None:
        settings = self._settings | {"nthreads": max(thread_count() // len(block), 1)}

        def multiply(vector: int) -> None:
            alm = sht.adjoint_synthesis_general(map=block[vector][None], **settings)
            for shape, total in zip(shapes, out, strict=True):
                product = alm * self._spectra[shape][self._degrees]
                total[vector] += sht.synthesis_general(alm=product, **settings)[0]

        in_threads(multiply, range(len(block)))
