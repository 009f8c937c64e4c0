"""Hide stripes of the ozone month, fill them, and score the result."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from analysis.experiment import Experiment, Job
from analysis.months import HOW_TO_RUN, MonthSettings


class FillSettings(MonthSettings):
    days: Annotated[int, Field(ge=2, le=31)]


def jobs(settings: FillSettings) -> Iterator[Job]:
    yield Job("fill", settings.month() | {"days": settings.days}, mem_mb=1800, minutes=8)


EXPERIMENT = Experiment(FillSettings, jobs, data="ozone_dir", how_to_run=HOW_TO_RUN)
