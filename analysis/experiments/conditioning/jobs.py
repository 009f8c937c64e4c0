"""Figures 4 and 5: the condition number against what the probes really cost."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat

from analysis.experiment import Experiment, Job, Settings


class ConditioningSettings(Settings):
    alphas: Annotated[list[Annotated[float, Field(gt=0, lt=3)]], Field(min_length=1)]
    lengths: tuple[PositiveFloat, PositiveFloat]
    radius: NonNegativeFloat
    grid_sizes: Annotated[list[Annotated[int, Field(ge=6, le=64)]], Field(min_length=2)]
    smoothnesses: Annotated[list[PositiveFloat], Field(min_length=1)]
    range: PositiveFloat
    line_sizes: Annotated[list[Annotated[int, Field(ge=4, le=4096)]], Field(min_length=2)]


def jobs(settings: ConditioningSettings) -> Iterator[Job]:
    parameters = settings.model_dump(mode="json", exclude={"seed", "range"})
    yield Job("growth", parameters | {"matern_range": settings.range}, mem_mb=1800, minutes=5)


EXPERIMENT = Experiment(ConditioningSettings, jobs)
