"""The manual's tutorial, on the elevation grid that comes with Matplotlib."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from analysis.experiment import Experiment, Job, Settings


class TutorialSettings(Settings):
    size: Annotated[int, Field(ge=32, le=344)]


def jobs(settings: TutorialSettings) -> Iterator[Job]:
    yield Job("elevation", {"size": settings.size}, mem_mb=1200, minutes=4)


EXPERIMENT = Experiment(TutorialSettings, jobs)
