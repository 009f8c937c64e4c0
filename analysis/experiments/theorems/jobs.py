"""Theorems 2.1 and 3.1, equation (2.4), and the solvers of section 4."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field, PositiveInt

from analysis.experiment import Experiment, Job
from analysis.occluded import OccludedSettings


class TheoremSettings(OccludedSettings):
    size: Annotated[int, Field(ge=8, le=48)]
    probes: Literal[2, 4, 8, 16, 32, 64]
    draws: Annotated[int, Field(ge=10)]
    solver_size: Annotated[int, Field(ge=8, le=512)]
    vectors: PositiveInt
    tolerance: Annotated[float, Field(ge=1e-12, lt=1)]


def jobs(settings: TheoremSettings) -> Iterator[Job]:
    variances = settings.model_dump(include={"size", "probes", "draws"})
    yield Job("variances", settings.field() | variances, mem_mb=900, minutes=4)
    solvers = settings.model_dump(include={"vectors", "tolerance"}) | {"size": settings.solver_size}
    yield Job(
        "solvers", settings.field() | solvers, notebook="theorems_solvers", mem_mb=900, minutes=4
    )


EXPERIMENT = Experiment(TheoremSettings, jobs)
