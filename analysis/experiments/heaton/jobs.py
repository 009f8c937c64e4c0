"""The satellite temperatures of the competition by Heaton et al. (2019)."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field, PositiveFloat, PositiveInt

from analysis.experiment import Experiment, Job, Settings, Strict

HOW_TO_RUN = """\
The data are in the folder `Data/` of <https://github.com/finnlindgren/heatoncomparison>.
Save them in FOLDER as `heaton_satellite.npz`, with the arrays `values` (300 by 500, °C), `lon`,
`lat`, `train_mask` and `test_mask`.
Beside it, `published_scores_satellite.csv` may hold the published table, with the columns
`method,MAE,RMSE,CRPS,INT,CVG,run_time_min`."""


class Candidate(Strict):
    smoothness: PositiveFloat | None = None
    anisotropy: Literal["axes", "rotated"] | None = None
    mean: Literal["constant", "linear"] = "constant"


class HeatonSettings(Settings):
    stride: PositiveInt
    candidates: Annotated[dict[str, Candidate], Field(min_length=1)]


def jobs(settings: HeatonSettings) -> Iterator[Job]:
    for name, candidate in settings.candidates.items():
        yield Job(
            name, candidate.model_dump() | {"stride": settings.stride}, mem_mb=2500, minutes=10
        )


EXPERIMENT = Experiment(
    HeatonSettings, jobs, default=False, data="heaton_dir", needs_data=True, how_to_run=HOW_TO_RUN
)
