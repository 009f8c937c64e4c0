"""Section 5.2 and Figure 3: a grid small enough to compute everything exactly."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field, PositiveInt

from analysis.experiment import Experiment, Job
from analysis.occluded import OccludedSettings


class ExampleSettings(OccludedSettings):
    size: Annotated[int, Field(ge=8, le=64)]
    probes: PositiveInt
    information_probes: Annotated[int, Field(ge=2)]
    repeats: Annotated[int, Field(ge=2)]


def jobs(settings: ExampleSettings) -> Iterator[Job]:
    yield Job("example", settings.model_dump(mode="json", exclude={"seed"}), mem_mb=1800, minutes=3)


EXPERIMENT = Experiment(ExampleSettings, jobs)
