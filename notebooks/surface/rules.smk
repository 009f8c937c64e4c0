"""Figure 2: the likelihood of a power law on a line. The chapter does the work."""


class SurfaceSettings(Settings):
    size: int = Field(ge=20, le=3000)
    radius: NonNegativeFloat
    truth: tuple[PositiveFloat, PositiveFloat]


configure("surface", SurfaceSettings)
