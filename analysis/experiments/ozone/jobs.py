"""Section 6: Figure 1, Tables 2 and 3, and the correlation matrix."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import Field, PositiveInt

from analysis.experiment import Experiment, Job
from analysis.months import HOW_TO_RUN, MonthSettings

Days = Annotated[int, Field(ge=2, le=31)]


class OzoneSettings(MonthSettings):
    latitudes: Annotated[list[Annotated[float, Field(gt=40, lt=50)]], Field(min_length=1)]
    latitude_days: Days
    latitude_probes: PositiveInt
    days: Annotated[list[Days], Field(min_length=1)]
    band_probes: Literal[2, 4, 8, 16, 32, 64, 128, 256, 512]
    preconditioner: Literal["vecchia", "banded"]
    information_probes: Annotated[int, Field(ge=2)]
    laplacian_days: Annotated[int, Field(ge=2, le=4)]
    laplacian_longitudes: Annotated[int, Field(ge=10, le=120)]


def jobs(settings: OzoneSettings) -> Iterator[Job]:
    window = {"days": settings.laplacian_days, "longitudes": settings.laplacian_longitudes}
    yield Job("maps", settings.month() | window, notebook="ozone_maps", mem_mb=1800, minutes=4)

    spans = settings.month() | {"spans": settings.days}
    yield Job("default", spans, notebook="ozone_default", mem_mb=2000, minutes=6)

    single = {"days": settings.latitude_days, "probes": settings.latitude_probes}
    groups: dict[str, list[dict[str, Any]]] = {
        "latitudes": [single | {"latitudes": [latitude]} for latitude in settings.latitudes]
    }
    for design, lengths in (("independent", settings.days), ("dependent", [max(settings.days)])):
        for days in lengths:
            name = f"{design}-{days}" if days > 10 else "short"
            groups.setdefault(name, []).append(
                {
                    "days": days,
                    "probes": settings.band_probes,
                    "design": design,
                    "preconditioner": settings.preconditioner,
                }
            )
    shortest = {
        "days": min(settings.days),
        "probes": settings.band_probes,
        "preconditioner": "banded",
    }
    shared = settings.month() | {"information_probes": settings.information_probes}
    yield Job("banded", shared | {"fits": [shortest], "striped": False}, mem_mb=1500, minutes=12)
    for striped in (False, True):
        for name, fits in groups.items():
            parameters = shared | {"fits": fits, "striped": striped}
            yield Job(f"fit-{'striped-' * striped}{name}", parameters, mem_mb=1500, minutes=12)


EXPERIMENT = Experiment(OzoneSettings, jobs, data="ozone_dir", how_to_run=HOW_TO_RUN)
