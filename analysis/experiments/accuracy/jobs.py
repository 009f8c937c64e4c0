"""Is the default estimate as good as the exact MLE, and are its stated errors true?"""

from collections.abc import Iterator

from pydantic import PositiveInt

from analysis.cases import Case
from analysis.experiment import Experiment, Job, Settings


class AccuracySettings(Settings):
    fields: PositiveInt
    cases_per_job: PositiveInt
    cases: dict[str, Case]
    scattered_fields: PositiveInt
    scattered: dict[str, Case]
    product_sizes: list[PositiveInt]
    coverage_fields: PositiveInt
    coverage_fields_per_job: PositiveInt
    coverage: Case


def jobs(settings: AccuracySettings) -> Iterator[Job]:
    plain = settings.model_dump(mode="json")
    for name, case in plain["scattered"].items():
        # Exact steps are dear at this size, so a short one is not followed by another.
        parameters = {"cases": {name: case}, "fields": settings.scattered_fields, "tolerance": 0.1}
        yield Job(f"sites-{name}", parameters, mem_mb=2500, minutes=10)

    names = list(settings.cases)
    for first in range(0, len(names), settings.cases_per_job):
        cases = {name: plain["cases"][name] for name in names[first:][: settings.cases_per_job]}
        parameters = {"cases": cases, "fields": settings.fields, "tolerance": 0.01}
        yield Job(f"grids-{names[first]}", parameters, mem_mb=900, minutes=10)

    for first in range(0, settings.coverage_fields, settings.coverage_fields_per_job):
        fields = min(settings.coverage_fields_per_job, settings.coverage_fields - first)
        parameters = {"case": plain["coverage"], "first": first, "fields": fields}
        yield Job(f"coverage-{first}", parameters, "accuracy_coverage", mem_mb=900, minutes=10)

    cases = {
        f"{name}-{size}": case | {"size": size}
        for size in settings.product_sizes
        for name, case in plain["scattered"].items()
    }
    yield Job("products", {"cases": cases}, "accuracy_product", mem_mb=1200, minutes=5)


EXPERIMENT = Experiment(AccuracySettings, jobs, default=False)
