"""How long do a product and a whole fit take, and in how much memory?"""

from collections.abc import Iterator
from functools import partial

from pydantic import PositiveInt

from analysis.cases import Case
from analysis.experiment import Experiment, Job, Settings

timing = partial(Job, threads=2, alone=True)


class BenchmarkSettings(Settings):
    repeats: PositiveInt
    field: Case
    large_size: PositiveInt
    power_law: Case
    ozone: Case


def jobs(settings: BenchmarkSettings) -> Iterator[Job]:
    plain = settings.model_dump(mode="json")
    grids = {name: plain[name] for name in ("field", "power_law")}
    yield timing("products", {"cases": grids}, "benchmarks_product", mem_mb=1000, minutes=3)
    for name, case in grids.items():
        yield timing(name, {"case": case, "repeats": settings.repeats}, mem_mb=4000, minutes=10)
    large = plain["field"] | {"size": settings.large_size}
    memory = 1000 + 750 * settings.large_size**2 // 10**6
    yield timing("large", {"case": large}, mem_mb=memory, minutes=30)
    both = {"case": plain["ozone"], "methods": ["auto", "paper"]}
    yield timing("ozone", both, mem_mb=3000, minutes=30)


EXPERIMENT = Experiment(
    BenchmarkSettings,
    jobs,
    default=False,
    data="ozone_dir",
    how_to_run="Leave the machine otherwise idle. The largest field needs more than the 6 GB that "
    "other runs stay within. Without `ozone_dir`, the ozone is simulated.",
)
