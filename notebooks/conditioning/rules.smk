"""Figures 4 and 5: the condition number against the real cost. The chapter does the work."""


class ConditioningSettings(Settings):
    alphas: list[Annotated[float, Field(gt=0.1, lt=3)]] = Field(min_length=1)
    lengths: tuple[PositiveFloat, PositiveFloat]
    radius: NonNegativeFloat
    grid_sizes: list[Annotated[int, Field(ge=6, le=64)]] = Field(min_length=2)
    smoothnesses: list[PositiveFloat] = Field(min_length=1)
    range: PositiveFloat
    line_sizes: list[Annotated[int, Field(ge=4, le=4096)]] = Field(min_length=2)


configure("conditioning", ConditioningSettings)
