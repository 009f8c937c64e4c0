"""Evidence for each place where the print and the mathematics differ."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from analysis.experiment import Experiment, Job, Settings


class ErrataSettings(Settings):
    draws: Annotated[int, Field(ge=100)]


def jobs(settings: ErrataSettings) -> Iterator[Job]:
    yield Job("evidence", {"draws": settings.draws}, mem_mb=700, minutes=3)


EXPERIMENT = Experiment(ErrataSettings, jobs)
