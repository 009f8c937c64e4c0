"""Section 5.2 and Figure 3: a grid small enough for exact answers. The chapter does the work."""


class ExampleSettings(OccludedSettings):
    size: int = Field(ge=8, le=64)
    probes: PositiveInt
    information_probes: int = Field(ge=2)
    repeats: int = Field(ge=2)


configure("example", ExampleSettings)
