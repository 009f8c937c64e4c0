"""The settings that the ozone experiments share."""

from typing import Annotated

from pydantic import Field, PositiveFloat

from analysis.experiment import Settings, Strict

HOW_TO_RUN = """\
Without `ozone_dir`, the data are a month simulated from the model of the paper's Table 3.
With it, they are the [daily OMTO3d files](../manual/ozone-files.md) in that folder."""


class OzoneModel(Strict):
    variance: PositiveFloat
    time_range: PositiveFloat
    space_range: PositiveFloat
    drift: float


class MonthSettings(Settings):
    model: OzoneModel  # of the simulated month
    simulated_days: Annotated[int, Field(ge=2, le=31)]
    kept_share: Annotated[float, Field(gt=0.3, lt=0.9)]  # of the cells, under added stripes

    def month(self) -> dict[str, object]:
        return self.model_dump(include={"model", "simulated_days", "kept_share"})
