"""How do GPBoost and the debiased Whittle likelihood compare, in error and in time?"""

from collections.abc import Iterator
from functools import partial

from pydantic import PositiveFloat, PositiveInt, model_validator

from analysis.cases import Case
from analysis.experiment import Experiment, Job, Settings
from analysis.reporting.contests import is_scattered

contest = partial(Job, threads=2, alone=True, files=["notebooks/shared/peers.py"])


class ComparisonSettings(Settings):
    fields: PositiveInt
    fields_per_job: PositiveInt
    neighbours: list[PositiveInt]
    whittle_start: dict[str, PositiveFloat]
    replicated: Case
    tiny: Case
    duel_neighbours: PositiveInt
    duels: dict[str, Case]

    @model_validator(mode="after")
    def peers_fit_the_same_model(self) -> "ComparisonSettings":
        for case in (self.replicated, self.tiny, *self.duels.values()):
            if case.truth.get("smoothness") != 1.5 or case.held != ("smoothness",):
                raise ValueError(f"{case.title}: the peers hold a Matern's smoothness at 1.5")
        return self


def jobs(settings: ComparisonSettings) -> Iterator[Job]:
    plain = settings.model_dump(mode="json")
    # With every other site as a neighbour, Vecchia's likelihood is the exact one.
    check = {"case": plain["tiny"], "fields": 1, "neighbours": [settings.tiny.size**2]}
    yield contest("tiny", check | {"exact_tolerance": 1e-4}, mem_mb=1000, minutes=3)

    for first in range(0, settings.fields, settings.fields_per_job):
        parameters = {
            "case": plain["replicated"],
            "first": first,
            "fields": min(settings.fields_per_job, settings.fields - first),
            "neighbours": settings.neighbours,
            "tapers": [False, True],
            "whittle_start": settings.whittle_start,
        }
        yield contest(f"fields-{first}", parameters, mem_mb=2000, minutes=15)

    for name, case in plain["duels"].items():
        parameters = {"case": case, "neighbours": settings.duel_neighbours}
        if not is_scattered(case):
            parameters["whittle_start"] = settings.whittle_start
        yield contest(f"duel-{name}", parameters, "comparison_duel", mem_mb=5000, minutes=30)


EXPERIMENT = Experiment(
    ComparisonSettings,
    jobs,
    default=False,
    requirements="peers.txt",
    how_to_run="The first run installs the peers in an environment of their own, which needs "
    "the network. Leave the machine otherwise idle.",
)
