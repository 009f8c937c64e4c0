"""Table 1 and Figure 7: ever denser grids."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveInt

from analysis.experiment import Experiment, Job
from analysis.occluded import OccludedSettings

Sizes = Annotated[list[Annotated[int, Field(ge=8, le=2048)]], Field(min_length=1)]
SMALL = 256  # grids up to this size share one job


class ScalingSettings(OccludedSettings):
    sizes: Sizes
    probes: PositiveInt
    information_probes: Annotated[int, Field(ge=20)]
    other_radius: NonNegativeFloat
    compared_sizes: Sizes


def jobs(settings: ScalingSettings) -> Iterator[Job]:
    shared = {"truth": list(settings.truth), "probes": settings.probes}
    shared |= {"information_probes": settings.information_probes}
    sizes = sorted(set(settings.sizes))
    for group in [[m for m in sizes if m <= SMALL], *([m] for m in sizes if m > SMALL)]:
        if group:
            yield Job(
                f"fit-{group[-1]}",
                shared | {"sizes": group, "radius": settings.radius},
                threads=2,
                mem_mb=800 + group[-1] ** 2 // 600,
                minutes=3 + group[-1] ** 2 // 100_000,
                alone=True,
            )
    radii = {
        "sizes": sorted(set(settings.compared_sizes)),
        "radii": [settings.radius, settings.other_radius],
    }
    yield Job("radii", shared | radii, notebook="scaling_radii", mem_mb=900, minutes=6)


EXPERIMENT = Experiment(ScalingSettings, jobs)
