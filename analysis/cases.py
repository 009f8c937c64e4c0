"""The schema of a simulated data set, which `notebooks/shared/synthetic.py` draws."""

from typing import Annotated, Literal

from pydantic import Field, PositiveInt

from analysis.experiment import Strict


class Case(Strict):
    """A model with its true parameters, and where it is observed."""

    title: str
    model: Literal["matern", "power_law", "ozone"] = "matern"
    truth: dict[str, float]
    held: tuple[str, ...] = ("smoothness",)  # given to the fit, which estimates the others
    size: PositiveInt  # cells on a side, scattered sites, or days of ozone
    # Gaps in a grid (the first four), or scattered sites. Ozone has its orbits' stripes.
    layout: Literal["clouds", "stripes", "speckles", "hole", "uniform", "clustered"] = "clouds"
    missing: Annotated[float, Field(ge=0, lt=1)] = 0.25  # under clouds, stripes or speckles
    latitudes: tuple[float, ...] = ()  # of ozone; all ten if empty
