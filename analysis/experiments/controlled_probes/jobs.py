"""How much variance does one solve leave, with the paper's probes and with controlled ones?"""

from collections.abc import Iterator

from pydantic import PositiveFloat, PositiveInt

from analysis.cases import Case
from analysis.experiment import Experiment, Job, Settings


class ControlledSettings(Settings):
    block: PositiveInt
    neighbours: list[PositiveInt]
    residuals: list[PositiveFloat]
    cases: dict[str, Case]


def jobs(settings: ControlledSettings) -> Iterator[Job]:
    yield Job("variances", settings.model_dump(mode="json"), mem_mb=1100, minutes=5)


EXPERIMENT = Experiment(ControlledSettings, jobs)
