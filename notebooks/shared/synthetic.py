"""Simulated data sets for the experiments beyond the paper. `analysis/cases.py` is their schema."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import fft, ndimage

import scoregp as sg
from scoregp._layouts.sites import Grid, Layout, Scattered
from scoregp._models.base import Kernel
from scoregp._models.drifting import DriftingWhittle
from scoregp._models.power_law import FilteredPowerLaw, apply_laplacian
from scoregp._types import Floats, Mask
from scoregp.ozone._band import band_data
from scoregp.ozone._simulate import simulated_month
from shared.occluded import SIDE, observed

SCATTERED = ("uniform", "clustered")
_FAMILIES = {"matern": sg.Matern, "power_law": sg.PowerLaw}

#: The benchmark field, for a notebook that is opened by itself.
EXAMPLE = {
    "model": "matern",
    "truth": {"variance": 1.0, "range": 16.0, "smoothness": 1.5, "nugget": 0.01},
    "held": ["smoothness"],
    "size": 32,
    "layout": "clouds",
    "missing": 0.25,
}


@dataclass(frozen=True)
class Sample:
    """Values, with the arguments that fit them. Without a model they are daily ozone maps."""

    values: Any
    arguments: dict[str, Any] = field(default_factory=dict)

    def fit(self, **options: Any) -> sg.Fit:
        function = sg.fit if "model" in self.arguments else sg.ozone.fit
        return function(self.values, **(self.arguments | options), progress=False)


def draw(case: Mapping[str, Any], stream: Sequence[int]) -> Sample:
    """One data set. Its field, its gaps and its fit's probes are independent of each other."""
    rng = np.random.default_rng(stream)
    seed, probe_seed = rng.integers(2**62, size=2).tolist()
    truth, size, layout = case["truth"], case["size"], case["layout"]
    if case["model"] == "ozone":
        # Each pixel loses its mean over all days, so a short fit needs a longer record.
        maps = simulated_month(truth, max(size, 8), seed=seed)
        chosen = {"days": size, "latitudes": case["latitudes"] or None}
        return Sample(maps, chosen | {"seed": probe_seed})

    family = _FAMILIES[case["model"]]
    held = {name: value for name, value in truth.items() if name in case["held"]}
    arguments = {"model": family(**held), "seed": probe_seed}
    if layout in SCATTERED:
        coords = sites(layout, size, rng)
        values = sg.simulate(family(**truth), coords=coords, seed=seed)
        return Sample(values, arguments | {"coords": coords})
    spacing = _spacing(case)
    values = sg.simulate(family(**truth), (size, size), spacing, seed)
    values[gaps(layout, size, case["missing"], rng)] = np.nan
    return Sample(values, arguments | {"spacing": spacing})


def covariance_of(case: Mapping[str, Any], stream: Sequence[int]) -> tuple[Layout, Kernel]:
    """The sites that a fit would use, after any filter, and their true covariance."""
    rng, truth, size = np.random.default_rng(stream), case["truth"], case["size"]
    free = tuple(name for name in truth if name not in case["held"])
    if case["model"] == "ozone":
        data = band_data(simulated_month(truth, max(size, 2)), case["latitudes"] or None, size)
        return data.domain.layout.select(data.observed), Kernel(DriftingWhittle(), truth, free)
    if case["layout"] in SCATTERED:
        layout = Scattered(sites(case["layout"], size, rng).T.copy())
        return layout, Kernel(_FAMILIES[case["model"]](), truth, free)
    missing, spacing = gaps(case["layout"], size, case["missing"], rng), (_spacing(case),) * 2
    if case["model"] == "matern":
        return Grid(~missing, spacing), Kernel(sg.Matern(), truth, free)
    filtered = np.isfinite(apply_laplacian(np.where(missing, np.nan, 0.0), 1))
    return Grid(filtered, spacing), Kernel(FilteredPowerLaw(sg.PowerLaw(), spacing), truth, free)


def _spacing(case: Mapping[str, Any]) -> float:
    return SIDE / (case["size"] - 1) if case["model"] == "power_law" else 1.0


def gaps(layout: str, m: int, share: float, rng: np.random.Generator) -> Mask:
    """The missing cells of an m x m grid."""
    if layout == "hole":  # section 5 of the paper
        return ~observed(m, radius=10)
    if layout == "stripes":  # four, slanted like the gaps between orbits
        rows, columns = np.ogrid[:m, :m]
        return (4 * (columns + 0.3 * rows) / m + rng.random()) % 1 < share
    noise = rng.standard_normal((m, m))
    if layout == "clouds":
        width = max(m / 64, 2.0)  # any narrower, and small grids would have speckles
        noise = fft.irfft2(ndimage.fourier_gaussian(fft.rfft2(noise), width, m), (m, m))
    return noise > np.quantile(noise, 1 - share)


def sites(layout: str, n: int, rng: np.random.Generator) -> Floats:
    """Uniform in a square; if clustered, four in five move into 50 clumps of varied widths."""
    coords = rng.uniform(0, SIDE, (n, 2))
    if layout == "clustered":
        centres, widths = rng.uniform(0, SIDE, (50, 2)), np.geomspace(0.005, 0.03, 50) * SIDE
        clump = rng.integers(50, size=4 * n // 5)
        coords[: len(clump)] = rng.normal(centres[clump], widths[clump, None]) % SIDE
    return coords
