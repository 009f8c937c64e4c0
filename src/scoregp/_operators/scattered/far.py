"""The wide Gaussians of a Matern: on a mesh of up to four axes, or by spherical harmonics."""

import math
from collections.abc import Sequence
from functools import reduce
from itertools import combinations_with_replacement

import numpy as np
from ducc0 import sht
from numpy.polynomial import chebyshev
from scipy import special
from scipy.interpolate import BSpline

from scoregp._compute import batches, in_threads, jit, shares, subroutine, thread_count
from scoregp._models.matern_correlation import Mixture
from scoregp._operators.convolution import Convolution, fast_length
from scoregp._operators.scattered.cloud import Cloud, Shell
from scoregp._types import Floats, Integers

ORDER = 6  # nodes on each axis of a site's stencil
_MARGIN = 96  # lags in which the splines' inverse filter dies away
_MOST_NODES = 2**21  # in one batch of vectors, beyond one to a thread
_ACCURACY = 1e-10  # of each transform; its cost hardly depends on this


def _splines(fractions: Floats, derivative: int = 0) -> Floats:
    """The weights of a stencil's nodes, along a new last axis."""
    return BSpline(np.arange(1.0 - ORDER, ORDER + 1), np.eye(ORDER), ORDER - 1)(
        fractions, derivative
    )


class Stencils:
    """Each site's nodes in a mesh of this shape, from its cell on. `cells` is (axes, n).

    Weights on them have shape (n, axes, ORDER).
    """

    def __init__(self, cells: Integers, shape: Sequence[int]) -> None:
        self.corners = np.ravel_multi_index(tuple(cells), shape)
        rows = np.indices((ORDER,) * (len(shape) - 1) + (1,)).reshape(len(shape), -1)
        self._rows = np.ravel_multi_index(tuple(rows), shape)

    def spread(self, weights: Floats, block: Floats, nodes: Floats) -> None:
        """Add each vector to its row of `nodes`."""
        in_threads(
            lambda part: _spread(self.corners, self._rows, weights, block[part], nodes[part]),
            shares(len(block), weights.size),
        )

    def read(self, weights: Floats, nodes: Floats, out: Floats) -> None:
        """The transpose of that, added to `out`."""
        structure = self.corners, self._rows, weights
        in_threads(
            lambda part: _gather(*structure, nodes, part.start, part.stop, out),
            shares(len(weights), self._rows.size * len(out)),
        )


class SplineMesh:
    """The smooth particle mesh of Essmann and others (1995): B-splines there and back, and FFTs.

    It has the influence function of Hockney and Eastwood (1988), which leaves no bias on average
    over the sites' places in their cells. A Gaussian is a product over axes, so every spectrum
    comes from transforms along lines. Nodes are `step` apart, and the covariance ends at `reach`.
    """

    def __init__(
        self, cloud: Cloud, band: Mixture, step: float, reach: float, single_above: float
    ) -> None:
        self._cloud, self._band, self._step = cloud, band, step
        scaled = (cloud.points - cloud.points.min(axis=0)) / step
        cells = scaled.astype(np.int64)
        self._fractions = scaled - cells
        self._weights = _splines(self._fractions)
        shape = (cells.max(axis=0) + ORDER).tolist()
        self._size = math.prod(shape)
        self._stencils = Stencils(cells.T, shape)

        padded = [fast_length(m + min(math.ceil(reach / step), m - 1)) for m in shape]
        self._lines = [_line_spectra(band.widths / step, length) for length in padded]
        self._lines[-1] = self._lines[-1][..., : padded[-1] // 2 + 1]
        spectrum = self._spectrum(band.weights, [0] * len(shape))
        # The largest eigenvalue, were the sites as dense everywhere as in the cells that have any.
        density = len(cells) / len(np.unique(self._stencils.corners))
        largest = min(spectrum.max() * math.prod(padded) * density, len(cells))
        self._dtype = np.float32 if largest < single_above else np.float64
        self._spectra: dict[int, Floats] = {0: spectrum.astype(self._dtype)}
        self._bends: dict[int, Floats] = {}
        nodes = np.unravel_index(np.arange(self._size), shape)
        self._convolution = Convolution(shape, padded, nodes, dtype=self._dtype)

    def _spectrum(self, weights: Floats, powers: list[int]) -> Floats:
        """Of the Gaussians times these powers of lag / (width sqrt 2), one for each axis."""
        lines = [line[power] for line, power in zip(self._lines, powers, strict=True)]

        def outer(first: Floats, factors: list[Floats]) -> Floats:
            return reduce(
                lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1), factors, first
            )

        half, sign = len(lines) // 2, -1.0 if 1 in powers else 1.0  # two odd factors give i^2
        left = outer(sign * weights[:, None], lines[:half])
        return (left.T @ outer(lines[half], lines[half + 1 :])).reshape([x.shape[1] for x in lines])

    def _prepare(self, shape: int) -> None:
        """A motion's linear part keeps the covariance stationary; what is left is its bend."""
        axes = len(self._lines)
        if shape == 2:
            self._spectra[2] = self._spectrum(self._band.slopes, [0] * axes).astype(self._dtype)
            return
        strain = np.eye(axes) / 2
        if shape > 2:
            points, motion = (
                x - x.mean(axis=0) for x in (self._cloud.points, self._cloud.motions[shape - 3])
            )
            strain = np.linalg.lstsq(points, motion)[0]
            bend = motion - points @ strain
            if np.abs(bend).max() > 1e-7 * np.abs(motion).max():
                self._bends[shape] = bend / self._step
        total = np.zeros(self._spectra[0].shape)
        for a, b in combinations_with_replacement(range(axes), 2):
            share = strain[a, b] + (strain[b, a] if a != b else 0.0)
            if abs(share) > 1e-9 * np.abs(strain).max():
                powers = [(axis == a) + (axis == b) for axis in range(axes)]
                total += self._spectrum(-2 * share * self._band.weights, powers)
        self._spectra[shape] = total.astype(self._dtype)

    def _bent_stencils(self, shape: int) -> list[Floats]:
        """Weights whose products sum to the rate at which the bend changes the stencils."""
        stencils = []
        for axis, speeds in enumerate(self._bends[shape].T):
            if np.abs(speeds).max() > 1e-9 * np.abs(self._bends[shape]).max():
                stencils.append(self._weights.copy())
                stencils[-1][:, axis] = speeds[:, None] * _splines(self._fractions[:, axis], 1)
        return stencils

    def _potentials(self, block: Floats, stencils: list[Floats], shapes: list[int]) -> Floats:
        charges = np.zeros((len(block), self._size))
        for weights in stencils:
            self._stencils.spread(weights, block, charges)
        potentials = np.zeros((len(shapes), *charges.shape))
        spectra = [self._spectra[shape] for shape in shapes]
        self._convolution.add_products(charges, spectra, list(potentials))
        return potentials

    def add_products(self, block: Floats, shapes: list[int], out: Floats) -> None:
        for shape in set(shapes) - set(self._spectra):
            self._prepare(shape)
        bent = {shape: self._bent_stencils(shape) for shape in shapes if shape in self._bends}
        needed = shapes + [0] * (bool(bent) and 0 not in shapes)
        count = thread_count() * max(_MOST_NODES // (thread_count() * self._size), 1)
        for part in batches(len(block), count):
            potentials = self._potentials(block[part], [self._weights], needed)
            for shape, potential, total in zip(shapes, potentials, out, strict=False):
                if shape in bent:
                    potential += self._potentials(block[part], bent[shape], [0])[0]
                    for weights in bent[shape]:
                        self._stencils.read(weights, potentials[needed.index(0)], total[part])
                self._stencils.read(self._weights, potential, total[part])


def _line_spectra(widths: Floats, length: int) -> Floats:
    """Transforms around a circle of x^p exp(-x^2), for x = lag / (width sqrt 2) and p = 0, 1, 2.

    They are divided by the splines' own response, and by the length. For p = 1 it is the
    imaginary part.
    """
    longer = length + 2 * _MARGIN
    x = np.fft.fftfreq(longer, 1 / longer) / (math.sqrt(2) * widths[:, None])
    gaussians = np.exp(-np.minimum(x**2, 150))
    overlaps = BSpline.basis_element(np.arange(-ORDER, ORDER + 1.0))(np.arange(ORDER))
    waves = 2 * np.pi * np.outer(np.fft.rfftfreq(longer), np.arange(ORDER))
    response = 2 * np.cos(waves) @ overlaps - overlaps[0]
    tables = np.fft.irfft(np.fft.rfft([gaussians, x * gaussians, x**2 * gaussians]) / response)
    spectra = np.fft.fft(tables[..., np.r_[: length // 2, -length // 2 : 0]]) / length
    return np.stack([spectra[0].real, spectra[1].imag, spectra[2].real])


@subroutine
def _row_weights(weights: Floats, site: int, out: Floats) -> None:
    """The products of a site's weights on all axes but the last."""
    out[0], count = 1.0, 1
    for axis in range(weights.shape[1] - 1):
        for row in range(count - 1, -1, -1):
            own = out[np.uint64(row)]
            for k in range(ORDER):
                out[np.uint64(ORDER * row + k)] = own * weights[site, axis, k]
        count *= ORDER


@jit
def _spread(
    corners: Integers, rows: Integers, weights: Floats, block: Floats, nodes: Floats
) -> None:
    across, last = np.empty(len(rows)), weights.shape[1] - 1
    for site in range(len(corners)):
        _row_weights(weights, site, across)
        w = weights[site, last]
        along = w[0], w[1], w[2], w[3], w[4], w[5]  # a tuple stays in registers
        for vector in range(len(block)):
            own, corner = block[vector, site], corners[site]
            for row in range(len(rows)):
                start, value = np.uint64(corner + rows[row]), own * across[row]
                for k in range(ORDER):
                    nodes[vector, start + np.uint64(k)] += value * along[k]


@jit
def _gather(
    corners: Integers,
    rows: Integers,
    weights: Floats,
    nodes: Floats,
    first: int,
    stop: int,
    out: Floats,
) -> None:
    across, last = np.empty(len(rows)), weights.shape[1] - 1
    for site in range(first, stop):
        _row_weights(weights, site, across)
        w = weights[site, last]
        along = w[0], w[1], w[2], w[3], w[4], w[5]
        for vector in range(len(nodes)):
            total, corner = 0.0, corners[site]
            for row in range(len(rows)):
                start, line = np.uint64(corner + rows[row]), 0.0
                for k in range(ORDER):
                    line += nodes[vector, start + np.uint64(k)] * along[k]
                total += line * across[row]
            out[vector, site] += total


class Harmonics:
    """On the sphere, spherical harmonics are eigenfunctions. These go up to this `degree`.

    Each Gaussian is one in space times one in time, which has so many Chebyshev `terms`.
    """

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
