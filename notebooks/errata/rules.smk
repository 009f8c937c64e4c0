"""Where the print and the mathematics differ. The chapter does the work."""


class ErrataSettings(Settings):
    draws: int = Field(ge=100)


configure("errata", ErrataSettings)
