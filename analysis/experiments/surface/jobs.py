"""Figure 2: the likelihood of a power law on a line."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat

from analysis.experiment import Experiment, Job, Settings


class SurfaceSettings(Settings):
    size: Annotated[int, Field(ge=20, le=3000)]
    radius: NonNegativeFloat
    truth: tuple[PositiveFloat, PositiveFloat]


def jobs(settings: SurfaceSettings) -> Iterator[Job]:
    yield Job("surface", settings.model_dump(mode="json", exclude={"seed"}), mem_mb=600, minutes=3)


EXPERIMENT = Experiment(SurfaceSettings, jobs)
