"""Figure 6: how the number and the design of the probes matter."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field, PositiveInt, field_validator

from analysis.experiment import Experiment, Job
from analysis.occluded import OccludedSettings


class SweepSettings(OccludedSettings):
    size: Annotated[int, Field(ge=8, le=64)]
    probes: Annotated[list[PositiveInt], Field(min_length=1)]
    realizations: Annotated[int, Field(ge=2)]
    realizations_per_job: PositiveInt

    @field_validator("probes")
    @classmethod
    def _powers_of_two(cls, probes: list[int]) -> list[int]:
        if any(count & (count - 1) for count in probes):
            raise ValueError("the dependent design needs powers of two")
        return sorted(set(probes))


def jobs(settings: SweepSettings) -> Iterator[Job]:
    shared = settings.field() | {"size": settings.size, "probes": settings.probes}
    for first in range(0, settings.realizations, settings.realizations_per_job):
        stop = min(first + settings.realizations_per_job, settings.realizations)
        yield Job(f"from-{first}", shared | {"first": first, "stop": stop}, mem_mb=700, minutes=6)


EXPERIMENT = Experiment(SweepSettings, jobs)
