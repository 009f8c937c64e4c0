"""The wide Gaussians of a Matern on the sphere, where spherical harmonics are eigenfunctions.

Each Gaussian is one in space times one in time, which is expanded in Chebyshev polynomials.
"""

import numpy as np
from ducc0 import sht
from numpy.polynomial import chebyshev
from scipy import special

from scoregp._compute import in_threads, thread_count
from scoregp._models.matern_correlation import Mixture
from scoregp._operators.scattered.cloud import Shell
from scoregp._types import Floats

_ACCURACY = 1e-10  # of each transform; its cost hardly depends on this


class Harmonics:
    """Up to this `degree` on the sphere, and with so many `terms` in time."""

    def __init__(self, shell: Shell, band: Mixture, degree: int, terms: int) -> None:
        (x, y, z), times = shell.places.T, shell.times
        places = np.column_stack([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x) % (2 * np.pi)])
        self._settings = {"spin": 0, "lmax": degree, "loc": places, "epsilon": _ACCURACY}
        self._degrees = np.triu_indices(degree + 1)[1]  # of the coefficients, in ducc's order

        half, nodes = np.ptp(times) / 2, chebyshev.chebpts1(terms)
        self._polynomials = chebyshev.chebvander(
            (times - times.min()) / (half or 1) - 1, terms - 1
        ).T
        expand = np.linalg.inv(chebyshev.chebvander(nodes, terms - 1))
        exponents = np.minimum(
            (half * (nodes[:, None] - nodes) / band.widths[:, None, None]) ** 2 / 2, 300
        )
        in_time, time_slopes = (
            expand @ [np.exp(-exponents), -exponents * np.exp(-exponents)] @ expand.T
        )

        # A Gaussian of the chord is exp(kappa (cos - 1)), whose eigenvalues are Bessel functions.
        radius = np.linalg.norm(shell.places[0])
        kappa, ell = (radius / band.widths[:, None]) ** 2, np.arange(degree + 2)
        values = np.sqrt(8 * np.pi**3 / kappa) * special.ive(ell + 0.5, kappa)
        values, slopes = values[:, :-1], kappa * np.diff(values) + ell[:-1] * values[:, :-1]

        def mixed(weights: Floats, space: Floats, time: Floats) -> Floats:
            return np.tensordot(weights[:, None] * space, time, (0, 0))

        # The derivatives in the logarithms of the squared lags in time and in space.
        both = np.array(
            [mixed(band.weights, values, time_slopes), mixed(band.weights, slopes, in_time)]
        )
        self._spectra = [
            mixed(band.weights, values, in_time),
            both.sum(axis=0),
            mixed(band.slopes, values, in_time),
            *np.tensordot(2 * shell.growths, both, 1),
        ]

    def add_products(self, block: Floats, shapes: list[int], out: Floats) -> None:
        settings = self._settings | {"nthreads": max(thread_count() // len(block), 1)}

        def multiply(vector: int) -> None:
            maps = self._polynomials * block[vector]
            alm = np.vstack(
                [sht.adjoint_synthesis_general(map=row[None], **settings) for row in maps]
            )
            for shape, total in zip(shapes, out, strict=True):
                products = np.einsum("kab,bk->ak", self._spectra[shape][self._degrees], alm)
                for product, polynomial in zip(products, self._polynomials, strict=True):
                    found = sht.synthesis_general(alm=product[None].copy(), **settings)[0]
                    total[vector] += polynomial * found

        in_threads(multiply, range(len(block)))
